"""The search for the least radius at which `p` centres cover the demand.

Only the points that some plan has missed are asked about. A radius that fails for them fails for all.
"""

import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from mipcover.forms.run import Run, Scope
from mipcover.forms.tolerances import PROOF_GAP, ROUNDING

MOST_WORK = 4e9
TRIAL_SECONDS = 0.15


class Asked(Protocol):
    """Whether some plan keeps a radius. Asking leaves one in `plan` or sets `is_refuted`, unless the effort ran out."""

    @property
    def plan(self) -> np.ndarray | None: ...

    @property
    def is_refuted(self) -> bool: ...

    @property
    def is_open(self) -> bool: ...

    def search(self, start: np.ndarray, work: float, rng: np.random.Generator, bounded: bool) -> None: ...

    def prove(self, seconds: float) -> None: ...


class RadiusSearch(ABC):
    """Bisects between the best plan's radius, `upper`, and a radius that no plan is below, `lower`."""

    _first_work = 4e6

    def __init__(self, run: Run, points: int, bounded: bool) -> None:
        self.lower, self.upper = 0.0, math.inf
        self._run, self._bounded, self._rng = run, bounded, run.rng(4)
        self._active, self._is_stuck = np.zeros(points, bool), False

    @abstractmethod
    def _question(self, radius: float) -> tuple[Asked, np.ndarray] | None:
        """Return the question about the active points with the columns to start from, or None if it is too large."""

    @abstractmethod
    def _adopt(self, columns: np.ndarray, radius: float) -> bool:
        """Score an answer on all the points. Return whether it keeps the radius; if not, activate some it misses."""

    @abstractmethod
    def _between(self, low: float) -> float | None:
        """Return a radius worth asking about, above `low` and below the best plan's."""

    @abstractmethod
    def _just_below(self) -> float:
        """Return the radius whose failure proves the best plan optimal."""

    @abstractmethod
    def _rule_out(self, radius: float) -> None:
        """Raise `lower`, now that no plan keeps this radius."""

    @property
    def is_open(self) -> bool:
        return not self._run.over and not self._is_stuck and self.lower < self.upper * (1 - PROOF_GAP)

    def search(self, rounds: float = math.inf) -> None:
        """Alternate between cheap questions that narrow the interval and a thorough one that may close it."""
        run, work = self._run, self._first_work
        while self.is_open and rounds > 0:
            with run.phase("search"):
                low = self.lower if work == self._first_work else self._hopeful()
                while self.is_open and (radius := self._between(low)) is not None:
                    if not self._ask(radius, work, 0):
                        low = max(radius, self.lower)
            if self._bounded:
                with run.phase("bound"):
                    self._bound(work)
            if self._bounded or self.upper == math.inf:
                with run.phase("prove"):
                    while self.is_open and self._ask(self._just_below(), work, self._proof_seconds(work)):
                        pass
            work, rounds = min(4 * work, MOST_WORK), rounds - 1

    def _bound(self, work: float) -> None:  # noqa: B027  (a plain bisection has already tried every radius)
        """Raise `lower` with questions that are expected to fail."""

    def _may_fail(self, radius: float) -> bool:
        """Whether a little branching stands a chance of ruling the radius out."""
        return True

    def _hopeful(self) -> float:
        """Return the radius above which to look again with more effort."""
        return self.lower

    def _proof_seconds(self, work: float) -> float:
        """A proof that is cut short starts anew, so it gets a brief trial until the search has had its turn."""
        return math.inf if work > 1e8 else TRIAL_SECONDS

    def _ask(self, radius: float, work: float, seconds: float) -> bool:
        """Look for a plan within the radius, and say whether one was found."""
        while self.is_open and (asked := self._question(radius)) is not None:
            question, start = asked
            question.search(start, work, self._rng, self._bounded and self._may_fail(radius))
            if seconds:
                question.prove(seconds)
            if question.is_refuted:
                self._rule_out(radius)
            # Asking again would not help where all the time there is did not.
            self._is_stuck |= seconds == math.inf and question.is_open
            if question.plan is None:
                return False
            if self._adopt(question.plan, radius):
                return True
        return False

    def _activate(self, missed: np.ndarray, nearest: np.ndarray, trips: np.ndarray) -> np.ndarray:
        """Activate the farthest missed point of each centre, and return those."""
        order = np.flatnonzero(missed & ~self._active)
        order = order[np.argsort(-trips[order], kind="stable")]
        added = order[np.unique(nearest[order], return_index=True)[1]]
        self._active[added] = True
        return added


class DistanceSearch(RadiusSearch):
    """On candidate sites, where the optimum is one of the distances."""

    @abstractmethod
    def _distances(self) -> np.ndarray:
        """Return the distances that the questions are about, up to the best plan's radius at least."""

    def _candidates(self, low: float) -> np.ndarray:
        values = self._distances()
        return values[(values >= low) & (values < self.upper * (1 - ROUNDING))]

    def _between(self, low: float) -> float | None:
        values = np.unique(self._candidates(low if low == self.lower else np.nextafter(low, math.inf)))
        return float(values[len(values) // 2]) if len(values) > 1 else None

    def _just_below(self) -> float:
        return float(self._candidates(0).max(initial=self.lower))

    def _rule_out(self, radius: float) -> None:
        self._raise_to(float(self._candidates(np.nextafter(radius, math.inf)).min(initial=self.upper)))

    def _raise_to(self, lower: float) -> None:
        self.lower = max(self.lower, lower)
        if self._bounded or lower == math.inf:
            self._run.tighten(-lower, Scope.WHOLE)
