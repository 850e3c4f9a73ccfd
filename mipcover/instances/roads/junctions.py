"""Candidate sites at the junctions of the roads."""

import numpy as np
import pandas as pd

from mipcover.errors import InputError
from mipcover.instances.roads.connecting import Roads
from mipcover.instances.tables.coordinates import DEGREES, PLANAR, shared_coordinates
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import in_space
from mipcover.lazy import spatial


def junction_sites(roads: Roads) -> Table:
    """Return the places where three or more open roads meet, with the ids of their nodes if those have any."""
    segments, source = roads.segments, roads.segments.roads.source
    vertices = np.flatnonzero(np.bincount(roads.ends[:, roads.is_main].ravel()) > 2)
    if not len(vertices):
        raise InputError(f"{source} has no junction of three or more open roads. Give --sites or --grid instead.")
    names = vertices + 1 if segments.node_ids is None else segments.node_ids[vertices]
    ids = pd.Index([f"junction-{name}" for name in names], dtype="str", name="id")
    if segments.coordinates is None:
        return Table(pd.DataFrame({"node": np.asarray(names)}, index=ids), "the junctions")
    axes = DEGREES if segments.geographic else PLANAR
    return Table(pd.DataFrame(segments.coordinates[vertices], index=ids, columns=axes), "the junctions")


def nearest_to(junctions: Table, grid: Table) -> Table:
    """Return the junction nearest to each node of a grid."""
    coordinates, geographic = shared_coordinates([junctions, grid])
    places, nodes = map(in_space, coordinates) if geographic else coordinates
    return junctions.take(np.isin(np.arange(len(places)), spatial.cKDTree(places).query(nodes)[1]))
