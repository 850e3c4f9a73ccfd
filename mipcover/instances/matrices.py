"""Turning users' matrices into sparse demand × sites arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from mipcover.errors import InputError, listing
from mipcover.instances.tables.table import as_text
from mipcover.lazy import pd, sparse


def travel_matrix(matrix: Any, demand: pd.Index, sites: pd.Index) -> sparse.csc_array:
    """Return the finite entries of a dense, sparse or labelled matrix, zeros included."""
    pairs = _entries(matrix, demand, sites)
    if (negative := pairs.data < 0).any():
        first = negative.argmax()
        raise InputError(
            f"The travel from site {sites[pairs.col[first]]!r} to point {demand[pairs.row[first]]!r} is negative "
            f"({pairs.data[first]:g}). Mark an unreachable pair with NaN or infinity."
        )
    finite = np.isfinite(pairs.data)
    return by_site(pairs.data[finite], pairs.row[finite], pairs.col[finite], pairs.shape)


def cover_matrix(matrix: Any, demand: pd.Index, sites: pd.Index) -> sparse.csc_array:
    """Return the ones of a dense, sparse or labelled matrix of zeros and ones."""
    pairs = _entries(matrix, demand, sites)
    ones = pairs.data == 1
    if (bad := ~ones & (pairs.data != 0)).any():
        first = bad.argmax()
        raise InputError(
            f"A cover matrix holds only 0 and 1, but has {pairs.data[first]:g} for site "
            f"{sites[pairs.col[first]]!r} and point {demand[pairs.row[first]]!r}. Give distances as travel instead."
        )
    return by_site(ones[ones], pairs.row[ones], pairs.col[ones], pairs.shape)


def by_site(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csc_array:
    return sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)


def _entries(matrix: Any, demand: pd.Index, sites: pd.Index) -> sparse.coo_array:
    shape = len(demand), len(sites)
    if np.shape(matrix) != shape:
        raise InputError(
            f"The matrix has shape {np.shape(matrix)}, but there are {shape[0]:,} demand points and {shape[1]:,} "
            "sites. Give one row a demand point and one column a site."
        )
    if sparse.issparse(matrix):
        return sparse.csr_array(matrix, dtype=float).tocoo()
    if isinstance(matrix, pd.DataFrame):
        rows = _order(matrix.index, demand, "demand points")
        matrix = matrix.iloc[rows, _order(matrix.columns, sites, "sites")]
    try:
        dense = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrix must hold numbers only: {error}.") from None
    rows, columns = np.indices(shape, dtype=np.int32).reshape(2, -1)
    return sparse.coo_array((dense.ravel(), (rows, columns)), shape=shape)


def _order(labels: pd.Index, ids: pd.Index, what: str) -> np.ndarray:
    """Return where each id stands among a DataFrame's labels. Default labels count by position."""
    text = as_text(labels)
    if not (missing := ids.difference(text)).size:
        return text.get_indexer(ids)
    if isinstance(labels, pd.RangeIndex):
        return np.arange(len(ids))
    raise InputError(f"The matrix has no label for the {what} {listing(missing)}. Label it with the same ids.")
