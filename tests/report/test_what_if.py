"""Editing the plan in a real browser. Every figure is compared with what `evaluate` makes of the downloaded plan."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mipcover as mc
from mipcover.models.contract.problem import model_of
from mipcover.models.contract.registry import MODELS
from mipcover.models.contract.scoring import scoring_of
from mipcover.phrases import number
from mipcover.report import breakdowns, page, reach

FURTHER = [
    "mexclp --radius 15km --vehicles 3 --busy 0.3 --relative 0.3 --total-by region --robust-share 0.5",
    "p-center -p 3 --times 2 --share 0.8 --weighted",
    "p-median -p 3 --radius 25km",
    "p-median -p 3 --max-load 30",
    "p-center -p 3 --max-load 30",
    "rules --objective coverage:own_radius --rules rules.toml",
]
RULES = """format_version = 1
[[rules]]
kind = "cover"
radius = "20km"
share = 0.5
each = "region"
same_region = true
[[rules]]
kind = "budget"
limit = 6
"""
EXAMPLES = [f"{name} {model.description.example}" for name, model in MODELS.items()] + FURTHER
READ = """() => {
  const rows = (id) => [...document.querySelectorAll(`#${id} tr`)].map((row) => [...row.cells]);
  const table = (id) => rows(id).map((cells) => cells.map((cell) => cell.dataset.value ?? cell.textContent));
  const text = (selector) => document.querySelector(selector)?.textContent;
  return { figures: table("figures"), region: table("by-region"), type: table("by-type"), rules: table("rules"),
           faults: text("#faults"), curve: text("#live-curve p"), isExact: document.getElementById("inexact").hidden };
}"""
PRESS = """presses => {
  let read = READ, before, promised;
  for (const [list, n] of presses) {
    const buttons = document.querySelectorAll(`#${list} button`), button = buttons[n % buttons.length];
    [before, promised] = [read(), button.previousSibling.textContent];
    button.click();
  }
  return [before, promised, read(), whatIf.csv()];
}""".replace("READ", READ)


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    """Matplotlib would take most of the time."""
    monkeypatch.setattr(page, "_distances", lambda *_: {"sentence": "", "figure": {"source": "data:,", "text": ""}})


def towns(count=40):
    rng = np.random.default_rng(0)
    places = {"lon": 5 + 0.6 * rng.random(count), "lat": 52 + 0.4 * rng.random(count)}
    amounts = {name: rng.integers(0, 5, count) for name in ("weight", "fire")}
    frame = pd.DataFrame({"id": [f"T{n}" for n in range(count)]} | places | amounts)
    regions = np.where(frame["lon"] < 5.3, "west", "east")
    return frame.assign(cost=rng.integers(1, 4, count), own_radius=rng.uniform(5e3, 2e4, count), region=regions)


def downloaded(tab):
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download the plan").click()
    download.value.save_as(download.value.suggested_filename)
    return Path(download.value.suggested_filename)


def assert_same(shown, scored):
    """`shown` is what READ found on the page, and `scored` the result of `evaluate`."""
    figures = {name: float(now) for name, _, now, _ in shown["figures"][1:]}
    assert figures["Sites"] == scored.sites.index.nunique()
    if shown["isExact"]:
        expected = [goal["value"] for goal in scored.details.get("objectives", [])] or [scored.objective]
        assert list(figures.values())[: len(expected)] == pytest.approx([np.inf if v is None else v for v in expected])
    if scored.allocations is not None:
        in_reach = (scored.demand["weight"] * (scored.demand.get("cover_count", 1) > 0)).sum()
        assert figures.get("Demand within reach", in_reach) == in_reach and "Covered demand" not in figures
        assert "Covered" not in shown["region"][0]
        return
    assert figures.get("Covered demand", scored.details["covered_weight"]) == scored.details["covered_weight"]
    assert bool(shown["faults"]) == (scored.status == "infeasible")
    rules = [(pytest.approx(rule["value"]), rule["holds"]) for rule in scored.details.get("rules", [])]
    assert [(float(value), holds == "yes") for _, value, _, holds in shown["rules"][1:]] == rules
    is_complete = shown["curve"] and "holds no longer trips" not in shown["curve"]
    if is_complete:
        assert shown["curve"] == breakdowns.distance_sentence(scored)
    for group in {"region", "type"} & set(scored.demand):
        table = pd.DataFrame(shown[group][1:], columns=shown[group][0]).set_index(group.capitalize())
        expected = breakdowns.by_group(scored, None, group).set_index(group.capitalize())
        for name in expected:
            if name.startswith("Mean") and not is_complete:
                continue
            tolerance = 0.006 if name.startswith("Mean") else 1e-9  # The report's own table rounds the travel.
            values = pd.to_numeric(table.loc[expected.index, name], errors="coerce")
            np.testing.assert_allclose(values, expected[name], atol=tolerance)


def edit_and_compare(show, problem, plan):
    tab = show(mc.evaluate(problem, plan))
    for presses in ([("candidates", 0), ("open", 0), ("candidates", 3)], [("open", 1), ("open", 2), ("open", 0)]):
        before, promised, shown, text = tab.evaluate(PRESS, presses)
        (file := Path(tab.url.removeprefix("file://")).with_name("edited.csv")).write_text(text)
        assert_same(shown, mc.evaluate(problem, file))
        name, change = shown["figures"][1][0], float(shown["figures"][1][2]) - float(before["figures"][1][2])
        if name not in ("Radius", "Mean travel to the nearest site") and np.isfinite(
            change
        ):  # What the button promised is what happened.
            sign = "+" if change > 1e-9 else "−" if change < -1e-9 else ""
            assert promised.splitlines()[0] == f"{name} {sign}{number(abs(round(change, 9)))}"
    return tab


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_model_scores_an_edited_plan_as_evaluate_does(show, cli, monkeypatch, example):
    allocates = "--max-load" in example
    towns(12 if allocates else 40).to_csv("towns.csv", index=False)  # Packing 40 points would take seconds.
    Path("rules.toml").write_text(RULES)
    problems = []
    monkeypatch.setattr("mipcover.cli.actions._solve", lambda problem, *_: problems.append(problem))
    outcome = cli("solve", *example.split(), "--demand", "towns.csv")
    assert outcome.returncode == 0, outcome.stderr
    model = model_of(problems[0])
    types = list(model.limits.counts)
    plan = [(f"T{n}", types[n % len(types)]) for n in range(4)]
    if scoring_of(model).is_left_out:
        mc.evaluate(problems[0], plan).write("plan")
        assert "because the page cannot score this model" in Path("plan/report.html").read_text("utf-8")
        return
    tab = edit_and_compare(show, problems[0], plan)
    assert tab.evaluate(READ)["isExact"] or allocates
    assert tab.locator("#unallocated").count() == allocates


@pytest.mark.parametrize("kind", ["table", "short table", "cover", "median"])
def test_given_travel_is_scored_without_a_map(show, monkeypatch, kind):
    rng, demand = np.random.default_rng(1), towns().drop(columns=["lon", "lat"])
    minutes = np.where(rng.random((40, 9)) < 0.1, np.nan, 30 * rng.random((40, 9)))
    if kind == "short table":
        monkeypatch.setattr(reach, "MOST_TRIPS", 200)
    if kind == "cover":
        problem = mc.MCLP(mc.Instance.from_cover(minutes < 6, demand), p=4)
    else:
        city = mc.Instance.from_matrix(minutes, demand)
        problem = mc.PMedian(city, p=4) if kind == "median" else mc.MCLP(city, 6, p=4)
    curve = edit_and_compare(show, problem, range(4)).evaluate(READ)["curve"]
    assert (curve is None) == (kind == "cover") and ("no site is within 12" in (curve or "")) == (kind == "short table")


def test_a_busy_share_that_follows_from_the_plan_is_said_to_be_held(show):
    city = mc.Instance.from_points(towns())
    result = mc.evaluate(mc.MEXCLP(city, "15km", vehicles=4, call_rate=1, service=40, drive_speed=50), ["T0", "T1"])
    tab, busy = show(result), result.details["busy"]
    assert f"keep busy at {number(busy)}" in tab.locator("#held").inner_text()
    tab.get_by_role("button", name="One more: T0").click()
    assert now(tab) == pytest.approx(
        mc.evaluate(mc.MEXCLP(city, "15km", vehicles=4, busy=busy), ["T0", "T0", "T1"]).objective
    )


def villages():
    """On a line, with radius 3: 2 reaches the first three, and each of the others itself. The last is forbidden."""
    frame = {"id": ["=1", "2", "3", 'a,"b"', "5"], "name": ["Ash", "Birch", "Cedar", "Dale", "Elm"], "y": 0}
    frame |= {"x": [0, 3, 6, 20, 40], "weight": [5, 1, 7, 9, 2], "status": ["", "", "", "", "forbidden"]}
    return pd.DataFrame(frame)


def place(tab, name):
    tab.locator("#map").scroll_into_view_if_needed()
    return tab.evaluate(
        """name => {
          const site = whatIf.places.find((site) => site.name === name);
          const box = map.getContainer().getBoundingClientRect();
          const at = map.latLngToContainerPoint([site.y, site.x]);
          return [box.left + at.x, box.top + at.y];
        }""",
        name,
    )


def now(tab):
    return float(tab.evaluate(READ)["figures"][1][2])


def test_clicks_undo_reset_and_the_download(show, cli):
    villages().to_csv("villages.csv", index=False)
    tab = show(mc.solve(mc.MCLP(mc.read("villages.csv"), 3, p=2), method="mip"))
    assert tab.locator("#proof").is_visible() and not tab.locator("#edited").is_visible() and now(tab) == 22
    assert tab.locator("#candidates strong").all_inner_texts() == ["Ash", "Cedar"]
    birch, frame = place(tab, "Birch"), tab.locator("#map").bounding_box()
    tab.mouse.click(*birch)
    assert now(tab) == 9 and tab.locator("#map").bounding_box() == frame
    assert "no longer the proved plan" in tab.locator("#edited").inner_text() and tab.locator("#proof").is_hidden()
    assert tab.locator("#candidates strong").all_inner_texts() == ["Birch", "Cedar", "Ash"]
    tab.mouse.move(*place(tab, "Ash"))
    assert tab.locator(".card").inner_text().splitlines() == ["Ash", "Candidate", "Open: Covered demand +6"]
    tab.mouse.click(*place(tab, "Ash"))
    tab.mouse.click(*place(tab, "Elm"))
    assert now(tab) == 15 and tab.locator("#changes").inner_text() == "Opened Ash. Closed Birch."
    # The curve has reached 15 of 24 at the radius.
    assert tab.evaluate(
        """() => {
          const [curve, radius] = ["edited", "radius"].map((kind) => document.querySelector(`#live-curve .${kind}`));
          const { x, y, height } = radius.getBBox(), at = new DOMPoint(x + 10, y + height * (1 - 15 / 24));
          return curve.isPointInStroke(at);
        }"""
    )

    plan = downloaded(tab)
    assert plan.read_text() == 'id,name,count\n\'=1,Ash,1\n"a,""b""",Dale,1\n'
    flags = ["mclp", "--demand", "villages.csv", "--radius", 3, "-p", 2, "--json"]
    assert json.loads(cli("evaluate", *flags, "--plan", plan).stdout)["objective"] == 15
    assert json.loads(cli("solve", *flags, "--fixed", plan, "--method", "mip").stdout)["objective"] == 15
    assert json.loads(cli("solve", *flags, "--start", plan, "--method", "mip").stdout)["objective"] == 22

    tab.get_by_role("button", name="Reset").click()
    assert now(tab) == 22 and tab.locator("#proof").is_visible() and tab.locator("#live-curve").is_hidden()
    for expected in (15, 9, 22, 22):
        tab.keyboard.press("Control+z")
        assert now(tab) == expected


