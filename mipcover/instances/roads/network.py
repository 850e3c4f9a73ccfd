"""Travel over a road network, by Dijkstra's algorithm."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mipcover.instances.travel import Travel, check_size

CELLS_PER_BATCH = 4_000_000


@dataclass(frozen=True, eq=False)
class Network(Travel):
    """The shortest paths in a graph, from the nodes of the sites to the nodes of the demand points.

    Attributes
    ----------
    lines
        The roads to draw under a map, one row the x and y of a segment's two ends.
    """

    graph: sparse.csr_array
    demand: np.ndarray
    sites: np.ndarray
    unit: str | None = None
    lines: np.ndarray | None = None

    kind = "network"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.demand), len(self.sites)

    def distances(self, radius: float) -> sparse.csc_array:
        # A point exactly at the radius must survive the rounding of a long sum.
        reach = min(radius * (1 + 1e-12), np.finfo(float).max)
        step = CELLS_PER_BATCH // max(self.graph.shape[0], len(self.demand)) + 1
        values, points, counts, found = [np.zeros(0)], [np.zeros(0, np.int32)], [np.zeros(1, np.int64)], 0
        for first in range(0, len(self.sites), step):
            travel = dijkstra(self.graph, indices=self.sites[first : first + step], limit=reach)[:, self.demand]
            near = travel <= reach
            values.append(travel[near])
            points.append(np.nonzero(near)[1].astype(np.int32))
            counts.append(near.sum(axis=1))
            check_size(found := found + len(values[-1]))
        starts = np.concatenate(counts).cumsum().astype(np.int32)
        return sparse.csc_array((np.concatenate(values), np.concatenate(points), starts), shape=self.shape)

    def nearest(self) -> tuple[np.ndarray, np.ndarray]:
        if not len(self.sites):
            return np.full(len(self.demand), -1), np.full(len(self.demand), np.inf)
        nodes, first = np.unique(self.sites, return_index=True)
        travel, _, source = dijkstra(self.graph, indices=nodes, min_only=True, return_predecessors=True)
        travel, source = travel[self.demand], source[self.demand]
        return np.where(np.isfinite(travel), first[np.searchsorted(nodes, source)], -1), travel

    def to_sites(self, sites: np.ndarray) -> Network:
        return replace(self, sites=self.sites[sites])
