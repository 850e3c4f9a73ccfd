"""Travel that remembers its coverage, so that the runs of an experiment compute it once."""

import copy
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from mipcover.instances.travel import Travel

MOST_RADII = 4


def remembering(travel: Travel, reach: float | None) -> Travel:
    """Return the same travel, of the same class. Coverage up to `reach` is cut from one set of distances."""
    lock, farthest, known = threading.Lock(), lru_cache(1)(travel.distances), dict[float, sparse.csc_array]()

    def compute(radius: float) -> sparse.csc_array:
        if reach is None or radius > reach:
            return travel.within(radius)
        near = farthest(reach)
        # Whether a pair a hair beyond the radius counts is for the travel itself to say.
        if ((near.data > radius) & (near.data < radius * (1 + 1e-9) + 1e-6)).any():
            return travel.within(radius)
        kept = np.flatnonzero(near.data <= radius)
        starts = np.searchsorted(kept, near.indptr).astype(near.indices.dtype)
        return sparse.csc_array((np.ones(len(kept), bool), near.indices[kept], starts), shape=near.shape)

    def within(radius: float) -> sparse.csc_array:
        with lock:
            if radius not in known:
                if len(known) == MOST_RADII:
                    del known[next(iter(known))]
                known[radius] = compute(radius)
            return known[radius]

    def to_sites(sites: np.ndarray) -> Travel:
        part = travel.to_sites(sites)

        def columns(radius: float) -> sparse.csc_array:
            return part.within(radius) if (cover := known.get(radius)) is None else cover[:, sites]

        return _with(part, within=columns)

    return _with(travel, within=within, to_sites=to_sites)


def _with(travel: Travel, **methods: Callable[..., Any]) -> Travel:
    twin = copy.copy(travel)
    vars(twin).update(methods)
    return twin
