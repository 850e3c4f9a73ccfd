"""The cover form with free rules: measures of a plan, each held between limits, and one that is maximised."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.tolerances import is_whole, sum_error
from mipcover.lazy import sparse


class Linear(NamedTuple):
    """An amount for each of some sites or columns."""

    places: np.ndarray = np.zeros(0, np.int64)
    amount: np.ndarray = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Measure:
    """The weight of the goals that a plan meets, plus amounts for its sites and its facilities.

    Attributes
    ----------
    label, rule
        The user's words for it, and for the rule that it is a part of.
    rows, times, weight
        A goal is met when each of its rows is reached that many times.
    per_site, per_column
        What a site in use adds, and what each facility in a column adds.
    low, high
        Its limits. Plastria calls them the "enough" and the "no more" constraint.
    mandatory
        Whether every goal must be met, whatever its weight.
    error
        The share by which rounding may push it past a limit. It follows from the amounts before any are merged.
    """

    label: str
    rule: str = ""
    rows: np.ndarray = field(default_factory=lambda: np.zeros((0, 1), np.int64))
    times: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    weight: np.ndarray = field(default_factory=lambda: np.zeros(0))
    per_site: Linear = field(default_factory=Linear)
    per_column: Linear = field(default_factory=Linear)
    low: float = -math.inf
    high: float = math.inf
    mandatory: bool = False
    error: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "error", self.error or sum_error(self.amounts))

    def met(self, counts: np.ndarray) -> np.ndarray:
        return counts[self.rows].min(axis=1) >= self.times

    def value(self, plan: np.ndarray, load: np.ndarray, counts: np.ndarray) -> float:
        sites, columns = self.per_site, self.per_column
        linear = sites.amount[load[sites.places] > 0].sum() + (columns.amount * plan[columns.places]).sum()
        return float(self.weight[self.met(counts)].sum() + linear)

    def holds(self, plan: np.ndarray, load: np.ndarray, counts: np.ndarray) -> bool:
        if self.mandatory:
            return bool(self.met(counts).all())
        low, high = self.limits
        return low <= self.value(plan, load, counts) <= high

    @property
    def limits(self) -> tuple[float, float]:
        """The limits, widened so that 0.1 + 0.2 fits a budget of 0.3."""
        return self.low - self.error * abs(self.low), self.high + self.error * abs(self.high)

    @cached_property
    def amounts(self) -> np.ndarray:
        return np.concatenate([self.weight, self.per_site.amount, self.per_column.amount])

    @property
    def is_whole(self) -> bool:
        return is_whole(self.amounts)

    def unbounded(self, sign: int = 1) -> Measure:
        """Return it as an objective to maximise. Only a measure without goals can take the sign -1."""
        signed = {
            name: Linear(part.places, sign * part.amount)
            for name in ("per_site", "per_column")
            for part in [getattr(self, name)]
        }
        return replace(self, low=-math.inf, high=math.inf, mandatory=False, **signed)  # type: ignore[arg-type]

    def at_least(self, value: float) -> Measure:
        """Return an objective as a rule that keeps it at this value."""
        if self.amounts.max(initial=0) > 0:
            return replace(self, low=value)
        return replace(self.unbounded(-1), high=-value)

    def with_rows(self, position: np.ndarray) -> Measure:
        """Return it with the rows renumbered, and goals that then coincide merged."""
        goals, group = np.unique(np.column_stack([position[self.rows], self.times]), axis=0, return_inverse=True)
        weight = np.bincount(group.ravel(), self.weight, len(goals))
        return replace(self, rows=goals[:, :-1], times=goals[:, -1], weight=weight)


class Levels(NamedTuple):
    """Each count of a row that some goal asks about, sorted, and for each measure where its goals find theirs."""

    row: np.ndarray
    times: np.ndarray
    rise: np.ndarray
    need: np.ndarray
    of: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class RuleSystem:
    """Measures over a cover form, of which only the matrix and the limits on columns and sites count.

    Attributes
    ----------
    offset
        What the objective starts from.
    """

    form: CoverForm
    objective: Measure
    rules: tuple[Measure, ...]
    offset: float = 0.0

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.objective, *self.rules

    def judge(self, plan: np.ndarray) -> float | None:
        """Return a plan's value, or None if it breaks a rule."""
        form = self.form
        load, counts = form.site_loads(plan), form.counts(plan)
        fits = ((form.lower <= plan) & (plan <= form.upper)).all()
        fits &= ((form.site_minimum <= load) & (load <= form.site_capacity)).all()
        if fits and all(rule.holds(plan, load, counts) for rule in self.rules):
            return self.offset + self.objective.value(plan, load, counts)
        return None

    def rounded(self, bound: float) -> float:
        """Round a bound down to a value that a plan can have."""
        if not (math.isfinite(bound) and self.objective.is_whole):
            return bound
        return self.offset + math.floor(bound - self.offset + 1e-6 + 1e-12 * abs(bound))

    @cached_property
    def levels(self) -> Levels:
        """`need` is what mandatory rules ask of each row; `rise` is a level's step up from the one before."""
        need = np.zeros(self.form.matrix.shape[0], np.int64)
        span = 1 + max(int(measure.times.max(initial=0)) for measure in self.measures)
        keys = []
        for measure in self.measures:
            keys.append((measure.rows * span + measure.times[:, None])[: 0 if measure.mandatory else None])
            if measure.mandatory:
                np.maximum.at(need, measure.rows, measure.times[:, None])
        known = np.unique(np.concatenate([key.ravel() for key in keys]))
        row, times = np.divmod(known, span)
        rise = np.where(np.diff(row, prepend=-1) == 0, np.diff(times, prepend=0), times)
        return Levels(row, times, rise, need, [np.searchsorted(known, key) for key in keys])

    def linear_part(self, part: str) -> sparse.csc_array:
        """Return `per_site` or `per_column` of all measures, one row each."""
        parts: list[Any] = [getattr(measure, part) for measure in self.measures]
        index, amount = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
        owner = np.repeat(np.arange(len(parts)), [len(piece.places) for piece in parts])
        width = len(self.form.site_capacity if part == "per_site" else self.form.cost)
        return sparse.csc_array((amount, (owner, index)), shape=(len(parts), width))
