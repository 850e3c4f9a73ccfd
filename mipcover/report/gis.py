"""Writing a plan as GIS layers."""

import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from mipcover.extras import require
from mipcover.files import atomic_path
from mipcover.instances.tables.coordinates import DEGREES, PLANAR
from mipcover.instances.tables.layers import WGS84

ROWS_AT_ONCE = 50_000


def layer_axes(table: pd.DataFrame) -> list[str]:
    return next((pair for pair in (DEGREES, PLANAR) if set(pair) <= set(table.columns)), [])


def write_geojson(table: pd.DataFrame, path: Path) -> None:
    """Write a table with `lon` and `lat` as points. It needs no GIS library."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for first in range(0, len(table), ROWS_AT_ONCE):
            rows = table.iloc[first : first + ROWS_AT_ONCE]
            records = rows.drop(columns=DEGREES).to_json(orient="records", lines=True, double_precision=15)
            features = (
                f'\n{{"type": "Feature", "geometry": {_point(lon, lat)}, "properties": {record}}}'
                for record, (lon, lat) in zip(records.splitlines(), _degrees(rows).tolist(), strict=True)
            )
            file.write("," * bool(first) + ",".join(features))
        file.write("\n]}\n")


def _degrees(table: pd.DataFrame) -> np.ndarray:
    lon = table["lon"].to_numpy(float)
    return np.column_stack([np.where(lon > 180, lon - 360, lon), table["lat"]])


def _point(lon: float, lat: float) -> str:
    return "null" if math.isnan(lon + lat) else f'{{"type": "Point", "coordinates": [{lon}, {lat}]}}'


def write_geopackage(tables: dict[str, pd.DataFrame], path: Path) -> None:
    """Write each table as a layer: of points if it has coordinates, else of attributes only."""
    geopandas, pyogrio = (require(module, "A GeoPackage", "geo") for module in ("geopandas", "pyogrio"))
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, table in tables.items():
            if axes := layer_axes(table):
                xy = _degrees(table) if axes == DEGREES else table[axes].to_numpy(float)
                points = geopandas.points_from_xy(*xy.T, crs=WGS84 if axes == DEGREES else None)
                points[np.isnan(xy).any(axis=1)] = None
                table = geopandas.GeoDataFrame(table.drop(columns=axes), geometry=points)
            try:
                pyogrio.write_dataframe(table, scratch, layer=name, driver="GPKG")
            except RuntimeError as error:
                raise OSError(str(error)) from None
