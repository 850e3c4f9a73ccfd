"""The Lagrangian bound of a cover form, and the columns that it rules out."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from mipcover.exact.cover.multipliers import Terms, improve
from mipcover.exact.cover.reduce import reduce
from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import pattern
from mipcover.forms.run import Run

BALANCE = 0.25
STRETCH_WORK = 2e8


class Relaxation:
    """Prices for a form with one weight vector, and the bounds on its columns that follow from them.

    It speaks only of the plans that the run still looks for. The limit on the number of sites is ignored,
    and exact counts are read as "at most", which can only raise the bound.

    Attributes
    ----------
    bound
        No such plan has a larger value.
    lower, upper
        The counts that each column can have in such a plan.
    plan, gain
        The fractional plan, and how the bound changes with one more facility in each column.
    """

    def __init__(self, form: CoverForm) -> None:
        self.form, self.bound = form, math.inf
        self._terms = _terms(form)
        self._columns = np.array([form.lower, form.upper, form.lower, form.lower], float)
        self._prices = np.zeros(len(self._terms.weight))
        rows = len(form.need)
        self._prices[:rows] = self._terms.row_scale[:rows] / 2 if form.prices is None else form.prices
        np.clip(self._prices, self._terms.floor, self._terms.ceiling, out=self._prices)
        self._pace = np.array([0.3, BALANCE, 0.0])

    lower = property(lambda self: self._columns[0])
    upper = property(lambda self: self._columns[1])
    plan = property(lambda self: self._columns[2])
    gain = property(lambda self: self._columns[3])

    @property
    def entries(self) -> int:
        """The non-zeros of the columns that may still be used."""
        return int(np.diff(self.form.matrix.indptr)[self.upper > 0].sum())

    def improve(self, run: Run, steps: int, patience: float = math.inf) -> int:
        """Take up to `steps` steps, and return about how many simple operations they took.

        The bound becomes minus infinity once it shows that no plan is worth looking for.
        """
        form, columns, rows = self.form, len(self.form.cost) + 1, len(self._prices)
        scratch = (
            np.empty((4, columns)),
            np.empty((3, rows)),
            np.empty(columns, np.uint32),
            np.empty((2, len(form.type_limit))),
        )
        work = 0
        while self.bound > -math.inf and steps > 0 and not run.over:
            step_work = self.entries + 6 * rows * min(len(form.steps), 3) + 20 * int(np.count_nonzero(self.upper)) + 200
            stretch = min(steps, max(8, int(STRETCH_WORK / step_work)))
            target = form.beating(run.enough) - form.offset
            goal = target, self.bound - form.offset, patience
            bound = improve(self._terms, self._columns, self._prices, self._pace, stretch, *goal, *scratch)
            impossible = bound < target or bound == -math.inf
            self.bound = -math.inf if impossible else min(self.bound, bound + form.offset)
            work += int(self._pace[2] + 1) * step_work
            steps = steps - stretch if self._pace[2] == stretch else 0
        return work

    def close_when_out_of_sites(self) -> None:
        """Rule out the other sites once the lower bounds use as many as are allowed."""
        form = self.form
        if form.site_limit < form.type_limit.sum():
            used = form.site_loads(self.lower) > 0
            if used.sum() >= form.site_limit:
                self.upper[~used[form.site]] = 0
            if used.sum() > form.site_limit:
                self.bound = -math.inf

    def waste(self) -> np.ndarray:
        """Return for each column how much its rows are covered in part, or paid for twice, in the fractional plan."""
        form, used = self.form, np.flatnonzero(self.plan)
        columns = form.matrix[:, used]
        cover = columns @ self.plan[used]
        part, excess = np.minimum(cover, 1), np.maximum(cover - 1, 0)
        waste = np.zeros(len(self.plan))
        waste[used] = columns.T @ (part * (1 - part) * form.weight + excess * self.prices)
        return waste

    def copy(self) -> Relaxation:
        twin = copy.copy(self)
        vars(twin).update(_columns=self._columns.copy(), _prices=self._prices.copy(), _pace=self._pace.copy())
        return twin

    @property
    def prices(self) -> np.ndarray:
        return self._prices[: len(self.form.need)]

    def narrowed(self) -> CoverForm:
        """Return the form without the counts and columns that are ruled out."""
        lower, upper = self.lower.astype(np.int64), self.upper.astype(np.int64)
        return replace(self.form, prices=self.prices, lower=lower, upper=upper).with_columns(upper > 0)

    def shrunk(self) -> Relaxation:
        """Return the relaxation of the narrowed form, reduced again."""
        old, form = self.form, reduce(self.narrowed())
        smaller = Relaxation(form)
        smaller.bound, smaller._pace = self.bound, self._pace.copy()
        smaller.plan[:] = self.plan[np.searchsorted(old.columns, form.columns)]
        if len(smaller._prices) > len(form.need):
            kept = np.searchsorted(_site_rows(old), _site_rows(form))
            smaller._prices[len(form.need) :] = self._prices[len(old.need) :][kept]
        if (form.need > form.counts(form.upper)).any():
            smaller.bound = -math.inf
        return smaller


def _site_rows(form: CoverForm) -> np.ndarray:
    """Return the sites whose limits need a price."""
    return np.flatnonzero(form.contested | (form.site_minimum > 0))


def _terms(form: CoverForm) -> Terms:
    matrix, weight, needed = form.matrix, form.weight, form.need > 0
    units, floor = np.maximum(form.need, 1.0), np.zeros(len(weight))
    ceiling, scale = np.where(needed, np.inf, weight * form.steps[0]), weight * form.steps[0]
    if needed.any():
        # A needed row is worth about its share of its cheapest column.
        shares = (form.cost / np.maximum(np.diff(matrix.indptr), 1))[form.by_row.indices]
        scale = scale + np.minimum.reduceat(np.append(shares, np.inf), form.by_row.indptr[:-1])
        scale[~np.isfinite(scale)] = 0
    typical = float(np.median(scale[scale > 0])) if scale.any() else 1.0
    scale = np.where(scale > 0, scale, typical)
    column_scale = matrix.T @ scale
    column_scale = np.maximum(
        column_scale, np.median(column_scale[column_scale > 0]) if column_scale.any() else typical
    )

    if len(sites := _site_rows(form)):
        # A price above 0 rewards a fixed site's facility, and one below 0 charges for a full site. A site with
        # both limits is priced on its capacity alone, unless the two are equal.
        members = np.flatnonzero(np.isin(form.site, sites))
        index = np.searchsorted(sites, form.site[members]), members
        at_site = sparse.csc_array((np.ones(len(members), bool), index), shape=(len(sites), len(form.site)))
        matrix = sparse.vstack([matrix, at_site], format="csc")
        full = form.contested[sites]
        limit = np.where(full, form.site_capacity[sites], form.site_minimum[sites])
        weight, units = np.append(weight, np.zeros(len(sites))), np.append(units, limit)
        floor = np.append(floor, np.where(full, -np.inf, 0))
        ceiling = np.append(ceiling, np.where(limit == form.site_minimum[sites], np.inf, 0))
        scale = np.append(scale, np.full(len(sites), np.median(column_scale) / 4 if len(column_scale) else typical))
    limits = form.type_starts, form.type_limit.astype(float)
    return Terms(
        *pattern(matrix), weight, form.steps, units, floor, ceiling, scale, 1 / column_scale, form.cost, *limits
    )
