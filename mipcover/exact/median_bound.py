"""The Lagrangian bound of the p-median, with a price on each point's assignment, and what it rules out."""

import math
from collections.abc import Callable

import numpy as np

from mipcover.forms.kernels import kernel
from mipcover.forms.tolerances import PART_GAP, ROUNDING

Listed = tuple[np.ndarray, np.ndarray, np.ndarray]


class MedianBound:
    """Prices for pairs that are listed by point, cheapest first. A point without a pair costs its `rest`.

    Attributes
    ----------
    bound
        No plan costs less.
    plan
        The sites that the best prices choose.
    """

    def __init__(self, listed: Listed, rest: np.ndarray, lower: np.ndarray, upper: np.ndarray, most: int) -> None:
        self._listed, self._rest, self._lower = listed, rest, lower
        self._free, self._room = np.flatnonzero(upper > lower), int(most - lower.sum())
        starts, _, costs = listed
        second = np.minimum(starts[:-1] + 1, starts[1:] - 1)
        self._prices = np.where(np.diff(starts) > 0, np.append(costs, 0)[second], rest)
        self.bound, self.plan, self._savings = self._evaluate(self._prices)
        self._direction, self._step, self._idle = self._slack(self._prices, self.plan), 0.3, 0

    @property
    def has_stalled(self) -> bool:
        return self._step < 1e-4

    def _evaluate(self, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        savings, plan = np.zeros(len(self._lower)), self._lower.copy()
        _add_savings(*self._listed, prices, savings)
        if self._room:
            plan[self._free[np.argpartition(-savings[self._free], self._room - 1)[: self._room]]] = 1
        # Where a few points outweigh the rest, the two sums cancel and leave mostly their rounding.
        error = ROUNDING * np.abs(prices).sum()
        return float(prices.sum() - savings[plan > 0].sum() - error), plan, savings

    def _slack(self, prices: np.ndarray, plan: np.ndarray) -> np.ndarray:
        slack = np.ones(len(prices))
        _take_assignments(*self._listed, prices, plan, slack)
        slack[prices >= self._rest] = np.minimum(slack[prices >= self._rest], 0)
        return slack

    def improve(self, cost: float, steps: int, stop: Callable[[], bool]) -> None:
        """Take steps of the volume algorithm towards the cost of a known plan."""
        for _ in range(steps):
            length = float(np.square(self._direction).sum())
            if self.bound >= cost - PART_GAP * abs(cost) or not length:
                self._step = 0
            if self.has_stalled or stop():
                return
            prices = np.minimum(self._prices + self._step * (cost - self.bound) / length * self._direction, self._rest)
            bound, plan, savings = self._evaluate(prices)
            slack = self._slack(prices, plan)
            if bound > self.bound:
                self._idle = 0 if bound - self.bound > 1e-4 * (cost - self.bound) else self._idle + 1
                self.bound, self.plan, self._savings, self._prices = bound, plan, savings, prices
                if (slack * self._direction).sum() >= 0:
                    self._step = min(2.0, 1.2 * self._step)
            else:
                self._idle += 1
            if self._idle >= 15:
                self._step, self._idle = 0.6 * self._step, 0
            self._direction += 0.08 * (slack - self._direction)

    def survivors(self, point: np.ndarray, site: np.ndarray, costs: np.ndarray, cost: float) -> tuple[np.ndarray, ...]:
        """Mark the sites that a plan of at most this cost must have and may have, and the pairs that it may use."""
        gap = cost - self.bound + 1e-10 * float(np.abs(self._prices).sum())
        chosen, savings = self.plan[self._free] > 0, self._savings[self._free]
        opening, needed = np.full(len(self._lower), math.inf), self._lower > 0
        opening[needed] = 0
        opening[self._free] = np.maximum(savings[chosen].min(initial=math.inf) - savings, 0)
        needed[self._free] = chosen & (savings - savings[~chosen].max(initial=0) > gap)
        return needed, opening <= gap, opening[site] + np.maximum(costs - self._prices[point], 0) <= gap


@kernel
def _add_savings(
    starts: np.ndarray, sites: np.ndarray, costs: np.ndarray, prices: np.ndarray, savings: np.ndarray
) -> None:
    for point in range(len(prices)):
        for entry in range(starts[point], starts[point + 1]):
            if costs[entry] >= prices[point]:
                break
            savings[sites[entry]] += prices[point] - costs[entry]


@kernel
def _take_assignments(
    starts: np.ndarray, sites: np.ndarray, costs: np.ndarray, prices: np.ndarray, plan: np.ndarray, slack: np.ndarray
) -> None:
    for point in range(len(prices)):
        for entry in range(starts[point], starts[point + 1]):
            if costs[entry] >= prices[point]:
                break
            slack[point] -= plan[sites[entry]]
