"""When and where calls come: at random by their rates, or as in a log. Time is in minutes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mipcover.instances.readers.call_logs import Log

DAY, HOURS = 1440.0, 168
# Calls are drawn this many at a time, so that memory does not grow with the days.
BATCH = 2**16
# An hour of the day or a weekday that a log covers for less than this many hours says too little about its rate.
LEAST_HOURS_SEEN = {"hour": 0.5, "weekday": 6.0}


class Arrivals(NamedTuple):
    """`hour` is that of the week. `priority` is None where it is left to chance."""

    time: np.ndarray
    hour: np.ndarray
    point: np.ndarray
    priority: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Rates:
    """Poisson calls: so many in each hour of the week, and such a share at each point. Time 0 begins a Monday."""

    hourly: np.ndarray
    shares: np.ndarray

    @property
    def per_minute(self) -> float:
        return float(self.hourly.mean()) / 60

    def batches(self, rng: np.random.Generator, start: float, end: float) -> Iterator[Arrivals]:
        # Calls are evenly random on a clock that counts the calls expected so far.
        edges, expected = np.arange(HOURS + 1) * 60.0, np.append(0, self.hourly.cumsum())

        def clock(time: float) -> float:
            weeks, rest = divmod(time, edges[-1])
            return weeks * expected[-1] + float(np.interp(rest, edges, expected))

        now, last = clock(start), clock(end)
        while now < last:
            ticks = now + rng.standard_exponential(int(min(BATCH, last - now + 16))).cumsum()
            now, ticks = ticks[-1], ticks[: np.searchsorted(ticks, last)]
            weeks = np.floor(ticks / expected[-1])
            in_week = np.interp(ticks - weeks * expected[-1], expected, edges)
            # Shuffling the points' counts is several times faster than drawing the points one by one.
            points = np.repeat(np.arange(len(self.shares)), rng.multinomial(len(ticks), self.shares))
            rng.shuffle(points)
            yield Arrivals(weeks * edges[-1] + in_week, np.minimum(in_week / 60, HOURS - 1).astype(np.int64), points)


def replayed(log: Log, end: float) -> Iterator[Arrivals]:
    count = int(np.searchsorted(log.minutes, end, side="right"))
    for first in range(0, count, BATCH):
        rows = slice(first, min(first + BATCH, count))
        priority = None if log.priorities is None else log.priorities[rows]
        yield Arrivals(log.minutes[rows], log.hours[rows].astype(np.int64), log.points[rows], priority)


def fitted(log: Log, points: int) -> Rates:
    """Fit a rate for each hour of the day times a factor for each weekday, and each point's share of the calls."""
    start, span = log.hours[0], log.minutes[-1] / 60

    def hours_until(moment: float) -> np.ndarray:
        return moment // HOURS + np.clip(moment % HOURS - np.arange(HOURS), 0, 1)

    seen = (hours_until(start + span) - hours_until(start)).reshape(7, 24)
    calls = np.bincount(log.hours.astype(int), minlength=HOURS).reshape(7, 24)
    is_seen = seen.sum(axis=0) >= LEAST_HOURS_SEEN["hour"]
    by_hour = np.divide(calls.sum(axis=0), seen.sum(axis=0), out=np.full(24, len(log.minutes) / span), where=is_seen)
    is_seen = (seen.sum(axis=1) >= LEAST_HOURS_SEEN["weekday"]) & (seen @ by_hour > 0)
    by_day = np.divide(calls.sum(axis=1), seen @ by_hour, out=np.ones(7), where=is_seen)
    return Rates(np.outer(by_day, by_hour).ravel(), np.bincount(log.points, minlength=points) / len(log.points))
