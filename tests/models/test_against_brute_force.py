import numpy as np
import pyomo.environ as pyo
import pytest
from brute import MODELS, feasible_case, random_case
from hypothesis import given
from hypothesis import strategies as st

import mipcover as mc

seeds = st.integers(0, 10**6)
every_model = pytest.mark.parametrize("model", MODELS)


def same(a, b, case):
    return a == pytest.approx(b, rel=1e-9, abs=1e-12 * case.demand["weight"].sum() * (case.model == "rc-mclp"))


@every_model
@pytest.mark.parametrize("method", ["auto", "rvns-lp", "mip", "rvns"])
@given(seed=seeds)
def test_methods_find_the_optimum(model, method, seed):
    case = feasible_case(model, seed)
    result = mc.solve(case.problem(), method=method, seed=seed, iterations=200 if method == "rvns" else 1)
    plan = case.plan_of(result)
    assert case.allows(plan)
    assert same(result.objective, case.score(plan), case)
    assert same(result.objective, case.optimum(), case)
    assert (result.status, result.bound) == (("feasible", None) if method == "rvns" else ("optimal", result.objective))


@every_model
@given(seed=seeds)
def test_a_problem_is_refused_exactly_when_it_has_no_plan(model, seed):
    case = random_case(model, seed)
    try:
        solvable = mc.solve(case.problem()).status == "optimal"
    except mc.InputError:
        solvable = False
    assert solvable == any(plan.any() for plan in case.plans())


@every_model
@given(seed=seeds)
def test_evaluate_scores_any_plan_and_judges_its_rules(model, seed):
    case, rng = feasible_case(model, seed), np.random.default_rng(seed)
    plans = case.plans()
    for plan in plans[rng.integers(len(plans))], rng.choice([0, 0, 0, 1, 1, 2], plans[0].shape):
        result = mc.evaluate(case.problem(), case.entries(plan))
        assert same(result.objective, case.score(plan), case)
        assert result.status == ("feasible" if case.allows(plan) else "infeasible")


@every_model
@pytest.mark.parametrize("method", ["auto", "rvns-lp"])
@given(seed=seeds)
def test_a_users_start_does_not_hide_the_optimum(model, method, seed):
    case = feasible_case(model, seed)
    plans = case.plans()
    result = mc.solve(
        case.problem(), method=method, start=case.entries(plans[seed % len(plans)]), starts=1, iterations=0
    )
    assert result.status == "optimal"
    assert same(result.objective, case.optimum(), case)


@every_model
@pytest.mark.parametrize("method", ["auto", "rvns-lp"])
@given(seed=seeds)
def test_customize_is_kept_and_solved_exactly(model, method, seed):
    case = feasible_case(model, seed)
    shut, wanted = np.random.default_rng(seed).integers(len(case.sites), size=2)

    def customize(m):
        def at(site):
            return sum(m.open[key] for key in m.open if (key if isinstance(key, str) else key[0]) == f"s{site}")

        m.shut = pyo.Constraint(expr=at(shut) == 0)
        m.wanted = pyo.Constraint(expr=at(wanted) >= 1)

    def rule(plan):
        return not plan[:, shut].any() and plan[:, wanted].any()

    result, optimum = mc.solve(case.problem(), method=method, customize=customize, iterations=5), case.optimum(rule)
    if optimum is None:
        assert (result.status, result.objective, len(result.sites)) == ("infeasible", None, 0)
    else:
        assert result.status == "optimal"
        assert rule(case.plan_of(result))
        assert same(result.objective, optimum, case)


@given(seed=seeds)
def test_the_worst_case_demand_is_possible_and_is_the_worst(seed):
    case = feasible_case("rc-mclp", seed, scales=[1])
    result = mc.solve(case.problem())
    demand, weight = result.demand, case.column["weight"]
    assert result.objective == pytest.approx(case.worst_case_by_lp(case.plan_of(result)))
    assert (abs(demand["worst_case_weight"] - weight) <= case.deviation() + 1e-9).all()
    assert demand["worst_case_weight"].sum() == pytest.approx(case.arguments.get("total", weight.sum()))
    assert demand["worst_case_weight"][demand["covered"]].sum() == pytest.approx(result.objective)
    assert result.details["nominal_coverage"] == pytest.approx(weight[demand["covered"]].sum())
