import numpy as np
import pandas as pd
import pytest
from towns import Town

import mipcover as mc
from mipcover.rules import Fixed


def true_front(town, allowed):
    points = {(round(town.cost @ x, 9), round(town.covered(x, 3), 9)) for x in town.plans() if x.any() and allowed(x)}
    return sorted(p for p in points if p[1] and not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points))


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_front_is_the_enumerated_one(seed):
    town = Town(seed)
    if seed % 2:
        problem, allowed = mc.MCLP(town.instance, 3, p=3), lambda x: x.sum() <= 3
    else:
        problem, allowed = mc.RuleModel(town.instance, rules=Fixed(["s1"]), objectives="coverage:3"), lambda x: x[1]
    front = mc.experiments.pareto(problem, threads=1)
    assert front.details["exact"] and (front.rows["status"] == "optimal").all()
    assert front.rows[["cost", "objective"]].to_numpy() == pytest.approx(np.array(true_front(town, allowed)))


def test_without_proofs_the_searchs_list_is_called_that():
    town = Town(5)
    front = mc.experiments.pareto(mc.LSCM(town.instance, 3), method="rvns", starts=2, iterations=300, threads=1)
    assert not front.details["exact"] and "search's list" in front.findings[0]
    assert (front.rows["status"] == "feasible").all()
    found = {(round(cost, 9), round(value, 9)) for cost, value in front.rows[["cost", "objective"]].to_numpy()}
    assert len(found) > 1 and found <= set(true_front(town, lambda x: True))


def test_plans_that_tie_in_coverage_give_only_the_cheapest():
    cover = np.repeat(np.eye(3), 4, axis=1)
    sites = pd.DataFrame({"cost": np.tile([1.3, 1.2, 1.1, 1.0], 3)})
    instance = mc.Instance.from_cover(cover, sites=sites, weight=[5, 5, 5])
    front = mc.experiments.pareto(mc.MCLP(instance, p=3), threads=1)
    assert front.model == "mclp" and front.details["exact"] and (front.rows["status"] == "optimal").all()
    assert front.rows[["cost", "objective"]].to_numpy() == pytest.approx(np.array([[1, 5], [2, 10], [3, 15]]))
