"""The cover form: rows that earn a value from the columns that reach them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mipcover.forms.tolerances import PART_GAP, ROUNDING, is_whole
from mipcover.lazy import sparse


@dataclass(frozen=True, eq=False)
class CoverForm:
    """A covering problem as arrays. A *plan* is a count for each column, and its value is maximised.

    A row that `c` facilities reach earns its weight times the first `c` steps. The value of a plan is the
    offset plus the rows' earnings less the columns' costs, under the weight vector for which that is largest.

    Attributes
    ----------
    matrix
        Rows × columns, true where the column reaches the row. Indices are sorted.
    weights, offsets
        One weight vector and offset, or several.
    steps
        What the first, second, … facility earns. They never grow.
    need
        How many facilities must reach each row.
    cost, lower, upper
        Each column's cost, and the least and most facilities in it.
    type, site
        Each column's facility type, ascending, and its site.
    type_limit, exact
        The most facilities of each type, and whether exactly that many are wanted.
    site_minimum, site_capacity, site_limit
        The least and most facilities at each site, over all types, and the most sites in use.
    rows, columns, width
        Where the rows and columns stand in the unreduced form, and how many columns that has.
    places
        Flat coordinates of the sites, if they have any. They only steer how the work is divided.
    judge
        Set where the form only approximates the model. It returns a plan's true value, or None if the plan breaks
        a rule. Such a form guides the search, but its reductions and bounds prove nothing.
    prices
        Each row's Lagrangian multiplier, if known. Reductions carry it along, so that a bound need not start anew.
    """

    matrix: sparse.csc_array
    weights: np.ndarray
    offsets: np.ndarray
    steps: np.ndarray
    need: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    type: np.ndarray
    site: np.ndarray
    type_limit: np.ndarray
    exact: bool
    site_minimum: np.ndarray
    site_capacity: np.ndarray
    site_limit: int
    rows: np.ndarray
    columns: np.ndarray
    width: int
    places: np.ndarray | None = None
    judge: Callable[[np.ndarray], float | None] | None = None
    prices: np.ndarray | None = None

    @property
    def weight(self) -> np.ndarray:
        (weight,) = self.weights
        return weight

    @property
    def offset(self) -> float:
        (offset,) = self.offsets
        return float(offset)

    @cached_property
    def by_row(self) -> sparse.csr_array:
        return self.matrix.tocsr()

    @cached_property
    def is_set_cover(self) -> bool:
        """Whether rows must be covered at least cost, rather than earn a value."""
        return bool(self.need.any() or self.cost.any())

    @cached_property
    def type_starts(self) -> np.ndarray:
        """The first column of each type, and the number of columns last."""
        return np.searchsorted(self.type, np.arange(len(self.type_limit) + 1))

    @cached_property
    def contested(self) -> np.ndarray:
        """The sites whose capacity is less than their columns could hold."""
        return self.site_loads(self.upper) > self.site_capacity

    @cached_property
    def is_whole(self) -> bool:
        """Whether the values of any two plans differ by a whole number."""
        if self.judge is not None:
            return False
        numbers = np.concatenate([self.weights.ravel(), self.cost, self.steps])
        return len(self.weights) == 1 and is_whole(numbers)

    @cached_property
    def rounding(self) -> float:
        """How far floating point may be off in a sum of whole weights and costs."""
        return float(1e-7 + ROUNDING * (self.weights.sum() + self.cost.sum() + np.abs(self.offsets).sum()))

    def split(self) -> list[CoverForm]:
        """Return a form for each weight vector. The best of their optima is this form's optimum."""
        if len(self.weights) == 1:
            return [self]
        parts = [slice(k, k + 1) for k in range(len(self.weights))]
        return [replace(self, weights=self.weights[part], offsets=self.offsets[part]) for part in parts]

    def counts(self, plan: np.ndarray) -> np.ndarray:
        """Return how many of the plan's facilities reach each row."""
        chosen = np.flatnonzero(plan)
        return self.matrix[:, chosen] @ plan[chosen].astype(np.int64)

    def earnings(self, counts: np.ndarray) -> np.ndarray:
        """Return what a unit of weight earns at each cover count."""
        return np.concatenate([[0], np.cumsum(self.steps)])[np.minimum(counts, len(self.steps))]

    def value(self, plan: np.ndarray) -> float:
        earned = (self.weights * self.earnings(self.counts(plan))).sum(axis=1)
        return float((earned + self.offsets).max() - (self.cost * plan).sum())

    def rounded(self, bound: Any, error: float) -> Any:
        """Round bounds that may be `error` too low down to a value that a plan can have."""
        return self.offset + np.floor(bound - self.offset + error) if self.is_whole and error < 0.5 else bound

    def type_counts(self, plan: np.ndarray) -> np.ndarray:
        return np.bincount(self.type, plan, len(self.type_limit)).astype(np.int64)

    def site_loads(self, plan: np.ndarray) -> np.ndarray:
        return np.bincount(self.site, plan, len(self.site_capacity)).astype(np.int64)

    def allows(self, plan: np.ndarray) -> bool:
        """Whether a plan keeps every limit."""
        placed, load = self.type_counts(plan), self.site_loads(plan)
        return bool(
            ((self.lower <= plan) & (plan <= self.upper)).all()
            and (placed == self.type_limit if self.exact else placed <= self.type_limit).all()
            and ((self.site_minimum <= load) & (load <= self.site_capacity)).all()
            and np.count_nonzero(load) <= self.site_limit
            and (not self.need.any() or (self.counts(plan) >= self.need).all())
        )

    def beating(self, value: float) -> float:
        """Return the least bound that leaves room for a plan better than `value`, allowing for rounding."""
        if not np.isfinite(value):
            return value
        least = value + PART_GAP * abs(value) + 1e-300
        if not self.is_whole:
            return least
        return max(least, self.offset + np.floor(least - self.offset) + 1 - self.rounding)

    def lift(self, plan: np.ndarray) -> np.ndarray:
        """Return a plan over the columns of the unreduced form."""
        lifted = np.zeros(self.width, np.int64)
        lifted[self.columns] = plan
        return lifted

    def with_columns(self, keep: np.ndarray) -> CoverForm:
        """Return the form with only the columns that the mask marks."""
        if keep.all():
            return self
        names = "cost", "lower", "upper", "type", "site", "columns"
        return replace(self, matrix=self.matrix[:, keep], **{name: getattr(self, name)[keep] for name in names})

    def with_rows(self, keep: np.ndarray, merged_into: np.ndarray | None = None) -> CoverForm:
        """Return the form with only the rows at these positions. Each may take over the weight of others."""

        def gathered(values: np.ndarray) -> np.ndarray:
            return (values if merged_into is None else np.bincount(merged_into, values, len(values)))[keep]

        by_row = self.by_row[keep]
        form = replace(
            self,
            matrix=by_row.tocsc(),
            weights=np.array([gathered(weight) for weight in self.weights]),
            need=self.need[keep],
            rows=self.rows[keep],
            prices=None if self.prices is None else gathered(self.prices),
        )
        form.__dict__["by_row"] = by_row
        return form


