"""The distance models as a user meets them: plans, refusals, limits and reports."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mipcover as mc

VILLAGES = pd.DataFrame({"id": list("ABCDEF"), "x": [0, 3, 8, 20, 24, 30], "y": 0, "weight": [40, 10, 30, 50, 20, 5]})
LINE = mc.Instance.from_points(VILLAGES)
ISLANDS = mc.Instance.from_matrix(np.where(np.eye(3), 1.0, np.inf))
MODELS = [
    "p-center -p 2 --share 0.9",
    "p-center -p 2 --continuous",
    "p-median -p 2",
    "gradual -p 2 --radius 8",
    "capacitated-lscm --radius 6 --max-load 60",
    "capacitated-mclp -p 2 --radius 6 --max-load 60 --split",
]


@pytest.mark.parametrize("model", MODELS)
def test_solve_report_evaluate_and_restart(cli, model):
    VILLAGES.to_csv("v.csv", index=False)
    flags = [*model.split(), "--demand", "v.csv", "--json"]
    solved = json.loads(cli("solve", *flags, "--out", "out", "--today", "A,F").stdout)
    assert solved["status"] == "optimal" and 'id="map"' in Path("out/report.html").read_text("utf-8")
    for plan in ("out/result.json", "out/sites.csv"):
        assert json.loads(cli("evaluate", *flags, "--plan", plan).stdout)["objective"] == solved["objective"]
    again = json.loads(cli("solve", *flags, "--start", "out/result.json", "--time-limit", 0).stdout)
    assert again["objective"] == pytest.approx(solved["objective"])
    loaded = mc.Result.load("out")
    assert (loaded.allocations is not None) == Path("out/allocations.csv").exists() == ("capacitated" in model)
    assert loaded.plot().get_title("left")
    assert cli("export", *flags[:-1], "model.lp").returncode == (2 if "continuous" in model else 0)


def test_evaluate_scores_by_hand():
    assert mc.evaluate(mc.PCenter(LINE, p=2), ["A", "F"]).objective == 10
    assert mc.evaluate(mc.PCenter(LINE, p=2, continuous=True), ["A", "F"]).objective == 10
    assert mc.evaluate(mc.PMedian(LINE, p=2), ["A", "F"]).objective == 10 * 3 + 30 * 8 + 50 * 10 + 20 * 6
    assert "does not reach 'D'" in mc.evaluate(mc.PMedian(LINE, 9, p=2), ["A", "F"]).message
    assert "no room for 10 " in mc.evaluate(mc.CapacitatedLSCM(LINE, 6, max_load=75), ["B", "E"]).message
    stranded = mc.evaluate(mc.PCenter(ISLANDS, p=2), [0, 1])
    assert (stranded.status, stranded.objective, stranded.message) == ("infeasible", None, "It does not reach '2'.")


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (mc.PCenter(ISLANDS, p=2), "It takes 3 sites"),
        (mc.PMedian(ISLANDS, p=2), "It takes 3 sites"),
        (mc.PCenter(ISLANDS, p=2, times=2), "Fewer than 2 allowed sites"),
        (mc.PMedian(mc.Instance.from_points(VILLAGES, VILLAGES[:5]), 5, p=5), "'F'. The smallest radius .* is 6"),
        (mc.CapacitatedLSCM(LINE, 6, max_load=45), "'D', whose 50 is 5 too much"),
        (mc.CapacitatedLSCM(LINE, 4, max_load=30, split=True), "10 short. The points 'D', 'E'"),
        (mc.CapacitatedLSCM(mc.Instance.from_cover(np.ones((3, 2)), weight=[2, 2, 2]), max_load=3), "leaves out 2 "),
    ],
)
def test_infeasible_says_which_and_by_how_much(problem, words):
    result = mc.solve(problem)
    assert result.status == "infeasible" and pd.Series([result.message]).str.contains(words).all(), result.message


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mc.PCenter(ISLANDS, p=2, continuous=True), "straight line"),
        (lambda: mc.PCenter(LINE, p=2, continuous=True, times=2), "need candidate sites"),
        (lambda: mc.PCenter(LINE, p=2, times=3), "Raise p"),
        (lambda: mc.PCenter(mc.Instance.from_points([[0, 0], [170, 0]], lonlat=True), p=1, continuous=True), "too far"),
        (lambda: mc.PMedian(mc.Instance.from_cover(np.eye(2)), p=1), "needs distances"),
        (lambda: mc.GradualCover(LINE, 5, p=2, decay="cubic"), "decay takes"),
        (lambda: mc.GradualCover(LINE, p=2, decay="0:0.5,4:1"), "rises"),
        (lambda: mc.CapacitatedLSCM(LINE, 5, max_load="beds"), "beds"),
        (lambda: mc.solve(mc.PCenter(LINE, p=2, continuous=True), method="mip"), "no linear model"),
        (lambda: mc.solve(mc.PMedian(LINE, p=2), method="greedy"), "has no method"),
        (lambda: mc.solve(mc.PMedian(LINE, p=2), customize=lambda m: m.assign["A", "B"].fix(1)), "who serves whom"),
        (lambda: mc.PMedian(mc.generators.kerkkamp(3000), p=2).to_pyomo(), "18 GB"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(mc.InputError, match=words):
        call()


def test_customize_keeps_whole_assignments():
    problem = mc.CapacitatedLSCM(LINE, 6, max_load=80)
    result = mc.solve(problem, customize=lambda model: model.assign["B", "C"].fix(1))
    assert (result.status, result.objective, result.demand.loc["B", "site"]) == ("optimal", 3, "C")


@pytest.mark.parametrize(
    "build",
    [
        lambda city: mc.PCenter(city, p=30),
        lambda city: mc.PCenter(city, p=30, continuous=True),
        lambda city: mc.PMedian(city, p=30),
        lambda city: mc.CapacitatedMCLP(city, 0.1, p=30, max_load=city.weights().sum() / 30),
    ],
)
def test_ctrl_c_returns_the_best_plan(build):
    pressed = []

    def press(progress):
        if progress.objective is not None and not pressed:
            pressed.append(progress.objective)
            raise KeyboardInterrupt

    result = mc.solve(build(mc.generators.kerkkamp(400)), progress=press)
    assert (result.status, result.statistics["interrupted"]) == ("feasible", True)
    assert result.objective == pytest.approx(pressed[0], rel=0.1)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_site_for_every_point(continuous):
    result = mc.solve(mc.PCenter(LINE, p=9, continuous=continuous))
    assert (result.status, result.objective, len(result.sites)) == ("optimal", 0, 6)
    assert mc.solve(mc.PMedian(LINE, p=9)).objective == 0


def test_a_results_own_allocations_are_kept():
    problem = mc.CapacitatedLSCM(LINE, 6, max_load=80)
    result = mc.solve(problem, customize=lambda model: model.assign["B", "C"].fix(1))
    assert mc.evaluate(problem, result).allocations.equals(result.allocations)
    assert mc.evaluate(mc.CapacitatedLSCM(LINE, 6, max_load=45), result).status == "infeasible"


@pytest.mark.parametrize("seed", range(5))
def test_last_digits_do_not_mislead_the_proof(seed, monkeypatch):
    """A road network adds up one path in two ways, so the listed and the scored travel can differ by rounding."""
    from mipcover.instances.travel import TravelTable

    travel, listed = np.random.default_rng(seed).random((40, 12)), TravelTable.distances
    monkeypatch.setattr(TravelTable, "distances", lambda self, radius: listed(self, radius) * (1 - 1e-15))
    best = min(travel[:, plan].min(axis=1).max() for plan in combinations(range(12), 3))
    result = mc.solve(mc.PCenter(mc.Instance.from_matrix(travel), p=3))
    assert (result.status, result.objective) == ("optimal", best)
