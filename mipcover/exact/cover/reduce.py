"""Reductions. Each keeps at least one optimal plan, and says when it is valid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import kernel, pattern, signed


def reduce(form: CoverForm, keep: np.ndarray | None = None, hurry: Callable[[], bool] = bool) -> CoverForm:
    """Apply every reduction until little changes. `keep` is a plan over the unreduced columns that must survive."""
    kept = np.zeros(form.width, bool) if keep is None else keep > 0
    while True:
        before = form.matrix.nnz
        form = merge_rows(apply_fixed(form))
        form = form.with_columns(kept[form.columns] | ~droppable_columns(form))
        if form.is_set_cover:
            form = force_only_choices(drop_implied_rows(form))
        if form.matrix.nnz >= 0.9 * before or hurry():
            return form


def apply_fixed(form: CoverForm) -> CoverForm:
    """Move the rows that fixed facilities satisfy in full into the offset. Every plan keeps its value."""
    if not form.lower.any():
        return form
    done = form.counts(form.lower) >= np.maximum(form.need, len(form.steps))
    if not done.any():
        return form
    earned = form.weights[:, done].sum(axis=1) * form.steps.sum()
    return replace(form, offsets=form.offsets + earned).with_rows(np.flatnonzero(~done))


def droppable_columns(form: CoverForm) -> np.ndarray:
    """Mark the columns that are forbidden, empty or dominated.

    A column is dominated by one of its own type that costs no more and reaches all its rows. Facilities can
    move there only if it has room for all that count and shares no capacity with other types, and can leave only
    a site that is not fixed. Where counts are exact, even an empty column may be needed.
    """
    useless = (form.upper == 0) | (form.type_limit[form.type] == 0)
    if form.exact:
        return useless
    free = (form.lower == 0) & (form.site_minimum[form.site] == 0)
    useless |= free & (np.diff(form.matrix.indptr) == 0)
    depth = np.minimum(max(len(form.steps), form.need.max(initial=0)), form.type_limit[form.type])
    roomy = ~useless & (form.upper >= depth) & ~form.contested[form.site]
    return useless | _nested(form.matrix, form.by_row, free & ~useless, roomy, form.type, form.cost, False)


def drop_implied_rows(form: CoverForm) -> CoverForm:
    """Drop a row without weight if covering another row always covers it."""
    needed, group = form.need > 0, np.zeros(len(form.need), np.int64)
    outer = needed & ~form.weights.any(axis=0)
    implied = _nested(form.by_row, form.matrix, needed, outer, group, form.need.astype(float), True)
    return form.with_rows(np.flatnonzero(~implied)) if implied.any() else form


def force_only_choices(form: CoverForm) -> CoverForm:
    """Open each column that is the only one to reach a row that needs it."""
    by_row = form.by_row
    only = by_row.indices[by_row.indptr[:-1][(np.diff(by_row.indptr) == 1) & (form.need > 0)]]
    if form.lower[only].all():
        return form
    lower = form.lower.copy()
    lower[only] = np.maximum(lower[only], 1)
    return apply_fixed(replace(form, lower=lower))


def _nested(
    sets: sparse.csc_array | sparse.csr_array,
    holders: sparse.csc_array | sparse.csr_array,
    inner: np.ndarray,
    outer: np.ndarray,
    group: np.ndarray,
    cost: np.ndarray,
    drop_outer: bool,
) -> np.ndarray:
    """Find inner sets that lie in an outer set of their group that costs no more, and mark one of each pair."""
    dropped, sizes = np.zeros(len(inner), bool), np.diff(sets.indptr)
    candidates = np.flatnonzero(inner & (sizes > 0))
    if len(candidates) and outer.any():
        members = len(holders.indptr) - 1
        lists = np.full(members, -1), np.empty(len(inner), np.int64), np.full(members, -1, np.int32)
        _mark_nested(*pattern(sets), pattern(holders)[0], candidates, outer, group, cost, drop_outer, *lists, dropped)
    return dropped


@kernel
def _mark_nested(
    starts: np.ndarray,
    members: np.ndarray,
    holder_starts: np.ndarray,
    candidates: np.ndarray,
    outer: np.ndarray,
    group: np.ndarray,
    cost: np.ndarray,
    drop_outer: bool,
    head: np.ndarray,
    link: np.ndarray,
    mark: np.ndarray,
    dropped: np.ndarray,
) -> None:
    # Each inner set is listed under its rarest member, which any set around it must hold too.
    for small in candidates:
        rarest, fewest = 0, 2**31
        for entry in range(starts[small], starts[small + 1]):
            member = signed(members[entry])
            if holder_starts[member + 1] - holder_starts[member] < fewest:
                rarest, fewest = member, signed(holder_starts[member + 1] - holder_starts[member])
        link[small], head[rarest] = head[rarest], small
    for large in range(len(outer)):
        if not outer[large] or dropped[large]:
            continue
        for entry in range(starts[large], starts[large + 1]):
            mark[members[entry]] = large
        for entry in range(starts[large], starts[large + 1]):
            small = head[members[entry]]
            while small >= 0 and not dropped[large]:
                if (
                    small != large
                    and not dropped[small]
                    and group[small] == group[large]
                    and cost[large] <= cost[small]
                ):
                    low, high = signed(starts[small]), signed(starts[small + 1]) - 1
                    # From both ends: in sorted spatial data, that is where two sets differ.
                    while low <= high and mark[members[low]] == large and mark[members[high]] == large:
                        low, high = low + 1, high - 1
                    if low > high:
                        dropped[large if drop_outer else small] = True
                small = link[small]


def merge_rows(form: CoverForm) -> CoverForm:
    """Merge rows that the same columns reach, and drop rows that cannot matter. Every plan keeps its value."""
    by_row = form.by_row
    matters = (form.need > 0) | (form.weights.any(axis=0) & (np.diff(by_row.indptr) > 0))
    first = equal_rows(form, matters)
    kept = np.flatnonzero(matters & (first == np.arange(len(first))))
    return form if len(kept) == len(first) else form.with_rows(kept, first)


def equal_rows(form: CoverForm, matters: np.ndarray) -> np.ndarray:
    """Return for each row that matters the first one with the same columns and need."""
    first, table = np.empty(len(matters), np.int64), np.full(1 << (2 * len(matters)).bit_length(), -1)
    keys = np.random.default_rng(0).integers(2**40, size=len(form.cost))
    _first_equal_rows(*pattern(form.by_row), form.need, matters, keys, table, first)
    return first


@kernel
def _first_equal_rows(
    starts: np.ndarray,
    columns: np.ndarray,
    need: np.ndarray,
    matters: np.ndarray,
    keys: np.ndarray,
    table: np.ndarray,
    first: np.ndarray,
) -> None:
    """Find each row's first equal. A hash only proposes it; the columns are then compared."""
    for row in range(len(first)):
        first[row] = row
        if not matters[row]:
            continue
        begin, length, place = signed(starts[row]), signed(starts[row + 1]) - signed(starts[row]), 0
        for entry in range(starts[row], starts[row + 1]):
            place += keys[columns[entry]]
        while True:
            place &= len(table) - 1
            other = table[place]
            if other < 0:
                table[place] = row
                break
            if starts[other + 1] - starts[other] == length and need[other] == need[row]:
                same = 0
                while same < length and columns[begin + same] == columns[starts[other] + same]:
                    same += 1
                if same == length:
                    first[row] = other
                    break
            place += 1
