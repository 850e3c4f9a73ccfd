"""Regional totals, the robust MEXCLP, the robust share and two stages, against enumeration and a linear program."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from brute import feasible_case
from scipy.optimize import linprog

import mipcover as mc


def uncertain(model, seed):
    case = feasible_case(model, seed, scales=(1,))
    case.demand["zone"] = np.random.default_rng(seed).choice(["north", "south", "east"], len(case.demand))
    given = {name: value for name, value in case.arguments.items() if name not in ("poisson", "relative", "total")} | {
        "deviation": "swing",
        "total_by": "zone" if seed % 3 else None,
    }
    if seed % 3 == 1:
        sums = case.demand.groupby("zone")[["weight", "swing"]].sum()
        given["total"] = (sums["weight"] + 0.4 * sums["swing"]).to_dict()
    return replace(case, arguments=given)


def worst_cases(case, busy):
    """Return a function that gives a plan's worst case, by the adversary's linear program."""
    weight, swing, given, known = case.column["weight"], case.column["swing"], case.arguments, {}
    zones = case.column["zone"] if given["total_by"] else np.zeros(len(weight))
    members = np.array([zones == zone for zone in np.unique(zones)], float)
    totals = [given["total"][zone] for zone in np.unique(zones)] if "total" in given else members @ weight

    def worst(plan):
        service = 1 - busy ** ((case.distance <= given["radius"]) @ plan[0])
        if (key := service.tobytes()) not in known:
            known[key] = linprog(service, A_eq=members, b_eq=totals, bounds=np.c_[weight - swing, weight + swing]).fun
        return known[key]

    return worst, sum(totals)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("model", ["rc-mclp", "mexclp"])
def test_the_worst_case_optimum_with_and_without_a_share(model, seed):
    case = uncertain(model, seed)
    worst, (covered, total) = worst_cases(case, case.arguments.get("busy", 0.0))[0], worst_cases(case, 0.0)
    result = mc.solve(case.problem())
    assert result.status == "optimal"
    assert result.objective == pytest.approx(max(map(worst, case.plans())), abs=1e-7)
    assert result.objective == pytest.approx(worst(case.plan_of(result)), abs=1e-7)
    assert result.statistics.get("start_accepted", True)

    most = max(map(covered, case.plans())) / total
    demanding = mc.solve(replace(case.problem(), robust_share=0.999 * most))
    allowed = [plan for plan in case.plans() if covered(plan) >= 0.999 * most * total]
    assert (demanding.status, demanding.objective) == ("optimal", pytest.approx(max(map(worst, allowed)), abs=1e-7))
    if most < 0.99:
        assert mc.solve(replace(case.problem(), robust_share=most + 0.01)).status == "infeasible"


@pytest.fixture
def bases():
    """The three bases of Kerkkamp 2014, section 3.2.4.2."""
    demand = pd.DataFrame({"x": [0, 10, 20], "y": 0, "weight": [3, 3, 4], "swing": [2, 2, 4]}, index=[*"123"])
    return mc.Instance.from_points(demand.assign(zone=["a", "a", "b"]))


def test_the_three_bases_differ(bases):
    rows = mc.experiments.robust(mc.RCMCLP(bases, 1, p=1, deviation="swing"), levels=[1]).rows.set_index("plan")
    assert rows.loc["nominal", ["sites", "nominal", "worst_case"]].tolist() == [["3"], 4, 0]
    assert rows.loc["robust", ["nominal", "worst_case"]].tolist() == [3, 1]


def test_a_common_relative_deviation_changes_nothing():
    city = mc.generators.kerkkamp(60)
    study = mc.experiments.robust(mc.RCMCLP(city, 0.2, p=3, relative=0.1), levels="0.05,0.5", p_values="2:3")
    optima = {p: mc.solve(mc.MCLP(city, 0.2, p=p), method="mip").objective for p in (2, 3)}
    assert len(study.rows) == 8
    assert study.rows["nominal"].tolist() == pytest.approx(study.rows["p"].map(optima).tolist())
    assert study.findings == ["In every case the nominal plan is also the best for the worst case."]


def test_a_robust_share_constrains_another_objective(bases):
    problem = mc.MCLP(bases, 1, p=1)
    assert mc.solve(problem, customize=mc.experiments.robust_share(problem, 0.1, deviation="swing")).objective == 3
    too_much = mc.experiments.robust_share(problem, 0.11, deviation="swing")
    assert mc.solve(problem, customize=too_much).status == "infeasible"
    scored = mc.evaluate(mc.RCMCLP(bases, 1, p=1, deviation="swing", robust_share=0.1), ["3"])
    assert "In the worst case it covers 0.0000%" in scored.message


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"total_by": "zone", "total": 10}, "one for each region"),
        ({"total_by": "zone", "total": "a=6,c=4"}, "names 'c'"),
        ({"total_by": "zone", "total": {"a": 11}}, "11 for 'a', but .* between 2 and 10"),
        ({"total_by": "zones"}, "zones"),
        ({"total": "many"}, "takes a number"),
        ({"robust_share": 90}, "from 0 to 1"),
    ],
)
def test_bad_uncertainty_is_refused(bases, given, message):
    with pytest.raises(mc.InputError, match=message):
        mc.MEXCLP(bases, 1, vehicles=2, busy=0.3, deviation="swing", **given)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("model", ["lscm", "mclp", "mexclp", "rc-mclp", "mtmclp"])
def test_two_stages_find_the_smallest_threshold(model, seed):
    case = feasible_case(model, seed, scales=(1,))
    best, plans = pytest.approx(case.optimum()), case.plans()
    plans = [plan for plan in plans if case.score(plan) == best]

    def keeps(radius, plan):
        smaller = replace(case, arguments=case.arguments | {"radius": radius})
        return smaller.allows(plan) and smaller.score(plan) == best

    radii = np.unique([0, *case.distance.ravel()])
    least = next(radius for radius in radii if any(keeps(radius, plan) for plan in plans))
    result = mc.solve(case.problem(), two_stage=True)
    assert (result.status, result.objective) == ("optimal", best)
    assert result.details["threshold"] == result.details["threshold_bound"] == pytest.approx(least)
    assert keeps(least, case.plan_of(result))


def test_two_stages_on_the_command_line(cli, tmp_path):
    (tmp_path / "line.csv").write_text("id,x,y,weight\na,0,0,1\nb,4,0,1\nc,9,0,1\n")
    flags = "--demand", "line.csv", "--two-stage"
    result = json.loads(cli("solve", "mclp", *flags, "--radius", 10, "-p", 1, "--json").stdout)
    assert ([site["id"] for site in result["sites"]], result["details"]["threshold"]) == (["b"], 5)
    refused = cli("solve", "mm-clp", *flags, "--mode", "weight:1:5")
    assert refused.returncode == 2 and "no single radius" in refused.stderr
