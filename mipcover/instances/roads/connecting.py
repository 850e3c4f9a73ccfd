"""Putting demand points and sites on a road network."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mipcover.errors import InputError, listing
from mipcover.instances.notes import warn
from mipcover.instances.readers.id_matching import positions
from mipcover.instances.roads.costs import Costs
from mipcover.instances.roads.network import Network
from mipcover.instances.roads.segments import Segments
from mipcover.instances.roads.snapping import snap
from mipcover.instances.tables.coordinates import DEGREES, PLANAR, shared_coordinates
from mipcover.instances.tables.likelihood import doubt
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import in_space

FAR_M = 500
Arcs = tuple[np.ndarray, np.ndarray, np.ndarray]


def connect(
    segments: Segments, costs: Costs, demand: Table, sites: Table, from_sites: bool, notes: list[str]
) -> tuple[Network, Table, Table]:
    """Return the travel over the roads, and the two tables with the columns `snap_distance` and `cut_off`."""
    roads = _merged(segments, costs)
    tables, lines, away = [demand, sites], None, None
    if segments.coordinates is None:
        nodes = np.concatenate([_named_nodes(table, segments) for table in tables])
        arcs = _both_ways(*(roads[name].to_numpy() for name in roads))
        size = int(max(nodes.max(), roads["high"].max())) + 1
    else:
        arcs, size, nodes, away = _snapped(segments, costs, roads, tables, notes)
        lines = segments.coordinates[roads[["low", "high"]].to_numpy()].reshape(-1, 4)
    tails, heads, values = arcs
    index = (tails, heads) if from_sites else (heads, tails)
    graph = sparse.csr_array((values, tuple(end.astype(np.int32) for end in index)), shape=(size, size))

    part = connected_components(graph, connection="strong")[1]
    cut_off = part[nodes] != np.bincount(part[nodes]).argmax()
    marked = []
    for table, rows, what in (
        (demand, slice(len(demand)), "demand points"),
        (sites, slice(len(demand), None), "sites"),
    ):
        columns = {"cut_off": cut_off[rows]} | ({} if away is None else {"snap_distance": away[rows]})
        marked.append(replace(table, frame=table.frame.assign(**columns)))
        if what == "demand points" or sites is not demand:
            _report(marked[-1], what, segments, notes)
    return Network(graph, nodes[: len(demand)], nodes[len(demand) :], costs.unit, lines), marked[0], marked[1]


def _merged(segments: Segments, costs: Costs) -> pd.DataFrame:
    """Keep one segment between two vertices, with the least travel each way, so that a point joins both ways."""
    source, rising = segments.roads.source, segments.start < segments.end
    roads = pd.DataFrame(
        {
            "low": np.minimum(segments.start, segments.end),
            "high": np.maximum(segments.start, segments.end),
            "up": np.where(rising, costs.forward, costs.backward),
            "down": np.where(rising, costs.backward, costs.forward),
        }
    )
    usable = (roads["low"] != roads["high"]) & np.isfinite(np.minimum(roads["up"], roads["down"]))
    if not usable.any():
        raise InputError(f"{source} has no open road between two places. Check its lines and one-way codes.")
    return roads[usable].groupby(["low", "high"], as_index=False, sort=False).min()


def _both_ways(low: np.ndarray, high: np.ndarray, up: np.ndarray, down: np.ndarray) -> Arcs:
    values = np.concatenate([up, down])
    open_ = np.isfinite(values)
    return np.concatenate([low, high])[open_], np.concatenate([high, low])[open_], values[open_]


def _named_nodes(table: Table, segments: Segments) -> np.ndarray:
    ids = table.text("node") if "node" in table else table.frame.index
    found = positions(ids, Table(pd.DataFrame(index=segments.node_ids), segments.roads.source))
    if (found < 0).any():
        raise InputError(
            f"{segments.roads.source} has no coordinates and no nodes {listing(ids[found < 0].unique(), 5)}. Give each "
            f"row of {table.source} a node's id, as its own id or in a column 'node'."
        )
    return found


def _snapped(
    segments: Segments, costs: Costs, roads: pd.DataFrame, tables: list[Table], notes: list[str]
) -> tuple[Arcs, int, np.ndarray, np.ndarray]:
    """Cut the roads where points join them. Return the arcs, the node count, and each point's node and distance."""
    vertices, source = segments.coordinates, segments.roads.source
    assert vertices is not None and costs.length is not None
    frame = pd.DataFrame(vertices, columns=DEGREES if segments.geographic else PLANAR)
    coordinates, geographic = shared_coordinates([*tables, Table(frame, source)])
    doubt([tables[0].source, tables[1].source, source], coordinates, geographic, notes)
    # Points at one place share a node, so that a site is at no distance from its own demand.
    places, place = np.unique(np.concatenate(coordinates[:2]), axis=0, return_inverse=True)
    if geographic:
        places, vertices = in_space(places), in_space(vertices)
    low, high, up, down = (roads[name].to_numpy() for name in roads)
    segment, position, away = snap(places, vertices[low], vertices[high])

    # The stops along each segment, in order: its two ends and the places where points join it.
    every = np.arange(len(roads))
    position = position.round(9)
    keys = np.concatenate([every, every + 1j, segment + 1j * position])
    stops, stop = np.unique(keys, return_inverse=True)
    on, at = stops.real.astype(int), stops.imag
    inner = (at > 0) & (at < 1)
    node = np.where(inner, len(vertices) + inner.cumsum() - 1, np.where(at == 0, low[on], high[on]))
    first = np.flatnonzero(on[:-1] == on[1:])
    share = at[first + 1] - at[first]
    along = _both_ways(node[first], node[first + 1], up[on[first]] * share, down[on[first]] * share)

    # The way between a point and its road is straight, at the network's median pace.
    measured = (costs.length > 0) & np.isfinite(cost := np.minimum(costs.forward, costs.backward))
    leg = away * (np.median(cost[measured] / costs.length[measured]) if measured.any() else 0)
    own = len(vertices) + inner.sum() + np.arange(len(places))
    legs = _both_ways(own, node[stop[2 * len(roads) :]], leg, leg)
    tails, heads, values = (np.concatenate(pair) for pair in zip(along, legs, strict=True))
    return (tails, heads, values), own[-1] + 1, own[place], away[place]


def _report(table: Table, what: str, segments: Segments, notes: list[str]) -> None:
    frame, roads = table.frame, segments.roads.source
    if segments.coordinates is not None:
        limit = FAR_M if segments.geographic else np.ptp(segments.coordinates, axis=0).max() / 20
        unit = " m" if segments.geographic else ""
        if len(far := frame["snap_distance"][frame["snap_distance"] > limit].sort_values(ascending=False)):
            warn(
                notes,
                f"{len(far):,} of the {len(frame):,} {what} lie over {limit:,.6g}{unit} from a road of {roads}, up to "
                f"{far.iloc[0]:,.1f}{unit}: {listing(far.index, 5)}. They reach it in a straight line; see the column "
                "'snap_distance'.",
            )
    if len(lost := frame.index[frame["cut_off"]]):
        warn(
            notes,
            f"{len(lost):,} of the {len(frame):,} {what} lie on roads that are cut off from the rest of {roads}, in "
            f"one direction or both: {listing(lost, 5)}. Join the roads or move the points; see the column 'cut_off'.",
        )
