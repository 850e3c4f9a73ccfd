"""What happened to the calls, in sums whose size does not grow with their number."""

from typing import Any, NamedTuple, Self

import numpy as np

from mipcover.simulation.arrivals import HOURS

# Response times are counted in bins, each 0.2% wider than the last, from a few milliseconds to two years.
FINEST, GROWTH, BINS = 1e-3, 0.002, 10_400
EDGES = FINEST * np.expm1(GROWTH * np.arange(BINS + 1))
CALLS, LATE, BUSY = 0, 1, 1
WAITED, LOST, RESPONSE, MINUTES, MOVES = range(5)


class Tally(NamedTuple):
    """Sums over the calls that count.

    Attributes
    ----------
    points, hours, priorities
        The `CALLS`, and those that were `LATE` or lost, for each point, hour of the week and priority.
    bases
        The `CALLS` that each base answered, and the minutes that its vehicles were `BUSY`.
    responses
        The answered calls in each bin of `EDGES`.
    totals
        The calls that `WAITED` (or were lost), those `LOST`, the minutes of all `RESPONSE`s, the `MINUTES` watched,
        and the `MOVES` between bases.
    """

    points: np.ndarray
    hours: np.ndarray
    priorities: np.ndarray
    bases: np.ndarray
    responses: np.ndarray
    totals: np.ndarray

    @classmethod
    def empty(cls, points: int, priorities: int, bases: int) -> Self:
        pairs = [np.zeros((size, 2)) for size in (points, HOURS, priorities, bases)]
        return cls._make([*pairs, np.zeros(BINS), np.zeros(5)])

    @property
    def calls(self) -> float:
        return float(self.priorities[:, CALLS].sum())

    @property
    def in_time(self) -> float:
        return self.calls - float(self.priorities[:, LATE].sum())

    def to_row(self) -> dict[str, Any]:
        """Return the places and values of what is not zero, as a checkpoint stores them."""
        places = {name: np.flatnonzero(values) for name, values in self._asdict().items()}
        return {name: [at.tolist(), getattr(self, name).ravel()[at].tolist()] for name, at in places.items()}

    def add_row(self, row: dict[str, Any]) -> None:
        for name, (places, values) in row.items():
            getattr(self, name).ravel()[np.array(places, int)] += values


def bins_of(minutes: np.ndarray) -> np.ndarray:
    return np.minimum(np.log1p(minutes / FINEST) / GROWTH, BINS - 1).astype(int)