def test_painting_only_what_changed_gives_the_whole_picture(show):
    tab = show(mc.evaluate(mc.MCLP(mc.Instance.from_points(towns(400)), "3km", p=3), ["T0", "T1", "T2"]))
    tab.evaluate(PRESS, [("candidates", 4), ("open", 0), ("candidates", 5), ("open", 1)])
    differences = """() => {
      const tiles = [...document.querySelectorAll("#map canvas")];
      const pixels = () => tiles.map((tile) => tile.getContext("2d").getImageData(0, 0, tile.width, tile.height).data);
      const before = pixels();
      painted.repaint();
      marks.repaint();
      let count = 0;
      pixels().forEach((tile, n) => {
        // The alpha of every pixel, and the blue of those that show.
        for (let k = 3; k < tile.length; k += 4) {
          const differs = (at) => Math.abs(tile[at] - before[n][at]) > 80;
          count += differs(k) || (tile[k] > 150 && differs(k - 1));
        }
      });
      return count;
    }"""
    assert tab.evaluate(differences) == 0


def test_the_keyboard_alone_edits_the_plan_and_it_prints(show):
    tab = show(mc.evaluate(mc.MCLP(mc.Instance.from_points(villages()), 3, p=1), ["=1"]))
    tab.locator("#filter").focus()
    for _ in range(4):  # Past the open site's button and the two that turn its pages.
        tab.keyboard.press("Tab")
    tab.keyboard.press("Enter")
    assert now(tab) == 15 and tab.locator("#faults").inner_text() == "It has 2 sites, and the model allows 1."
    tab.keyboard.press("Space")  # The focus has gone to the next candidate.
    assert now(tab) == 22
    tab.emulate_media(media="print")
    assert tab.locator("#edited").is_visible() and tab.locator("#changes").is_visible()
    assert tab.locator("#editor").is_hidden() and tab.locator("#undo").is_hidden()


