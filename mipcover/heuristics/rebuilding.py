"""Ruin and recreate (Schrimpf et al. 2000): take a few facilities away, and let the model complete the plan again."""

import math
from collections.abc import Iterator

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.guided import GuidedForm

MOST_SITES = 3  # Emptied at once.
MOST_NOISE = 0.3  # The deviation of the logarithm of a liking.
SHUNNED = 0.3  # The liking for what was just taken away, in half of the steps. Else it mostly comes straight back.
SLACK = 0.002  # The mean share of its merit that a step may lose, so that the search leaves a local optimum.


def rebuilt(form: GuidedForm, start: np.ndarray, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """Yield, without end, each plan that is tried and its merit."""
    limits, plan, liking = form.decisions, start.clip(form.decisions.lower, form.decisions.upper), np.ones(len(start))
    current, current_merit = start, -math.inf
    while True:
        for site in np.flatnonzero(limits.site_loads(plan) < limits.site_minimum):
            spare = (limits.type_limit - limits.type_counts(plan))[limits.type] * (limits.site == site)
            plan[(spare * liking).argmax()] += spare.any()
        form.completed(plan, liking)
        merit = form.merit(plan) if limits.allows(plan) and form.guide.allows(plan) else -math.inf
        yield plan, merit
        if current_merit == -math.inf or merit >= current_merit - SLACK * abs(current_merit) * rng.exponential():
            current, current_merit = plan, merit
        plan, liking = _ruined(limits, current, rng), rng.lognormal(0, MOST_NOISE * rng.random() ** 2, len(plan))
        if rng.random() < 0.5:
            liking[plan < current] *= SHUNNED


def _ruined(form: CoverForm, plan: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Empty some sites, often neighbours, or take only one facility of some types from each."""
    sites = rng.permutation(np.unique(form.site[plan > form.lower]))
    if len(sites) and form.places is not None and rng.random() < 0.5:
        sites = sites[np.argsort(((form.places[sites] - form.places[sites[0]]) ** 2).sum(axis=1))]
    taken = np.isin(form.site, sites[: rng.integers(MOST_SITES) + 1])
    if rng.random() < 0.5:
        return np.where(taken, form.lower, plan)
    taken &= (rng.random(len(form.type_limit)) < 0.5)[form.type] | (len(form.type_limit) == 1)
    return np.maximum(plan - taken, form.lower)
