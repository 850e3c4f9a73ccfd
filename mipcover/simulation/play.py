"""One replication: batches of calls, played under one or more plans."""

from collections.abc import Iterable, Sequence

import numpy as np

from mipcover.simulation.dispatch import Fleet, Queue, dispatch
from mipcover.simulation.ground import Ground
from mipcover.simulation.scenario import Calls, Terms
from mipcover.simulation.tally import MINUTES, Tally


class Service:
    """A plan at work: its vehicles, the calls that wait for them, and what has happened so far."""

    def __init__(self, plan: np.ndarray, ground: Ground, terms: Terms) -> None:
        self.ground, self.terms = ground, terms
        self.fleet = Fleet(np.full(plan.sum(), -np.inf), np.append(0, plan.cumsum()), np.where(plan, -np.inf, np.inf))
        self.tally = Tally.empty(len(ground.out), len(terms.targets), len(plan))
        self.tally.totals[MINUTES] = terms.end - terms.start
        self._waiting: Calls | None = None

    def answer(self, calls: Calls, is_last: bool = False) -> None:
        if self._waiting is not None and not is_last:
            # They arrive once more, find every vehicle busy, and so take their places again.
            calls = Calls._make(map(np.concatenate, zip(self._waiting, calls, strict=True)))
        length, front = np.zeros((2, len(self.terms.targets)), np.int64)
        queue = Queue(np.zeros(len(calls.time), bool), length, front)
        dispatch(calls, self.fleet, queue, self.ground, self.terms, self.tally, is_last)
        self._waiting = Calls._make(column[queue.is_waiting] for column in calls) if length.any() else None

    def finish(self) -> Tally:
        if self._waiting is not None:
            self.answer(self._waiting, is_last=True)
        return self.tally


def play(batches: Iterable[Calls], plans: Sequence[np.ndarray], ground: Ground, terms: Terms) -> list[Tally]:
    """Play the same calls under each plan, which counts the vehicles at each base of the ground."""
    services = [Service(plan, ground, terms) for plan in plans]
    for calls in batches:
        for service in services:
            service.answer(calls)
    return [service.finish() for service in services]