def test_vehicles_change_by_touch_on_a_phone(show):
    problem = mc.MEXCLP(mc.Instance.from_points(villages()), 3, vehicles=2, busy=0.5)
    phone = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}
    tab = show(mc.evaluate(problem, ["2"]), device=phone)
    tab.touchscreen.tap(*place(tab, "Dale"))
    assert now(tab) == 11
    tab.locator(".leaflet-popup").get_by_role("button", name="One more: Dale").tap()
    assert now(tab) == 13.25 and tab.locator(".leaflet-popup strong").inner_text() == "Dale × 2"
    assert tab.evaluate("document.documentElement.scrollWidth") == 375


def test_a_page_that_cannot_hold_the_problem_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(reach, "MOST_PAIRS", 20)
    city = mc.Instance.from_points(villages())
    for problem, reason in [
        (mc.MCLP(city, 50, p=1), "more than 20 demand-site pairs"),
        (mc.PCenter(city, p=1, continuous=True), "may stand anywhere"),
    ]:
        mc.evaluate(problem, ["2"]).write(tmp_path)
        assert reason in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("kind", ["straight", "table"])
def test_spacing_and_own_radii_follow_an_edit(show, kind):
    demand = towns()
    minutes = np.random.default_rng(2).uniform(1e3, 5e4, (40, 40)) * (1 - np.eye(40))
    city = mc.Instance.from_points(demand) if kind == "straight" else mc.Instance.from_matrix(minutes, demand, demand)
    problem = mc.MCLP(city, "sites.own_radius", p=6, apart=6000)
    edit_and_compare(show, problem, [f"T{n}" for n in range(6)])
