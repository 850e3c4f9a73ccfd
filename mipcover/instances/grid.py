"""Candidate sites on a square grid over the demand."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mipcover.errors import InputError, listing
from mipcover.instances.tables.coordinates import DEGREES, PLANAR, shared_coordinates
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import EARTH_RADIUS_M, GreatCircle, Planar
from mipcover.lazy import spatial

MOST_NODES = 2_000_000
# In steps. No place on a straight edge of a wide hull lies more than 1.12 from a node within it.
WIDEST_GAP = 1.5


def spacing_of(flag: str, spacing: float | str, geographic: bool) -> float:
    """Return the length that a flag gives, in metres or in the unit of x and y."""
    nowhere = np.zeros((0, 2))
    try:
        step = (GreatCircle if geographic else Planar)(nowhere, nowhere).radius(spacing)
    except InputError as error:
        raise InputError(str(error).replace("The radius", flag).replace("radius", flag)) from None
    if step == 0:
        raise InputError(f"{flag} is the distance between neighbouring points. Give one above 0.")
    return step


def grid_sites(spacing: float | str, demand: Table, others: list[Table]) -> Table:
    """Return a grid over the demand's convex hull, in the coordinates that the demand shares with `others`."""
    (points, *_), geographic = shared_coordinates([demand, *others])
    step = spacing_of("--grid", spacing, geographic)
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
    return Table(frame, "the grid")


def _nodes(points: np.ndarray, spacing: float | str) -> np.ndarray:
    """Return whole-numbered nodes over points that are centred on the origin, row by row from the north-west."""
    reach = np.rint(np.abs(points).max(axis=0) + 1e-6) + 1
    if (count := (2 * reach - 1).prod()) > MOST_NODES:
        raise InputError(
            f"--grid {spacing} would make {count:,.0f} sites; the limit is {MOST_NODES:,}. Give a wider spacing."
        )
    columns, rows = reach.astype(int)
    x, y = np.arange(-columns, columns + 1), np.arange(rows, -rows - 1, -1)[:, None]

    def inside(corners: np.ndarray) -> np.ndarray:
        kept = np.ones((len(y), len(x)), bool)
        for along_x, along_y, offset in spatial.ConvexHull(corners).equations:
            kept &= along_x * x + along_y * y + offset <= 1e-9
        return kept

    def listed(kept: np.ndarray) -> np.ndarray:
        row, column = np.nonzero(kept)
        return np.column_stack([column - columns, rows - row])

    try:
        corners = points[spatial.ConvexHull(points).vertices]
        kept = inside(points)
    except spatial.QhullError:  # The points lie on one line.
        along = int(np.ptp(points, axis=0).argmax())
        corners, kept = points[[points[:, along].argmin(), points[:, along].argmax()]], np.zeros((len(y), len(x)), bool)
    nearest = np.rint(points).astype(int)
    kept[rows - nearest[:, 1], columns + nearest[:, 0]] = True
    if _widest_gap(corners, listed(kept)) <= WIDEST_GAP:
        return listed(kept)
    # The hull slips between the nodes, as along a road. Its margin comes last, so that the others keep their ids.
    widened = inside((corners[:, None] + [[-1, -1], [-1, 1], [1, -1], [1, 1]]).reshape(-1, 2))
    return np.concatenate([listed(kept), listed(widened & ~kept)])


def _widest_gap(corners: np.ndarray, nodes: np.ndarray) -> float:
    """Return how far a place on the outline can be from its nearest node."""
    edges = zip(corners, np.roll(corners, 1, axis=0), strict=True)
    outline = [np.linspace(start, end, int(2 * np.linalg.norm(end - start)) + 2) for start, end in edges]
    return spatial.cKDTree(nodes).query(np.concatenate(outline))[0].max()


def joined(listed: Table | None, made: Table) -> Table:
    """Return the listed sites, and after them those that were made."""
    if listed is None:
        return made
    if "cost" in listed:
        raise InputError(f"{listed.source} has costs, and sites from {made.source} have none. Drop the column.")
    if len(twice := listed.frame.index.intersection(made.frame.index)):
        raise InputError(f"{listed.source} has the ids {listing(twice, 3)}, as in {made.source}. Rename them.")
    lines = None if listed.lines is None else np.pad(listed.lines, (0, len(made)))
    own = listed.frame
    if "node" in made and "node" not in listed:
        own = own.assign(node=own.index)
    return replace(listed, frame=pd.concat([own, made.frame]), lines=lines, labels=None)
