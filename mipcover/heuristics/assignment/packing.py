"""A randomised greedy plan for sites of limited capacity."""

from collections.abc import Callable

import numpy as np
from scipy import sparse


def pack(
    cover: sparse.csc_array,
    weight: np.ndarray,
    room: np.ndarray,
    cost: np.ndarray,
    first: np.ndarray,
    most: int,
    split: bool,
    rng: np.random.Generator,
    stop: Callable[[], bool],
) -> tuple[np.ndarray, np.ndarray]:
    """Open the sites in `first`, then those that serve most for their cost. Return them and each entry's share.

    A site takes the points that have the fewest other sites left first. One of infinite cost is never opened.
    """
    opened, shares, left = np.zeros(len(room), np.int64), np.zeros(cover.nnz), np.ones(len(weight))
    usable, waiting = np.isfinite(cost), first.tolist()
    options, by_site = cover @ usable.astype(float), cover.T.astype(float)
    # A point without weight must still be worth reaching.
    worth = np.maximum(weight, 1e-9 * (weight.max() or 1))
    while waiting or (opened.sum() < most and not stop()):
        if waiting:
            site = waiting.pop()
        else:
            gain = np.minimum(by_site @ (worth * left), np.maximum(room, worth.min())) * usable
            if not gain.any():
                break
            # Among sites that fill up, prefer the one whose points are hardest to serve otherwise.
            scarcity = by_site @ (left / np.maximum(options, 1)) / np.maximum(by_site @ left, 1e-9)
            liking = gain * (1 + 0.1 * scarcity / scarcity.max()) * rng.uniform(0.92, 1, len(room))
            site = int((liking / np.maximum(cost, 1e-200)).argmax())
        entries = np.arange(cover.indptr[site], cover.indptr[site + 1])
        points, free, usable[site] = cover.indices[entries], room[site], False
        options[points] -= 1
        order = np.argsort(options[points] * rng.uniform(0.8, 1, len(points)) - weight[points] / worth.max())
        for at in order[left[points[order]] > 0].tolist():
            point = points[at]
            share = left[point] if weight[point] * left[point] <= free else free / weight[point] * split
            shares[entries[at]], left[point], free = share, left[point] - share, max(free - share * weight[point], 0)
        opened[site] = shares[entries].any() or site in first
    return opened, shares
