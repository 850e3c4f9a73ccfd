"""The report in a real browser, offline."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

import mipcover as mc

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
HOSTILE = "</script><img src=x onerror=alert(1)><script>alert(2)</script>"
COLOUR_AT = """([x, y]) => {
  const box = map.getContainer().getBoundingClientRect(), at = map.latLngToContainerPoint([y, x]);
  const left = box.left + 1 + at.x, top = box.top + 1 + at.y;
  for (const tile of document.querySelectorAll("#map canvas")) {
    const r = tile.getBoundingClientRect(), scale = tile.width / r.width;
    if (left < r.left || left >= r.right || top < r.top || top >= r.bottom) continue;
    const pixel = tile.getContext("2d").getImageData((left - r.left) * scale, (top - r.top) * scale, 1, 1);
    return [left, top, ...pixel.data];
  }
}"""


@pytest.fixture(scope="module")
def browser():
    if not (path := os.environ.get("MIPCOVER_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("Chromium is not on PATH, and MIPCOVER_CHROMIUM is not set")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report. Any script error, dialog or request for another file fails the test."""
    page, faults, address = browser.new_context(offline=True).new_page(), [], (tmp_path / "report.html").as_uri()
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))

    def opened(result, **options):
        result.write(tmp_path, **options)
        page.goto(address)
        return page

    yield opened
    page.context.close()
    assert faults == []


def test_the_map_draws_zooms_and_names(show):
    towns = {"id": [HOSTILE, "Near", "=1+1", "Old"], "lon": [5.0, 5.05, 5.4, 5.2], "lat": [52, 52, 52.2, 52.1]}
    city = mc.Instance.from_points(towns | {"weight": [4, 3, 2, 1], "region": [HOSTILE] * 4})
    page = show(mc.evaluate(mc.MCLP(city, "5km", p=1), [HOSTILE]), today=["Old"])
    assert set(page.locator("#map .name").all_inner_texts()) == {HOSTILE, "=1+1", "Old"}
    assert page.locator("figure img").evaluate("image => image.naturalWidth") > 0

    def pixel(name):
        return page.evaluate(
            COLOUR_AT, page.evaluate("name => { const p = pointAt(ids.indexOf(name)); return [p.x, p.y] }", name)
        )

    (*_, red, _, blue, _), (x, y, other_red, _, other_blue, _) = pixel("Near"), pixel("=1+1")
    assert blue > red and other_red > other_blue
    page.mouse.move(x, y)
    # 0.4° of longitude and 0.2° of latitude are 27.3 km and 22.2 km here.
    expected = ["=1+1", "Not covered", "Demand: 2", f"Nearest site: {HOSTILE}", "Travel: 35.23 km"]
    assert page.locator(".card").inner_text().splitlines() == expected

    zoom = page.evaluate("map.getZoom()")
    page.get_by_role("button", name="Zoom in").click()
    page.wait_for_function("zoom => map.getZoom() > zoom + 0.9", arg=zoom)
    page.locator("#sites tbody tr").click()
    assert page.locator(".card strong").inner_text() == HOSTILE
    page.get_by_label("Not covered").uncheck()
    assert "=1+1" not in page.locator("#map .name").all_inner_texts()

    page.locator("#uncovered").get_by_role("button", name="Travel").click()
    page.locator("#uncovered").get_by_role("button", name="Travel").click()
    assert page.locator("#uncovered td:first-child").all_inner_texts() == ["Old", "=1+1"]


def test_100_000_points_need_few_elements_and_each_can_be_found(show):
    points = pd.DataFrame(np.random.default_rng(0).random((100_000, 2)), columns=["x", "y"])
    points.loc[99_999] = 1, 1
    page = show(mc.evaluate(mc.MCLP(mc.Instance.from_points(points, [[0.4, 0.2]]), 0.3, p=1), ["0"]))
    assert page.locator("*").count() < 2000
    page.get_by_role("searchbox").fill("99999")
    page.keyboard.press("Enter")
    facts = page.locator(".card").inner_text().strip().splitlines()
    assert facts == ["99999", "Not covered", "Demand: 1", "Nearest site: 0", "Travel: 1"]
