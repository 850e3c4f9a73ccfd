"""Travel over a road network, by Dijkstra's algorithm."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mipcover.instances.roads.shortcuts import Core, core_of
from mipcover.instances.travel import Travel, check_size
from mipcover.lazy import csgraph

CELLS_PER_BATCH = 1_000_000
# Each search costs as much as its graph is large, so this many neighbouring sites share a cut-out of it.
SITES_PER_GROUP = 128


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

    @cached_property
    def _core(self) -> Core:
        return core_of(self.graph, np.concatenate([self.demand, self.sites]))

    def distances(self, radius: float) -> sparse.csc_array:
        # A point exactly at the radius must survive the rounding of a long sum.
        reach = min(radius * (1 + 1e-12), np.finfo(float).max)
        graph, number = self._core
        order, values, points = [np.zeros(0, int)], [np.zeros(0)], [np.zeros(0, np.int32)]
        counts, found = [np.zeros(1, np.int64)], 0
        for sites, reached, travel in _searches(graph, number[self.sites], number[self.demand], reach):
            near = travel <= reach
            order.append(sites)
            values.append(travel[near])
            points.append(reached[np.nonzero(near)[1]])
            counts.append(near.sum(axis=1))
            check_size(found := found + len(values[-1]))
        starts = np.concatenate(counts).cumsum().astype(np.int32)
        pairs = sparse.csc_array((np.concatenate(values), np.concatenate(points), starts), shape=self.shape)
        del values, points
        return pairs[:, np.argsort(np.concatenate(order))]

    def nearest(self) -> tuple[np.ndarray, np.ndarray]:
        if not len(self.sites):
            return np.full(len(self.demand), -1), np.full(len(self.demand), np.inf)
        graph, number = self._core
        nodes, first = np.unique(number[self.sites], return_index=True)
        travel, _, source = csgraph.dijkstra(graph, indices=nodes, min_only=True, return_predecessors=True)
        travel, source = travel[number[self.demand]], source[number[self.demand]]
        return np.where(np.isfinite(travel), first[np.searchsorted(nodes, source)], -1), travel

    def to_sites(self, sites: np.ndarray) -> Network:
        return self.between(self.sites[sites], self.demand)

    def between(self, sites: np.ndarray, demand: np.ndarray) -> Network:
        """Return the travel from these nodes to those. Each is the node of some site or demand point."""
        part = replace(self, sites=sites, demand=demand)
        vars(part)["_core"] = self._core  # On the same graph, every trip is the same to the last digit.
        return part

    def reversed(self) -> Network:
        """Return the travel from the demand points to the sites."""
        turned = replace(self, graph=self.graph.T.tocsr())
        vars(turned)["_core"] = self._core._replace(graph=self._core.graph.T.tocsr())
        return turned

    def between_sites(self) -> Network:
        return replace(self, demand=self.sites)


def _searches(
    graph: sparse.csr_array, sites: np.ndarray, demand: np.ndarray, reach: float
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield some sites, the demand points that they may reach, and the travel from each to each."""
    for group in _neighbourhoods(graph, sites):
        inside = np.isfinite(csgraph.dijkstra(graph, indices=np.unique(sites[group]), limit=reach, min_only=True))
        local, number = graph[inside][:, inside], inside.cumsum() - 1
        reached = np.flatnonzero(inside[demand]).astype(np.int32)
        step = CELLS_PER_BATCH // max(local.shape[0], len(reached)) + 1
        for batch in np.split(group, range(step, len(group), step)):
            travel = csgraph.dijkstra(local, indices=number[sites[batch]], limit=reach)
            yield batch, reached, travel[:, number[demand[reached]]]


def _neighbourhoods(graph: sparse.csr_array, sites: np.ndarray) -> list[np.ndarray]:
    """Group the sites by the nearest of a sample of them."""
    if len(sites) <= SITES_PER_GROUP:
        return [np.arange(len(sites))] if len(sites) else []
    seeds = np.unique(np.random.default_rng(0).choice(sites, len(sites) // SITES_PER_GROUP + 1))
    nearest = csgraph.dijkstra(graph, directed=False, indices=seeds, min_only=True, return_predecessors=True)[2][sites]
    order = np.argsort(nearest, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(nearest[order])) + 1)
