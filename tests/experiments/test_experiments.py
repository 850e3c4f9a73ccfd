"""Each kind of experiment, against enumeration."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from brute import MODELS, feasible_case
from scipy.stats import norm

import mipcover as mc
from mipcover import experiments


def small(model, seed):
    return feasible_case(model, seed, scales=(1,))


def plan_of(case, entries):
    plan = np.zeros((len(case.types), len(case.sites)), int)
    for entry in entries:
        site, kind = (entry, None) if isinstance(entry, str) else entry
        plan[list(case.types).index(kind), case.sites.index.get_loc(site)] += 1
    return plan


def varied(case, **changes):
    types = {None: changes["p"]} if "p" in changes and case.model != "mexclp" else case.types
    return replace(case, arguments=case.arguments | changes, types=types)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", ["mclp", "mexclp", "rc-mclp"])
def test_sites_gives_each_optimum_and_stops_when_more_add_nothing(model, seed):
    case = small(model, seed)
    study = experiments.sites(case.problem())
    rows = study.rows
    assert set(rows["status"]) == {"optimal"}
    assert rows["objective"].tolist() == pytest.approx([varied(case, p=p).optimum() for p in rows["p"]])
    assert rows["objective"].iloc[-1] == pytest.approx(varied(case, p=len(case.sites)).optimum())
    assert model == "mexclp" or rows["objective"].is_unique
    assert study.details["chosen"] == rows["sites"].map(set).explode().value_counts().to_dict()


def test_sites_goes_past_full_coverage_if_asked_and_stops_at_what_rules_allow():
    city = mc.Instance.from_points([[0, 0], [10, 0], [20, 0], [30, 0]], weight=[4, 3, 2, 1])
    rows = experiments.sites(mc.MCLP(city, 1, p=1), "3:7", threads=1).rows
    assert (rows["objective"].tolist(), set(rows["status"])) == ([9, 10, 10, 10, 10], {"optimal"})
    limited = mc.MCLP(city, 1, p=1, rules=[mc.rules.Budget(2)])
    assert experiments.sites(limited).rows["objective"].tolist() == [4, 7]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", ["lscm", "mclp", "mexclp", "rc-mclp", "mtmclp"])
def test_radius_gives_each_optimum_beside_the_fixed_plans(model, seed):
    case = small(model, seed)
    today = next(plan for plan in case.plans() if plan.any())
    study = experiments.radius(case.problem(), [1, 2**0.5, 3, 5, 8], today=case.entries(today))
    assert plan_of(case, study.details["plans"]["today"]).tolist() == today.tolist()
    for row in study.to_dict()["rows"]:
        there = varied(case, radius=row["radius"])
        assert row["objective"] == pytest.approx(there.optimum())
        for name, entries in study.details["plans"].items():
            plan = plan_of(case, entries)
            assert row[name] == pytest.approx(there.score(plan) if there.allows(plan) else None)


@pytest.mark.parametrize("seed", range(12))
def test_robust_breaks_ties_by_the_other_measure(seed):
    case = small("rc-mclp", seed)
    plain = replace(case, model="mclp")
    scores = [(round(plain.score(plan), 8), round(case.score(plan), 8)) for plan in case.plans()]
    level = case.arguments.get("poisson") or case.arguments.get("relative") or 1
    rows = experiments.robust(case.problem(), [level]).rows.set_index("plan")
    assert set(rows["status"]) == {"optimal"}
    assert rows.loc["nominal", ["nominal", "worst_case"]].tolist() == pytest.approx(max(scores))
    assert rows.loc["robust", ["worst_case", "nominal"]].tolist() == pytest.approx(max(pair[::-1] for pair in scores))


def test_robust_prefers_the_steadier_of_two_equal_sites():
    for swing in ([1, 4, 3], [4, 1, 3]):
        demand = pd.DataFrame({"x": [0, 10, 20], "y": 0, "weight": [5, 5, 3], "swing": swing})
        problem = mc.MEXCLP(mc.Instance.from_points(demand), 1, vehicles=1, busy=0.5, deviation="swing")
        assert experiments.robust(problem, [1]).rows["worst_case"].tolist() == [2, 2]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", MODELS)
def test_alternatives_lists_exactly_the_good_plans(model, seed):
    case = small(model, seed)
    best, plans = case.optimum(), np.array(case.plans())
    good = [plan for plan in plans if abs(case.score(plan) - best) <= (0.1 + 1e-9) * best]
    # A cover has no site too many, and any other plan none too few.
    within = np.less_equal if model == "lscm" else np.greater_equal
    expected = {plan.tobytes() for plan in good if within(plans, plan).all(axis=(1, 2)).sum() == 1}
    study = experiments.alternatives(case.problem(), 12, tolerance=0.1)
    found = [plan_of(case, entries) for entries in study.rows["sites"]]
    assert len({plan.tobytes() for plan in found} & expected) == len(found) == min(12, len(expected))
    assert study.details["complete"] == (len(expected) <= 12)
    ranked = sorted((case.score(plan) for plan in good if plan.tobytes() in expected), reverse=model != "lscm")
    assert study.rows["objective"].tolist() == pytest.approx(ranked[:12])


def test_the_stores_of_san_francisco_have_eight_optimal_plans(data):
    trips = pd.read_csv(data / "sf-stores" / "distances.csv", dtype={"DestinationName": str})
    travel = trips.pivot(index="DestinationName", columns="name", values="distance")
    weight = trips.groupby("DestinationName")["demand"].first().to_numpy()
    near = travel.to_numpy() <= 5000
    covered = {plan: weight[near[:, plan].any(axis=1)].sum() for plan in itertools.combinations(range(16), 8)}
    best = max(covered.values())
    optimal = {frozenset(travel.columns[list(plan)]) for plan, value in covered.items() if value == best}
    problem = mc.MCLP(mc.Instance.from_matrix(travel, weight=weight), 5000, p=8)
    for diverse in (False, True):
        study = experiments.alternatives(problem, 8, diverse=diverse)
        assert len(optimal) == len(study.rows) == 8 and study.details["complete"]
        assert set(study.rows["sites"].map(frozenset)) == optimal


def test_diverse_plans_are_as_far_apart_as_can_be():
    city = mc.Instance.from_points([[10 * n, 0] for n in range(5)], weight=[5, 5, 5, 5, 1])
    study = experiments.alternatives(mc.MCLP(city, 1, p=2), diverse=True)
    assert study.rows["difference"].tolist()[1:] == [2, 1, 1, 1, 1] and study.details["complete"]
    assert not experiments.alternatives(mc.MCLP(city, 1, p=2), method="rvns", starts=1).details["complete"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", MODELS)
def test_the_neighbourhood_holds_every_swap_once(model, seed):
    case = small(model, seed)
    plans = case.plans()
    plan = plans[len(plans) * 2 // 3]
    rows = experiments.neighbourhood(case.problem(), case.entries(plan)).rows
    for swaps in (1, 2):
        near = [p for p in plans if (p.sum(axis=1) == plan.sum(axis=1)).all() and abs(p - plan).sum() == 2 * swaps]
        expected = sorted(map(case.score, near), reverse=model != "lscm")
        assert rows.loc[rows["swaps"] == swaps, "objective"].tolist() == pytest.approx(expected)
    for row in rows.head(5).itertuples():
        assert case.score(plan - plan_of(case, row.closed) + plan_of(case, row.opened)) == pytest.approx(row.objective)


def test_a_large_neighbourhood_is_sampled_without_repeats():
    study = experiments.neighbourhood(mc.MCLP(mc.generators.kerkkamp(40), 0.2, p=4), [*"0123"], samples=600)
    assert study.details["sizes"] == [
        {"swaps": 1, "moves": 4 * 36, "sampled": False},
        {"swaps": 2, "moves": 6 * 630, "sampled": True},
    ]
    assert len(study.rows[["closed", "opened"]].map(tuple).drop_duplicates()) == 144 + 600


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", ["mclp", "mexclp", "mm-clp", "mtmclp"])
def test_stress_closes_the_worst_sites(model, seed):
    case = small(model, seed)
    plan = case.plans()[-1]
    used, problem = np.flatnonzero(plan.any(axis=0)), case.problem()
    total = mc.evaluate(problem, case.entries(plan)).demand["weight"].sum()
    rows = experiments.stress(problem, case.entries(plan), samples=3).rows.query("noise == 'none'")
    assert rows["lost"].tolist() == list(range(min(2, len(used)) + 1))
    for row in rows.itertuples():
        losses = itertools.combinations(used, row.lost)
        worst = min(case.score(plan * ~np.isin(range(len(case.sites)), lost)) for lost in losses)
        assert row.share * total == pytest.approx(worst)


def test_stress_draws_the_noise_that_it_states():
    problem = mc.MCLP(mc.Instance.from_points([[9, 0], [99, 0]], [[0, 0]]), 10, p=1)
    rows = experiments.stress(problem, demand_noise=0.3, travel_noise=0.2, lose=0, samples=6000).rows.set_index("noise")
    demand, travel = np.sqrt(np.log1p([0.3**2, 0.2**2]))
    assert rows.loc["travel", "share"] == pytest.approx(norm.cdf(np.log(10 / 9) / travel + travel / 2) / 2, abs=0.01)
    # The covered point's share of two log-normal weights is logit-normal.
    limits = 1 / (1 + np.exp(norm.ppf([0.975, 0.025]) * demand * 2**0.5))
    assert rows.loc["demand", ["low", "high"]].tolist() == pytest.approx(limits, abs=0.01)


def test_methods_crosses_methods_seeds_and_instances():
    cases = {"first": small("mclp", 1), "second": small("mtmclp", 2)}
    study = experiments.methods({name: case.problem() for name, case in cases.items()}, seeds=[3, 4], starts=2)
    rows = study.rows.set_index(["method", "instance", "seed"]).sort_index()
    assert len(rows) == 16 and rows.index.is_unique and rows.loc["mip", "nodes"].notna().all()
    assert study.rows["objective"].tolist() == pytest.approx([cases[name].optimum() for name in study.rows["instance"]])
    saved = rows.loc["mip", "seconds"] - rows.loc["rvns-lp", "seconds"]
    assert rows.loc["rvns-lp", "time_saved"].tolist() == pytest.approx(saved.tolist())


@pytest.fixture
def towns(cli):
    Path("towns.csv").write_text("id,x,y,weight\n=1+1,0,0,9\n<b>$x^$,10,0,5\nc,12,0,3\nd,30,0,2\n")
    return lambda kind, *flags, model="mclp": cli("experiment", kind, model, "--demand", "towns.csv", *flags)


@pytest.mark.parametrize("kind", ["sites", "radius", "robust", "alternatives", "neighbourhood", "stress", "methods"])
def test_each_kind_writes_its_folder(towns, kind):
    flags = ["--seeds", 0, "--methods", "auto,mip"] * (kind == "methods")
    outcome = towns(kind, "--radius", 3, "-p", 2, "--json", "--out", "out", *flags)
    assert outcome.returncode == 0, outcome.stderr
    content = json.loads(outcome.stdout)
    assert content == json.loads(Path("out/experiment.json").read_text())
    assert len(pd.read_csv("out/rows.csv")) == len(content["rows"]) > 0
    assert Path("out/plot.png").read_bytes().startswith(b"\x89PNG")
    assert "<b>$x" not in Path("out/report.html").read_text() and ",=1+1" not in Path("out/rows.csv").read_text()


@pytest.mark.parametrize(
    ("kind", "model", "flags", "message"),
    [
        ("site", "mclp", "--radius 3", "Did you mean 'sites'"),
        ("sites", "lscm", "--radius 3", "varies p"),
        ("sites", "mclp", "--radius 3 --limit 3", "does not take --limit"),
        ("sites", "mclp", "--radius 3 --p-values 5:1", "FIRST:LAST:STEP"),
        ("sites", "mclp", "--radius 3 --p-values 1.5", "whole number"),
        ("sites", "mclp", "--radius 3 --method nope", "no method 'nope'"),
        ("radius", "mm-clp", "--mode weight:1:3", "needs one radius"),
        ("robust", "lscm", "--radius 3", "no meaning for lscm"),
        ("stress", "mclp", "--radius 3 --plan nowhere", "not among the sites"),
        ("neighbourhood", "mclp", "--radius 3 -p 1 --plan c,d", "breaks the model's rules"),
        ("methods", "mclp", "--radius 3 -p 1 --seed 2", "--seeds"),
    ],
)
def test_what_has_no_meaning_is_refused(towns, kind, model, flags, message):
    outcome = towns(kind, *flags.split(), model=model)
    assert outcome.returncode == 2 and message in outcome.stderr


@pytest.mark.parametrize("name", ["rows.csv", "checkpoint.jsonl"])
def test_files_of_the_user_stay(towns, name):
    Path(name).write_text("mine")
    assert towns("sites", "--radius", 3, "--out", ".").returncode == 2 and Path(name).read_text() == "mine"
    assert towns("sites", "--radius", 3, "--out", ".", "--overwrite").returncode == 0
