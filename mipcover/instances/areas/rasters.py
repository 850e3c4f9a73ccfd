"""Reading a population grid through rasterio, a strip at a time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mipcover.errors import InputError
from mipcover.extras import require
from mipcover.instances.areas.cells import Lattice, check_points, numbered_cells
from mipcover.instances.areas.within import Area
from mipcover.instances.limits import check_limit
from mipcover.instances.notes import warn
from mipcover.instances.readers.sources import RASTERS
from mipcover.instances.tables.coordinates import DEGREES, PLANAR
from mipcover.instances.tables.layers import WGS84, assumed_system, to_degrees
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import EARTH_RADIUS_M

MOST_CELLS = 500_000_000
CELLS_AT_ONCE = 2_000_000
SQUARE_METRES = {"m2": 1.0, "ha": 1e4, "km2": 1e6}
# Where a projection keeps areas this well, a cell of 100 m is a hectare, as its makers meant.
TRUE_AREA = 0.01


@dataclass(frozen=True)
class RasterReader:
    """What the user said about a raster: its coordinate system, the unit of a density, and how to thin it."""

    crs: Any
    density: str | None
    cell: float | str | None
    area: Area | None

    def read(self, path: Path, band: str | None, notes: list[str]) -> Table:
        """Return a point for each populated cell, or for each cell of `cell`."""
        if self.density not in (None, *SQUARE_METRES):
            raise InputError(f"--density takes the unit of area, m2, ha or km2, not {self.density!r}.")
        rasterio = require("rasterio", f"Reading {path}", "geo")
        if not path.is_file():
            raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                raster = rasterio.open(path.resolve(), driver=RASTERS[path.suffix.lower()])
            with raster:
                return self._points(raster, _band(raster, path, band), str(path), notes)
        except rasterio.errors.RasterioError as error:
            cause = str(error.__cause__ or error).rstrip(".")
            raise InputError(f"Cannot read {path} as a raster: {cause}. Export it again as GeoTIFF.") from None

    def _points(self, raster: Any, band: int, source: str, notes: list[str]) -> Table:
        if raster.transform.is_identity:
            raise InputError(f"{source} does not say where its cells lie. Export it as a georeferenced GeoTIFF.")
        corners = np.reshape(raster.bounds, (2, 2))
        crs = raster.crs.to_wkt() if raster.crs else assumed_system(corners, self.crs, source, notes)
        axes = PLANAR if crs is None else DEGREES
        lattice = None if self.cell is None else Lattice.of(self.cell, crs is not None)
        if self.area is not None:
            self.area.check(axes, source)
        if self.density is not None and crs is None:
            raise InputError(f"{source} has no coordinate system, so its cells have no area. Name it with --crs.")
        found, cells, negative = [], 0, 0
        for places, values, below_zero in _strips(raster, band, self._window(raster, crs, source)):
            negative += below_zero
            degrees = places if crs is None else to_degrees(places, crs, source, notes)
            if self.density is not None and len(values):
                values = values * _areas(raster, crs, degrees) / SQUARE_METRES[self.density]
            frame = pd.DataFrame(degrees, columns=axes).assign(weight=values)
            frame = frame if self.area is None else frame[self.area.holds(degrees)]
            cells += len(frame)
            if len(frame):
                found.append(frame if lattice is None else lattice.summed(frame, ["weight"]))
                check_points(sum(map(len, found)), source)
        if not cells:
            where = (
                " in the area of --within. Is its longitude first?" if self.area else ". Check the file and its band."
            )
            raise InputError(f"{source} has no cell above 0{where}")
        frame = pd.concat(found) if lattice is None else lattice.summed(pd.concat(found), ["weight"])
        if crs is not None and frame["lat"].abs().max() > 90:
            raise InputError(f"{source} has coordinates that are not degrees. Name its system with --crs.")
        self._describe(frame, cells, negative, source, notes)
        return numbered_cells(frame, source)

    def _window(self, raster: Any, crs: Any, source: str) -> tuple[range, range]:
        """Return the rows and columns to read."""
        low, high = np.zeros(2), np.array([raster.width, raster.height])
        if self.area is not None:
            bounds = self.area.shape.bounds
            if crs is not None:
                transformer = require("pyproj", "--within", "geo").Transformer.from_crs(WGS84, crs, always_xy=True)
                bounds = transformer.transform_bounds(*bounds)
            if np.isfinite(bounds).all() and bounds[0] <= bounds[2]:
                corners = _applied(~raster.transform, np.repeat(bounds[::2], 2), np.tile(bounds[1::2], 2))
                low, high = (corners.min(axis=0) - 1).clip(low, high), (corners.max(axis=0) + 2).clip(low, high)
        columns, rows = (range(int(first), int(last)) for first, last in zip(low, high, strict=True))
        size = len(rows) * len(columns)
        remedy = "Give a smaller area with --within"
        check_limit(size, "MIPCOVER_MAX_CELLS", MOST_CELLS, f"{source} has {size:,} cells to read", remedy)
        return rows, columns

    def _describe(self, frame: pd.DataFrame, cells: int, negative: int, source: str, notes: list[str]) -> None:
        total = frame["weight"].sum()
        meaning = f"a density per {self.density}" if self.density else "counts (else give --density)"
        summed = "" if self.cell is None else f", summed into {len(frame):,} points"
        notes.append(f"{source}: read as {meaning}, {total:,.0f} in all, in {cells:,} populated cells{summed}.")
        if negative:
            notes.append(f"{source}: {negative:,} negative cells are taken as no data.")
        if self.density is None and total < cells / 100:
            warn(
                notes,
                f"The cells of {source} hold {total / cells:.2g} on average. If that is per m², give --density m2.",
            )


def _band(raster: Any, path: Path, band: str | None) -> int:
    bands = {str(number): number for number in raster.indexes}
    bands |= {name: number for number, name in zip(raster.indexes, raster.descriptions, strict=True) if name}
    if band is None and raster.count == 1:
        return 1
    if band not in bands:
        raise InputError(f"{path} has {raster.count} bands. Name one by its number, as in {path}:1")
    return bands[band]


def _applied(transform: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f = transform[:6]
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])


def _strips(raster: Any, band: int, window: tuple[range, range]) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Yield the centres and the values of the cells above 0, and the number of negative ones."""
    rows, columns = window
    step = max(CELLS_AT_ONCE // max(len(columns), 1), 1)
    for top in rows[::step] if columns else ():
        part = (top, min(top + step, rows.stop)), (columns.start, columns.stop)
        cells = raster.read(band, window=part, masked=True).astype(float).filled(np.nan)
        cells = cells * raster.scales[band - 1] + raster.offsets[band - 1]
        row, column = np.nonzero((cells > 0) & np.isfinite(cells))
        centres = _applied(raster.transform, column + columns.start + 0.5, row + top + 0.5)
        yield centres, cells[row, column], int((cells < 0).sum())


def _areas(raster: Any, crs: Any, degrees: np.ndarray) -> np.ndarray:
    """Return the square metres of the cells with these centres."""
    pyproj = require("pyproj", "--density", "geo")
    system = pyproj.CRS.from_user_input(crs)
    # The factor turns the system's unit into metres, or into radians.
    nominal = abs(raster.transform.determinant) * system.axis_info[0].unit_conversion_factor ** 2
    if system.is_geographic:
        return nominal * EARTH_RADIUS_M**2 * np.cos(np.radians(degrees[:, 1]))
    scale = np.asarray(pyproj.Proj(system).get_factors(*degrees.T).areal_scale)
    return nominal / np.where(np.abs(scale - 1) > TRUE_AREA, scale, 1)
