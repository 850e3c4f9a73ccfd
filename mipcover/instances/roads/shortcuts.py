"""A smaller graph with the same shortest paths between the nodes that matter."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# A round takes out a third of the bends that are left. Below this share of the roads, it costs more than it saves.
LEAST_GAIN = 0.02


class Core(NamedTuple):
    """The smaller graph, and the number in it of each node that was to be kept."""

    graph: sparse.csr_array
    number: np.ndarray


def core_of(graph: sparse.csr_array, kept: np.ndarray) -> Core:
    """Cut off dead ends and bridge the nodes with two neighbours, which most of a road map's nodes are."""
    size = graph.shape[0]
    is_free = np.ones(size, bool)
    is_free[kept] = False
    rank = np.random.default_rng(0).permutation(size).astype(np.int32)
    arcs = graph.tocoo()
    ends, values = _merged(np.stack([arcs.row, arcs.col]), np.stack([arcs.data, np.full(arcs.nnz, np.inf)]), size)
    gain = 1.0
    while gain > LEAST_GAIN and (before := ends.shape[1]):
        ends, values = _shortened(ends, values, is_free, rank)
        gain = 1 - ends.shape[1] / before
    ends, values = _merged(ends, values, size)
    is_used = ~is_free
    is_used[ends.ravel()] = True
    number, count = (is_used.cumsum() - 1).astype(np.int32), int(is_used.sum())
    is_open = np.isfinite(values)
    index = number[ends[is_open]], number[ends[::-1][is_open]]
    return Core(sparse.csr_array((values[is_open], index), shape=(count, count)), number)


def _merged(ends: np.ndarray, values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Keep one road between two nodes. A road has two ends, and in `values` the travel from each to the other."""
    values = np.where(ends[0] > ends[1], values[::-1], values)
    pairs, road = np.unique(ends.min(axis=0).astype(np.int64) * size + ends.max(axis=0), return_inverse=True)
    least = np.full((2, len(pairs)), np.inf)
    for side in (0, 1):
        np.minimum.at(least[side], road, values[side])
    ends = np.stack(np.divmod(pairs, size)).astype(np.int32)
    return ends[:, ends[0] != ends[1]], least[:, ends[0] != ends[1]]


def _shortened(
    ends: np.ndarray, values: np.ndarray, is_free: np.ndarray, rank: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take out free nodes with one or two roads, but no two neighbours at once."""
    degree = np.bincount(ends.ravel(), minlength=len(is_free))
    leaves = is_free & (degree <= 2)
    first, second = ends[:, leaves[ends[0]] & leaves[ends[1]]]
    leaves[np.where(rank[first] < rank[second], first, second)] = False
    side, road = np.nonzero(leaves[ends] & (degree[ends] == 2))
    order = np.argsort(ends[side, road])  # The two roads of a node now stand together.
    side, road = side[order], road[order]
    beyond, inward, outward = ends[1 - side, road], values[1 - side, road], values[side, road]
    bridges = np.stack([beyond[::2], beyond[1::2]])
    across = np.stack([inward[::2] + outward[1::2], inward[1::2] + outward[::2]])
    stays, is_new = ~leaves[ends].any(axis=0), bridges[0] != bridges[1]
    return np.hstack([ends[:, stays], bridges[:, is_new]]), np.hstack([values[:, stays], across[:, is_new]])
