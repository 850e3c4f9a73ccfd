"""A plan's long run by the hypercube or its approximation, as the tally of one call."""

import numpy as np

from mipcover.queueing.approximation import approximation
from mipcover.queueing.hypercube import hypercube
from mipcover.simulation.ground import Ground
from mipcover.simulation.scenario import Scenario
from mipcover.simulation.tally import BINS, BUSY, CALLS, EDGES, LATE, LOST, MINUTES, RESPONSE, WAITED, Tally, bins_of

SOLVERS = {"hypercube": hypercube, "approximation": approximation}


def steady_tally(scenario: Scenario, ground: Ground, plan: np.ndarray, by: str) -> Tally:
    system = scenario.system(ground, plan)
    steady, shares = SOLVERS[by](system), scenario.rates.shares
    at_once = shares[:, None] * steady.at_once
    queued = steady.waited * np.outer(shares, steady.turns)
    response = scenario.delay + system.trips
    spare = scenario.terms.targets[0] - response
    in_time = at_once * (spare >= 0) - queued * np.expm1(-np.maximum(spare, 0) / steady.mean_wait)

    tally = Tally.empty(len(shares), 1, len(plan))
    tally.points[:, CALLS], tally.points[:, LATE] = shares, np.maximum(shares - in_time.sum(axis=1), 0)
    tally.priorities[0] = tally.points.sum(axis=0)
    tally.bases[plan > 0, CALLS] = (at_once + queued).sum(axis=0)
    tally.bases[plan > 0, BUSY] = steady.busy * system.vehicles
    bins = bins_of(response).ravel()
    tally.responses[:] = np.bincount(bins, at_once.ravel(), BINS)
    tally.responses[:] += _after_waiting(np.bincount(bins, queued.ravel(), BINS), steady.mean_wait)
    tally.totals[[WAITED, LOST, MINUTES]] = steady.waited, steady.waited * system.lost, 1
    tally.totals[RESPONSE] = ((at_once + queued) * response).sum() + queued.sum() * steady.mean_wait
    return tally


def _after_waiting(calls: np.ndarray, mean_wait: float) -> np.ndarray:
    """Move the calls in each bin to later ones by an exponential wait."""
    reached, waiting = np.zeros(BINS), 0.0
    for place, chance in enumerate((-np.expm1(-np.diff(EDGES) / mean_wait)).tolist()):
        waiting += calls[place]
        reached[place] = waiting * chance
        waiting -= reached[place]
    reached[-1] += waiting
    return reached
