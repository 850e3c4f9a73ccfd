"""Candidate sites on a square grid over the demand."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull, QhullError

from mipcover.errors import InputError, listing
from mipcover.instances.tables.coordinates import DEGREES, PLANAR, shared_coordinates
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import EARTH_RADIUS_M, GreatCircle, Planar

MOST_NODES = 2_000_000


def grid_sites(spacing: float | str, demand: Table, listed: Table | None) -> Table:
    """Return the listed sites, the grid's nodes in the demand's convex hull, and the node nearest to each point."""
    (points, *_), geographic = shared_coordinates([demand] if listed is None else [demand, listed])
    try:
        step = (GreatCircle if geographic else Planar)(points, points).radius(spacing)
    except InputError as error:
        raise InputError(str(error).replace("The radius", "--grid").replace("radius", "--grid")) from None
    if step == 0:
        raise InputError("--grid is the distance between neighbouring sites. Give one above 0.")
    steps = np.full(2, step)
    if geographic:
        # Longitudes are taken round the first point, so that a grid can cross the date line.
        points = np.column_stack([points[0, 0] + (points[:, 0] - points[0, 0] + 180) % 360 - 180, points[:, 1]])
        middle = np.radians(points[:, 1].min() + points[:, 1].max()) / 2
        steps = np.degrees(steps / EARTH_RADIUS_M) / [np.cos(middle), 1]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    nodes = centre + _nodes((points - centre) / steps, spacing) * steps
    if geographic:
        nodes = np.column_stack([(nodes[:, 0] + 180) % 360 - 180, nodes[:, 1].clip(-90, 90)])
    ids = pd.Index([f"grid-{number}" for number in range(1, len(nodes) + 1)], dtype="str", name="id")
    frame = pd.DataFrame(nodes, index=ids, columns=DEGREES if geographic else PLANAR)
    return Table(frame, "the grid") if listed is None else _joined(listed, frame)


def _nodes(points: np.ndarray, spacing: float | str) -> np.ndarray:
    """Return whole-numbered nodes over points that are centred on the origin, row by row from the north-west."""
    reach = np.rint(np.abs(points).max(axis=0) + 1e-6)
    if (count := (2 * reach + 1).prod()) > MOST_NODES:
        raise InputError(
            f"--grid {spacing} would make {count:,.0f} sites; the limit is {MOST_NODES:,}. Give a wider spacing."
        )
    columns, rows = reach.astype(int)
    x, y = np.arange(-columns, columns + 1), np.arange(rows, -rows - 1, -1)[:, None]
    kept = np.ones((len(y), len(x)), bool)
    try:
        for along_x, along_y, offset in ConvexHull(points).equations:
            kept &= along_x * x + along_y * y + offset <= 1e-9
    except QhullError:  # The points lie on one line.
        kept[:] = False
    nearest = np.rint(points).astype(int)
    kept[rows - nearest[:, 1], columns + nearest[:, 0]] = True
    row, column = np.nonzero(kept)
    return np.column_stack([column - columns, rows - row])


def _joined(listed: Table, grid: pd.DataFrame) -> Table:
    if "cost" in listed:
        raise InputError(f"{listed.source} has costs, and sites on a grid have none. Drop the column, or --grid.")
    if len(twice := listed.frame.index.intersection(grid.index)):
        raise InputError(f"{listed.source} has the ids {listing(twice, 3)}, as the grid does. Rename them.")
    lines = None if listed.lines is None else np.pad(listed.lines, (0, len(grid)))
    return replace(listed, frame=pd.concat([listed.frame, grid]), lines=lines)
