"""Turning users' matrices into sparse demand × sites arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from mipcover.errors import InputError
from mipcover.instances.labels import is_default, label_order, unmasked
from mipcover.instances.tables.coordinates import DEGREES, PLANAR
from mipcover.instances.tables.table import Table, as_text
from mipcover.lazy import pd, sparse

# Two files may round the coordinates of one place differently.
SAME_PLACE = {"lon": 1e-5, "x": 1e-3}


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
    pairs = _entries(unmasked(matrix, 0), demand, sites)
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
        rows = label_order(matrix.index, demand, "The matrix", "demand points")
        matrix = matrix.iloc[rows, label_order(matrix.columns, sites, "The matrix", "sites")]
    try:
        dense = np.asarray(unmasked(matrix))
        dense = np.asarray(np.where(pd.isna(dense), np.nan, dense) if dense.dtype == object else dense, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrix must hold numbers only: {error}.") from None
    rows, columns = np.indices(shape, dtype=np.int32).reshape(2, -1)
    return sparse.coo_array((dense.ravel(), (rows, columns)), shape=shape)


def lacks_diagonal(matrix: Any) -> bool:
    """Whether a DataFrame has the same ids on both sides, and no value from any of them to itself."""
    if not isinstance(matrix, pd.DataFrame) or is_default(matrix.index) or len(matrix) < 2:
        return False
    own = as_text(matrix.columns).get_indexer(as_text(matrix.index))
    return bool((own >= 0).all() and pd.isna(matrix.to_numpy()[np.arange(len(own)), own]).all())


def with_own_trips(values: sparse.csc_array, demand: Table, sites: Table, notes: list[str]) -> sparse.csc_array:
    """Add a trip of 0 wherever a site is a demand point and the matrix has no value for it."""
    own = demand.frame.index.get_indexer(sites.frame.index)
    if (own < 0).all():
        return values
    site = np.repeat(np.arange(len(sites), dtype=np.int32), np.diff(values.indptr))
    is_missing = own >= 0
    is_missing[site[values.indices == own[site]]] = False
    if not is_missing.any():
        return values
    missing = np.flatnonzero(is_missing & _are_the_points(values, demand, sites, own, is_missing))
    if not len(missing):
        return values
    notes.append(f"{len(missing):,} sites are demand points, and have no travel to themselves. It is taken as 0.")
    data = np.concatenate([values.data, np.zeros(len(missing))])
    return by_site(data, np.concatenate([values.indices, own[missing]]), np.concatenate([site, missing]), values.shape)


def _are_the_points(
    values: sparse.csc_array, demand: Table, sites: Table, own: np.ndarray, is_missing: np.ndarray
) -> np.ndarray | bool:
    """Whether each site is the demand point that has its id. Site 1 and zone 1 are often two places."""
    if demand.source == sites.source and demand.frame.index.equals(sites.frame.index):
        return True
    for pair in (DEGREES, PLANAR):
        if all(axis in table for table in (demand, sites) for axis in pair):
            here, there = sites.frame[pair].to_numpy(float), demand.frame[pair].to_numpy(float)[own]
            return np.isclose(here, there, rtol=0, atol=SAME_PLACE[pair[0]]).all(axis=1)
    is_named = ~np.asarray(sites.frame.index.str.isdecimal())
    # Numbers are the same places if just the diagonal is missing.
    shared = np.flatnonzero(own >= 0)
    is_hollow = is_missing[shared].all() and values[:, shared][own[shared]].nnz == len(shared) * (len(shared) - 1)
    return is_named | (is_hollow and len(shared) > 1)
