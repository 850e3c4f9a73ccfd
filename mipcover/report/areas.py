"""The outlines of demand that came as polygons."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mipcover.extras import require
from mipcover.instances.tables.layers import to_degrees
from mipcover.instances.tables.table import Table

# More corners than this make the file large and the map slow, and show only when zoomed far in.
MOST_CORNERS = 250_000
# Simplifying starts at this share of the map's width, and stops at one that would show.
FINEST, COARSEST = 2e-5, 2e-3


class Areas(NamedTuple):
    """Rings of `corners`. Ring r begins at `starts[r]`, and belongs to the point at position `owners[r]`.

    The rings of a point follow each other. Outer ones run anticlockwise, and holes clockwise.
    """

    corners: np.ndarray
    starts: np.ndarray
    owners: np.ndarray


def areas_of(table: Table, ids: pd.Index) -> Areas | None:
    """Return the outlines of these points, in the table's coordinates."""
    if table.areas is None or not table.areas[0].index.equals(table.frame.index):
        return None
    shapely = require("shapely", "Drawing polygons", "geo")
    given, crs = table.areas[0].loc[ids].to_numpy(), table.areas[1]
    width = np.ptp(shapely.total_bounds(given).reshape(2, 2), axis=0).max()
    shapes, tolerance = given, FINEST
    while shapely.get_num_coordinates(shapes).sum() > MOST_CORNERS:
        if tolerance > COARSEST:
            return None
        shapes, tolerance = shapely.simplify(shapes, tolerance * width), 3 * tolerance
    polygons, owners = shapely.get_parts(shapes, return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    if not len(rings):
        return None
    is_outer = np.diff(polygon, prepend=-1) > 0
    rings = np.where(shapely.is_ccw(rings) == is_outer, rings, shapely.reverse(rings))
    corners = shapely.get_coordinates(rings)
    corners = corners if crs is None else to_degrees(corners, crs, table.source, [])
    return Areas(corners, np.append(0, shapely.get_num_coordinates(rings).cumsum()), owners[polygon])
