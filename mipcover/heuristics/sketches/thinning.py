"""Dropping the rows and columns of a set cover that others make needless. Python's whole numbers serve as sets."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from operator import and_

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.lazy import sparse

# Larger forms would take more than a few tenths of a second.
MOST_ENTRIES, MOST_CELLS = 1.5e6, 5e7


def thinned(form: CoverForm) -> CoverForm:
    """Return a set cover with the same least cost, each of whose covers is one of this form."""
    if form.matrix.nnz > MOST_ENTRIES or np.prod(form.matrix.shape, dtype=float) > MOST_CELLS:
        return form
    form = form.with_rows(np.flatnonzero(form.need > form.counts(form.lower))).with_columns(form.upper > 0)
    before = None
    while before != form.matrix.shape and form.matrix.nnz:
        before = form.matrix.shape
        form = _without_implied_rows(form)
        form = _without_dominated_columns(form)
    return form


def _without_implied_rows(form: CoverForm) -> CoverForm:
    order, implied = np.argsort(np.diff(form.by_row.indptr), kind="stable"), 0
    for rank, supersets in enumerate(_supersets(form.by_row[order])):
        implied |= supersets >> (rank + 1) << (rank + 1)
    return form.with_rows(np.sort([row for rank, row in enumerate(order) if not implied >> rank & 1]))


def _without_dominated_columns(form: CoverForm) -> CoverForm:
    order, keep = np.lexsort((-np.diff(form.matrix.indptr), form.cost)), form.lower > 0
    for rank, supersets in enumerate(_supersets(form.matrix[:, order].T)):
        keep[order[rank]] |= (supersets & -supersets).bit_length() == rank + 1  # It is the first of them.
    return form.with_columns(keep)


def _supersets(sets: sparse.csr_array) -> Iterator[int]:
    """Yield for each row the rows that hold all of it, as bits. An empty row yields none."""
    by_member, holders = sets.tocsc(), []
    for rows in np.split(by_member.indices, by_member.indptr[1:-1]):
        holds = np.zeros(sets.shape[0], bool)
        holds[rows] = True
        holders.append(int.from_bytes(np.packbits(holds, bitorder="little").tobytes(), "little"))
    members, starts = sets.indices.tolist(), sets.indptr.tolist()
    for first, end in pairwise(starts):
        yield reduce(and_, map(holders.__getitem__, members[first:end])) if end > first else 0
