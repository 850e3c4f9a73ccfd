"""Fast interchange (Whitaker 1983) within a variable neighbourhood search, for p-median costs that are sparse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mipcover.forms.kernels import kernel, signed


class Costs(NamedTuple):
    """What each pair costs, by site and by point, cheapest first. A point without an open site costs its `rest`."""

    site_starts: np.ndarray
    points: np.ndarray
    by_site: np.ndarray
    point_starts: np.ndarray
    sites: np.ndarray
    by_point: np.ndarray
    rest: np.ndarray

    @classmethod
    def of(cls, point: np.ndarray, site: np.ndarray, cost: np.ndarray, rest: np.ndarray, width: int) -> "Costs":
        """Take pairs that are sorted by site."""
        order = np.lexsort((cost, point))
        starts = np.searchsorted(point[order], np.arange(len(rest) + 1))
        return cls(np.searchsorted(site, np.arange(width + 1)), point, cost, starts, site[order], cost[order], rest)


class Interchange:
    """Improves plans that keep the sites in `lower` and have at most `most` of those in `upper`."""

    def __init__(self, costs: Costs, lower: np.ndarray, upper: np.ndarray, most: int, stop: Callable[[], bool]) -> None:
        self._costs, self._lower, self._most, self._stop = costs, lower, most, stop
        self._free = np.flatnonzero(upper > lower)
        self._two, self._owner = np.empty((2, len(costs.rest))), np.empty(len(costs.rest), np.int64)
        self._loss, self._chosen = np.empty((2, len(lower) + 1)), np.empty(len(lower), np.int64)

    def descend(self, plan: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Fill a plan at random and swap sites while that pays. Return it with its cost."""
        plan, order = plan.copy(), rng.permutation(self._free)
        plan[order[plan[order] == 0][: self._most - plan.sum()]] = 1
        scratch = self._two, self._owner, self._loss, self._chosen
        while _sweep(self._costs, plan, self._lower, order, *scratch) and not self._stop():
            pass
        return plan, float(self._two[0].sum())

    def search(self, plan: np.ndarray, rng: np.random.Generator, shakes: int, k_max: int) -> tuple[np.ndarray, float]:
        """Close 1 to `k_max` sites at random and descend, `shakes` times."""
        (plan, cost), k = self.descend(plan, rng), 1
        for _ in range(shakes):
            if self._stop():
                break
            trial = plan.copy()
            trial[rng.permutation(np.flatnonzero(plan > self._lower))[:k]] = 0
            trial, trial_cost = self.descend(trial, rng)
            k = 1 if trial_cost < cost else k % k_max + 1
            if trial_cost <= cost:
                plan, cost = trial, trial_cost
        return plan, cost


@kernel
def _sweep(
    costs: Costs,
    plan: np.ndarray,
    lower: np.ndarray,
    order: np.ndarray,
    two: np.ndarray,
    owner: np.ndarray,
    loss: np.ndarray,
    chosen: np.ndarray,
) -> bool:
    """Try each site once against every open one, taking swaps as they come. Say whether any was taken.

    `two` holds each point's least and second least cost; `loss` what closing a site loses, alone and in the swap.
    """
    count, swapped, scale = 0, False, 0.0
    for site in range(len(plan)):
        loss[0, site] = 0
        if plan[site] > lower[site]:
            chosen[count], count = site, count + 1
    loss[0, len(plan)] = loss[1, len(plan)] = 0
    for point in range(len(owner)):
        owner[point], two[0, point], two[1, point] = len(plan), 0, 0
        _reassign(costs, plan, point, two, owner, loss)
        scale += abs(two[1, point])
    for site in order:
        if plan[site] or not count:
            continue
        for at in range(count):
            loss[1, chosen[at]] = loss[0, chosen[at]]
        gain = 0.0
        for entry in range(costs.site_starts[site], costs.site_starts[site + 1]):
            point, cost = costs.points[entry], costs.by_site[entry]
            if cost < two[1, point]:
                gain += max(two[0, point] - cost, 0.0)
                loss[1, owner[point]] -= two[1, point] - max(cost, two[0, point])
        out = 0
        for at in range(count):
            if loss[1, chosen[at]] < loss[1, chosen[out]]:
                out = at
        if gain - loss[1, chosen[out]] > 1e-13 * scale:
            closed, chosen[out], swapped = chosen[out], site, True
            plan[closed], plan[site] = 0, 1
            for changed in (closed, site):
                for entry in range(costs.site_starts[changed], costs.site_starts[changed + 1]):
                    if costs.by_site[entry] <= two[1, costs.points[entry]]:
                        _reassign(costs, plan, costs.points[entry], two, owner, loss)
    return swapped


@kernel
def _reassign(costs: Costs, plan: np.ndarray, point: int, two: np.ndarray, owner: np.ndarray, loss: np.ndarray) -> None:
    loss[0, owner[point]] -= two[1, point] - two[0, point]
    owner[point], two[0, point], two[1, point] = signed(len(plan)), costs.rest[point], costs.rest[point]
    for entry in range(costs.point_starts[point], costs.point_starts[point + 1]):
        if plan[costs.sites[entry]]:
            if owner[point] < len(plan):
                two[1, point] = costs.by_point[entry]
                break
            owner[point], two[0, point] = costs.sites[entry], costs.by_point[entry]
    loss[0, owner[point]] += two[1, point] - two[0, point]
