"""Slides and children keep every limit, and their values are those of a count from the coordinates."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mipcover as mc
from mipcover.forms.kernels import random_state
from mipcover.forms.run import Run
from mipcover.heuristics.cover import breeding, sliding
from mipcover.heuristics.cover.annealing import anneal
from mipcover.heuristics.cover.placement import placement
from mipcover.models.contract.problem import model_of

RADIUS = 0.1
POINTS = np.random.default_rng(0).random((600, 2))
WEIGHT = np.random.default_rng(1).integers(1, 50, 600)
TOWN = mc.Instance.from_points(POINTS, weight=WEIGHT)
REACH = cdist(POINTS, POINTS) <= RADIUS
PROBLEMS = {
    "mclp": (mc.MCLP(TOWN, RADIUS, p=24, fixed=["3", "9"], forbidden=["4"]), 0.0),
    "mexclp": (mc.MEXCLP(TOWN, RADIUS, vehicles=30, busy=0.4, p=22, site_capacity=2), 0.4),
}


def expected_cover(plan, busy):
    return WEIGHT @ (1 - busy ** (REACH @ plan))


def greedy_plan(form):
    return anneal(form, form.lower, np.random.default_rng(0), 0, (0.01, 0.01), Run())


@pytest.mark.parametrize("most_changes", [4e7, 60_000])
@pytest.mark.parametrize("name", PROBLEMS)
def test_slides_report_the_true_change(name, most_changes, monkeypatch):
    monkeypatch.setattr(sliding, "MOST_CHANGES", most_changes)
    problem, busy = PROBLEMS[name]
    form = model_of(problem).form
    slides, before = sliding.slides_of(form), greedy_plan(form)
    assert len(slides.changes) <= most_changes

    state, random = placement(form, before), random_state(np.random.default_rng(2))
    movers = np.arange(len(state.slots))
    change = sliding.slide(state, slides, sliding.change_values(state), movers, random, 5000, 30.0, 1.0)
    assert not np.array_equal(state.plan, before)
    assert form.allows(state.plan)
    assert change == pytest.approx(expected_cover(state.plan, busy) - expected_cover(before, busy))


@pytest.mark.parametrize("name", PROBLEMS)
def test_children_keep_the_limits_and_beat_their_founders(name, monkeypatch):
    monkeypatch.setattr(breeding, "FIRST_SIZE", 6)
    monkeypatch.setattr(breeding, "FOUNDER_WORK", 1e4)
    problem, busy = PROBLEMS[name]
    form, recorded = model_of(problem).form, []
    population = breeding.Population(form, sliding.slides_of(form), form.lower, greedy_plan(form))
    rng = np.random.default_rng(3)
    founders = [population.evolve(1, rng, 1.0, Run(), recorded.append) for _ in range(6)]
    best = population.evolve(2e8, rng, 1.0, Run(), recorded.append)
    assert all(form.allows(plan) for plan in recorded)
    assert expected_cover(best, busy) > max(expected_cover(plan, busy) for plan in founders)


def test_many_vehicles_on_few_bases_can_breed(monkeypatch):
    monkeypatch.setattr(breeding, "FIRST_SIZE", 3)
    monkeypatch.setattr(breeding, "FOUNDER_WORK", 1e4)
    form, recorded = model_of(mc.MEXCLP(TOWN, RADIUS, vehicles=24, busy=0.4, p=7)).form, []
    population = breeding.Population(form, sliding.slides_of(form), form.lower, greedy_plan(form))
    population.evolve(2e7, np.random.default_rng(3), 1.0, Run(), recorded.append)
    assert recorded and all(plan.sum() <= 24 and np.count_nonzero(plan) <= 7 for plan in recorded)