class Formulation(NamedTuple):
    """A Pyomo model of a cover form.

    Attributes
    ----------
    facilities
        The indexed variable that counts facilities, in the order of the form's columns.
    start
        For a plan, each indexed variable with its values.
    """

    model: Any
    facilities: Any
    start: Callable[[np.ndarray], list[tuple[Any, np.ndarray]]]


Formulate = Callable[[CoverForm], Formulation]


def one_type_form(matrix: sparse.csc_array, lower: np.ndarray, upper: np.ndarray, most: int) -> CoverForm:
    """Return a form with a site for each column, in which nothing earns, costs or is needed yet."""
    rows, width = matrix.shape
    return CoverForm(
        matrix=matrix,
        weights=np.zeros((1, rows)),
        offsets=np.zeros(1),
        steps=np.ones(1),
        need=np.zeros(rows, np.int64),
        cost=np.zeros(width),
        lower=lower.astype(np.int64),
        upper=upper.astype(np.int64),
        type=np.zeros(width, np.int64),
        site=np.arange(width),
        type_limit=np.array([min(most, int(upper.sum()))]),
        exact=False,
        site_minimum=np.zeros(width, np.int64),
        site_capacity=upper.astype(np.int64),
        site_limit=width,
        rows=np.arange(rows),
        columns=np.arange(width),
        width=width,
    )
