"""The area of a study, to which the demand is clipped."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from mipcover.errors import InputError
from mipcover.extras import require
from mipcover.instances.readers.sources import Reader
from mipcover.instances.tables.coordinates import DEGREES, PLANAR, coordinate_columns
from mipcover.instances.tables.layers import geometry_column, shapes_in_degrees, shapes_of
from mipcover.instances.tables.table import Table

REMEDY = "--within takes a layer of polygons, or WEST,SOUTH,EAST,NORTH."


@dataclass(frozen=True)
class Area:
    """A polygon, and the pairs of coordinates that it may be in. Without a coordinate system that can be both."""

    shape: Any
    axes: list[list[str]]

    @classmethod
    def read(cls, source: Any, crs: Any, reader: Reader) -> "Area":
        shapely = require("shapely", "--within", "geo")
        stated, name = None, "--within"
        if isinstance(source, shapely.Geometry):
            shapes = np.array([source])
        elif (corners := _corners(source)) is not None:
            shapes = np.array([shapely.box(*corners)])
        else:
            table = reader.table(source, "within", lambda names: [], "Polygon")
            if (column := geometry_column(table, text=True)) is None or not len(table):
                raise InputError(f"{table.source} has no shapes. {REMEDY}")
            (shapes, stated), name = shapes_of(table, column, crs, reader.notes), table.source
        if not shapely.area(shapes := shapely.make_valid(shapes)).any():
            raise InputError(f"{name} encloses no area. {REMEDY}")
        fits_degrees = (np.abs(shapely.total_bounds(shapes)) <= (360, 90, 360, 90)).all()
        if (system := stated or (None if fits_degrees else crs)) is not None:
            shapes, axes = shapely.make_valid(shapes_in_degrees(shapes, system, name, reader.notes)), [DEGREES]
        else:
            axes = [DEGREES, PLANAR] if fits_degrees else [PLANAR]
        return cls(shapely.union_all(shapes), axes)

    def check(self, axes: list[str], source: str) -> None:
        if axes not in self.axes:
            has = "/".join(axes) or "no coordinates"
            raise InputError(
                f"--within has {'/'.join(self.axes[0])} and {source} has {has}. Name the coordinate system of x and y "
                "with --crs."
            )

    def holds(self, places: np.ndarray) -> np.ndarray:
        shapely = require("shapely", "--within", "geo")
        shapely.prepare(self.shape)
        return shapely.intersects_xy(self.shape, places)

    def clipped(self, table: Table, notes: list[str]) -> Table:
        axes = next((pair for pair in self.axes if set(pair) <= set(table.frame)), coordinate_columns(table))
        self.check(axes, table.source)
        inside = self.holds(table.frame[axes].to_numpy(float))
        if not inside.any():
            raise InputError(f"Nothing of {table.source} lies in the area of --within. Is its longitude first?")
        notes.append(f"--within keeps {inside.sum():,} of the {len(table):,} points of {table.source}.")
        return table.take(inside)


def _corners(source: Any) -> list[float] | None:
    if isinstance(source, str) and not os.path.exists(source):
        source = source.split(",")
    if not isinstance(source, list | tuple | np.ndarray):
        return None
    try:
        corners = [float(number) for number in source]
    except (TypeError, ValueError):
        return None
    if len(corners) != 4 or not np.isfinite(corners).all() or corners[0] >= corners[2] or corners[1] >= corners[3]:
        raise InputError(f"{REMEDY} The west must be less than the east, and the south less than the north.")
    return corners
