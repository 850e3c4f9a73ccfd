"""Maximal cover by rebuilding parts of a greedy plan, and set cover by swaps under growing row weights."""

from collections.abc import Iterator

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.plans import least_plan
from mipcover.heuristics.cover.weighting import weighting_in_python
from mipcover.heuristics.sketches.thinning import thinned
from mipcover.lazy import sparse

Sketch = Iterator[np.ndarray | None]
# A search has stalled after this many steps without a better plan.
PATIENCE = 4000
# A rebuild takes out up to so many facilities, and blurs the gains by up to this share as it puts them back.
MOST_REMOVED, BLUR = 3, 0.15
# It may lose this share of one facility's worth, on average.
TEMPERATURE = 0.01


def entries(matrix: sparse.csr_array | sparse.csc_array, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where the entries of some rows or columns are stored, and how many each has. Slicing is far slower."""
    sizes = matrix.indptr[lines + 1] - matrix.indptr[lines]
    return np.repeat(matrix.indptr[lines + 1] - sizes.cumsum(), sizes) + np.arange(sizes.sum()), sizes


def _spread(form: CoverForm, rows: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Return the sum for each column of the amounts of those rows that it reaches."""
    at, sizes = entries(form.by_row, rows)
    return np.bincount(form.by_row.indices[at], np.repeat(amounts, sizes), len(form.cost))


def rows_of(form: CoverForm, column: int) -> np.ndarray:
    return np.asarray(form.matrix.indices[form.matrix.indptr[column] : form.matrix.indptr[column + 1]])


def neighbours(form: CoverForm, plan: np.ndarray, column: int, rng: np.random.Generator) -> np.ndarray:
    """Return the columns that may lose a facility in random order, but mostly those first that overlap with one."""
    rows, chosen = rows_of(form, column), np.flatnonzero(plan > form.lower)
    shared = _spread(form, rows, np.ones(len(rows)))[chosen] + (form.site[chosen] == form.site[column])
    return chosen[np.argsort(-rng.random(len(chosen)) * np.where(shared > 0, 10, 1))]


def usable(form: CoverForm, plan: np.ndarray) -> np.ndarray:
    """Mark the columns that have room for one more facility."""
    load = form.site_loads(plan)
    has_room = (load < form.site_capacity) & ((load > 0) | (np.count_nonzero(load) < form.site_limit))
    return (plan < form.upper) & has_room[form.site] & (form.type_counts(plan) < form.type_limit)[form.type]


class _Board:
    """A plan of a maximal cover, with what one more facility in each column would gain."""

    def __init__(self, form: CoverForm, plan: np.ndarray) -> None:
        self._form, self.plan, self.value = form, plan.copy(), 0.0
        self._steps, self._counts = np.append(form.steps, 0), form.counts(plan)
        self._gain = form.matrix.T @ self._unearned(slice(None))
        self.load, self._room = form.site_loads(plan), form.type_limit - form.type_counts(plan)

    def _unearned(self, rows: np.ndarray | slice) -> np.ndarray:
        return self._form.weight[rows] * self._steps.take(self._counts[rows], mode="clip")

    def change(self, column: int, by: int) -> None:
        form, rows = self._form, rows_of(self._form, column)
        before = self._unearned(rows)
        self._counts[rows] += by
        after = self._unearned(rows)
        moved = after != before
        self._gain += _spread(form, rows[moved], (after - before)[moved])
        self.value += before.sum() if by > 0 else -after.sum()
        self.plan[column] += by
        self.load[form.site[column]] += by
        self._room[form.type[column]] -= by

    def fill(self, liking: np.ndarray | float) -> list[int]:
        added = []
        while self._room.any() and (allowed := usable(self._form, self.plan)).any():
            added.append(int(np.where(allowed, self._gain * liking, -np.inf).argmax()))
            self.change(added[-1], 1)
        return added


def most_cover(form: CoverForm, rng: np.random.Generator) -> Sketch:
    board = _Board(form, least_plan(form, rng))
    board.fill(1.0)
    yield board.plan.copy()
    worth = float(form.weight @ form.earnings(form.counts(board.plan))) / max(board.plan.sum(), 1)
    best, stale = board.value, 0
    while (stale := stale + 1) < PATIENCE and len(free := np.flatnonzero(board.plan > form.lower)):
        before, removed = board.value, []
        for column in neighbours(form, board.plan, rng.choice(free), rng)[: rng.integers(MOST_REMOVED) + 1].tolist():
            if board.load[form.site[column]] > form.site_minimum[form.site[column]]:
                board.change(column, -1)
                removed.append(column)
        added = board.fill(1 - BLUR * rng.random(len(form.cost)))
        if len(added) < len(removed) or board.value < before - TEMPERATURE * worth * rng.exponential():
            for columns, by in (added, -1), (removed, 1):
                for column in columns:
                    board.change(column, by)
        if is_better := board.value > best + 1e-9 * worth:
            best, stale = board.value, 0
        yield board.plan.copy() if is_better else None


class _Weighting:
    """A plan of a set cover, with the weight of the short rows in each column and of those that rely on it."""

    def __init__(self, form: CoverForm, plan: np.ndarray) -> None:
        self._form, self.plan, self._weight = form, plan.copy(), np.ones(len(form.need))
        self._spare, self._cost = form.counts(plan) - form.need, np.maximum(form.cost, 1e-12 * form.cost.max() or 1)
        self._gain, self._loss = (form.matrix.T @ rows.astype(float) for rows in (self._spare < 0, self._spare <= 0))
        self._changed, self._clock = np.zeros(len(plan)), 0

    @property
    def short(self) -> np.ndarray:
        return np.flatnonzero(self._spare < 0)

    def _change(self, column: int, by: int) -> int:
        rows = rows_of(self._form, column)
        least = np.minimum(self._spare[rows], self._spare[rows] + by)
        self._spare[rows] += by
        for scores, level in (self._gain, -1), (self._loss, 0):
            turned = rows[least == level]
            scores -= by * _spread(self._form, turned, self._weight[turned])
        self.plan[column] += by
        self._changed[column] = self._clock = self._clock + 1
        return column

    def _best(self, columns: np.ndarray, scores: np.ndarray, barred: int) -> int:
        """Of equal columns, take the one that has been left alone for longest."""
        scores = np.where(columns == barred, -np.inf, scores[columns] / self._cost[columns])
        columns = columns[scores == scores.max()]
        return int(columns[self._changed[columns].argmin()])

    def add(self, columns: np.ndarray, barred: int = -1) -> int | None:
        columns = columns[self.plan[columns] < self._form.upper[columns]]
        return self._change(self._best(columns, self._gain, barred), 1) if len(columns) else None

    def drop(self, barred: int = -1) -> int | None:
        columns = np.flatnonzero(self.plan > self._form.lower)
        return self._change(self._best(columns, -self._loss, barred), -1) if len(columns) else None

    def stress(self, rows: np.ndarray) -> None:
        self._weight[rows] += 1
        more = _spread(self._form, rows, np.ones(len(rows)))
        self._gain += more
        self._loss += more


def cheapest_thinned_cover(form: CoverForm, rng: np.random.Generator) -> Sketch:
    """Give a greedy plan at once, and then search without the needless rows and columns, which is far quicker."""
    if form.need.max(initial=0) > 1 or form.is_hopeless:
        yield from cheapest_cover(form, rng)
        return
    yield (first := next(cheapest_cover(form, rng)))
    thin, least, stale = thinned(form), float(form.cost @ first), 0
    for cost, plan in weighting_in_python(thin, rng):
        if is_better := cost < least:
            least, stale = cost, 0
        yield thin.lift(np.array(plan))[form.columns] if is_better else None
        if (stale := stale + 1) > PATIENCE or not len(thin.need):
            return


def cheapest_cover(
    form: CoverForm, rng: np.random.Generator, start: np.ndarray | None = None, below: float = np.inf
) -> Sketch:
    """Look for plans that meet every need, each cheaper than the one before and than `below`."""
    if form.is_hopeless:
        return
    state, by_row = _Weighting(form, form.lower if start is None else start), form.by_row
    while start is None and len(state.short):
        state.add(np.arange(len(form.cost)))
    added, dropped, stale = -1, -1, 0
    while (stale := stale + 1) < PATIENCE:
        while form.cost @ state.plan >= below:
            if (column := state.drop(added)) is None:
                return
            dropped = column
        if not len(short := state.short):
            below, stale = float(form.cost @ state.plan), 0
            yield state.plan.copy()
            continue
        state.stress(short)
        row = short[rng.integers(len(short))]
        column = state.add(by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]], dropped)
        added = -1 if column is None else column
        yield None
