"""Every model against a textbook MIP, at sizes where branching and fixing run, with values from 1e-6 upwards.

    MIPCOVER_TEXTBOOK_CASES=40 MIPCOVER_TEXTBOOK_METHODS=auto,mip pytest tests/models/test_against_textbook.py
    pytest "tests/models/test_against_textbook.py::test_claims_hold[mclp-17-never-auto]"

An id holds the model, the seed, the seed's regime and the method. It runs alone whatever the two variables say.
"""

import os
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import textbook

import mipcover as mc
from mipcover.models.contract.registry import MODELS

CASES = int(os.environ.get("MIPCOVER_TEXTBOOK_CASES", "1"))
METHODS = os.environ.get("MIPCOVER_TEXTBOOK_METHODS", "auto").split(",")
SECONDS = 90  # Far more than a case needs, because the first ones wait for the kernels to compile.
PROOF = Fraction(2, 10**9)  # Twice the gap that `optimal` allows.
AGREEMENT = 1e-6  # The textbook MIP may fall short by HiGHS's tolerances.
# These are in test_ambulance_models.py.
ENUMERATED = {"glcm", "cooperative", "rel-p", "island", "scenario-lscm", "mecrp", "periodic-mexclp"}


def pytest_generate_tests(metafunc):
    if "seed" not in metafunc.fixturenames:
        return
    runs = [(model, seed, method) for model in textbook.MODELS for seed in range(CASES) for method in METHODS]
    named = re.findall(r"test_claims_hold\[([\w-]+)-(\d+)-\w+-([\w-]+)\]", " ".join(metafunc.config.args))
    runs = list(dict.fromkeys(runs + [(model, int(seed), method) for model, seed, method in named]))
    ids = [f"{model}-{seed}-{textbook.regime_of(model, seed)}-{method}" for model, seed, method in runs]
    metafunc.parametrize(("model", "seed", "method"), runs, ids=ids)


def problem_of(case):
    table = pd.DataFrame(case.travel, index=case.demand["id"], columns=list(case.sites["id"]))
    instance = mc.read(case.demand, case.sites, weight="weight", travel=table if case.has_table else None)
    return MODELS[case.model].problem_class(instance, **case.arguments)


def plan_of(case, result):
    points, sites = pd.Index(case.demand["id"]), pd.Index(case.sites["id"])
    count, shares = np.zeros((len(case.types), len(sites)), int), {}
    for site, row in result.sites.iterrows():
        count[case.types.index(None if pd.isna(row["type"]) else row["type"]), sites.get_loc(site)] += row["count"]
    if case.loads:
        for point, row in result.allocations.iterrows():
            shares[points.get_loc(point), sites.get_loc(row["site"])] = Fraction(row["share"])
    return textbook.Plan(count, shares)


def beats(value, claim, sign):
    return sign * (value - Fraction(claim)) > PROOF * max(abs(value), abs(claim))


def check_plan(case, result):
    """Check that the plan is feasible and scored right, and return its exact values."""
    plan = plan_of(case, result)
    faults = case.faults(plan, textbook.ROUNDING)
    assert not faults, f"the {result.status} plan breaks {faults}"
    values = case.score(plan, textbook.ROUNDING)
    reported = [result.objective] + [goal["value"] for goal in result.details.get("objectives", [])[1:]]
    assert reported == pytest.approx([float(value) for value in values], rel=1e-9, abs=0), "the score is wrong"
    return values


def check_optimal(case, values, rival):
    """A later objective is compared only if the rival is as good by the earlier ones."""
    tie = textbook.ROUNDING if case.regime in textbook.ORDINARY else 0
    for rank, ((_, sign), value, other) in enumerate(zip(case.objectives, values, rival, strict=True), 1):
        assert not beats(other, value, sign), f"objective {rank}: {float(other)!r} beats the optimal {float(value)!r}"
        if sign * (value - other) > tie * abs(value):
            break


def test_every_model_has_a_textbook_form():
    assert set(textbook.MODELS) == set(MODELS) - ENUMERATED


def test_claims_hold(model, seed, method):
    case = textbook.Case(model, seed)
    print(f"{len(case.demand)} points, {len(case.sites)} sites, {case.arguments}")
    result = mc.solve(problem_of(case), method=method, time_limit=SECONDS, threads=1)
    plans, is_settled = textbook.witnesses(case)
    rivals, sign = [case.score(plan) for plan in plans], case.objectives[0][1]
    print(result.status, result.objective, result.bound, result.message, result.notes)
    print("witnesses:", [[float(value) for value in rival] for rival in rivals], "settled:", is_settled)

    if result.status in ("optimal", "feasible"):
        values = check_plan(case, result)
        rivals.append(values)
        assert plans or not is_settled, "the textbook MIP is wrong: it missed a feasible plan"
    assert not (rivals and result.status == "infeasible"), "infeasible, but there is a plan"
    for rival in rivals:
        if result.bound is not None:
            assert not beats(rival[0], result.bound, sign), f"{float(rival[0])!r} beats the bound {result.bound!r}"
        if result.status == "optimal":
            check_optimal(case, values, rival)

    if method not in ("auto", "mip") and not method.endswith("-lp"):
        return  # A search alone promises neither a plan nor a proof.
    if case.regime in textbook.WIDE:
        assert not (rivals and result.status == "unknown"), "no plan was found, but there is one"
        assert result.status != "feasible" or set(result.notes) - set(problem_of(case).instance.notes), (
            "no note says why"
        )
        return
    assert result.status in ("optimal", "infeasible"), "an ordinary case is not proved"
    if is_settled and plans:
        expected = [float(value) for value in case.score(plans[0], textbook.ROUNDING)]
        assert [float(value) for value in values] == pytest.approx(expected, rel=AGREEMENT, abs=0)
