"""`read`: from files to an `Instance`."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mipcover.errors import InputError, listing
from mipcover.files import PathLike
from mipcover.instances.grid import grid_sites
from mipcover.instances.instance import Instance
from mipcover.instances.notes import warn
from mipcover.instances.readers.benchmark_files import read_orlib
from mipcover.instances.readers.id_matching import ORIGINS
from mipcover.instances.readers.osrm import read_osrm
from mipcover.instances.readers.sources import Reader, suffix
from mipcover.instances.readers.travel_tables import read_travel_table
from mipcover.instances.roads.connecting import connect
from mipcover.instances.roads.costs import road_costs
from mipcover.instances.roads.segments import read_segments
from mipcover.instances.tables.column_names import split
from mipcover.instances.tables.column_roles import text_columns, with_ids, with_roles
from mipcover.instances.tables.coordinates import Locator
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import Travel, TravelTable

# The arguments that describe another, of which one must then be given.
DESCRIBES = {
    "travel_columns": ["travel"],
    "network_columns": ["network"],
    "speed": ["network"],
    "oneway": ["network"],
    "origins": ["travel", "network"],
}
CONFLICTS = [("travel", "network"), ("travel", "grid")]
Names = str | Sequence[str] | None


def read(
    demand: PathLike | pd.DataFrame | None = None,
    sites: PathLike | pd.DataFrame | None = None,
    *,
    grid: float | str | None = None,
    demand_id: str | None = None,
    site_id: str | None = None,
    weight: str | None = None,
    region: str | None = None,
    lon: Names = None,
    lat: Names = None,
    x: Names = None,
    y: Names = None,
    crs: Any = None,
    travel: PathLike | pd.DataFrame | None = None,
    travel_columns: Names = None,
    network: Any = None,
    network_columns: Names = None,
    speed: float | str | None = None,
    oneway: str | bool | None = None,
    origins: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    instance: PathLike | None = None,
) -> Instance:
    """Read an instance from files, DataFrames or GeoDataFrames. Its `notes` say what was assumed.

    Parameters
    ----------
    demand, sites
        Points or polygons: CSV, Excel, Parquet, a GIS layer or TSPLIB. `FILE:NAME` picks a sheet or layer. The
        sites default to the demand points.
    grid
        The spacing of candidate sites on a grid over the demand, beside any `sites`.
    demand_id, site_id, weight, region, lon, lat, x, y
        The names of those columns, if they are not usual ones. A coordinate may have one name for each table.
    crs
        The coordinate system of x and y, and of layers that state none, such as "EPSG:28992".
    travel
        A long or wide travel table, or OSRM's table JSON. By default travel is the straight line.
    travel_columns
        The site, demand and value columns of a long travel table, or only its value column.
    network
        Roads: a line layer, an edge table, or an OSMnx graph or its GraphML file.
    network_columns
        The from, to and value columns of an edge table, or only the value column of any network.
    speed
        A speed (km/h, or like "25mph"), a column, or "COLUMN,SPEED" for a column with gaps. Travel is then minutes.
    oneway
        The column of one-way streets (default `oneway`), True for all roads or False for none.
    origins
        Where trips start, "sites" or "demand", if the travel table or the one-way streets leave it open.
    decimal
        "." or ",": the decimal mark of numbers such as 1,234 in files that do not show theirs.
    encoding
        The code page of text files that are not Unicode. By default cp1252.
    instance
        An OR-Library set-covering file, in place of all the above.
    """
    _check_together({name for name, value in locals().items() if value is not None})
    if instance is not None:
        cover, cost = read_orlib(instance)
        columns = pd.DataFrame({"cost": cost}, index=range(1, len(cost) + 1))
        return Instance.from_cover(cover, range(1, cover.shape[0] + 1), columns)
    if origins not in (None, *ORIGINS):
        raise InputError(f"--origins takes sites or demand, not {origins!r}.")
    trip = _columns(travel_columns, "--travel-columns", "SITE,DEMAND,VALUE")
    road = _columns(network_columns, "--network-columns", "FROM,TO,VALUE")
    axes = {axis: split(names) for axis, names in (("lon", lon), ("lat", lat), ("x", x), ("y", y)) if names}
    named = [demand_id, site_id, weight, region, *trip, *road, *(name for names in axes.values() for name in names)]
    reader = Reader(encoding, decimal, [name for name in named if isinstance(name, str)])
    locator, notes = Locator(axes, crs, needed=travel is None), reader.notes

    def points_of(source: Any, what: str, id_column: str | None, flag: str) -> Table:
        table = reader.table(source, what, lambda names: text_columns(names, [demand_id, site_id, region]))
        is_file = isinstance(source, str | os.PathLike)
        table = with_ids(table, id_column, flag, notes) if is_file else table.indexed(id_column, flag)
        return locator.locate(with_roles(table, region, notes), notes)

    points = points_of(demand, "demand", demand_id, "--demand-id")
    listed = None
    if sites is not None or site_id is not None:
        listed = points_of(demand if sites is None else sites, "sites", site_id, "--site-id")
    locator.check_found([points] if listed is None else [points, listed])
    if region is not None:
        points.column(region, "Name the column of regions with --region.")
    candidates = points if listed is None else listed
    if grid is not None:
        candidates = grid_sites(grid, points, listed)
        notes.append(f"The grid has {len(candidates) - len(listed or ()):,} candidate sites.")

    between: Travel | None = None
    if travel is not None:
        between = _read_travel(travel, trip, origins, points, candidates, reader)
    elif network is not None:
        segments = read_segments(network, road, crs, reader)
        costs = road_costs(segments, road[-1] if road else None, speed, oneway, notes)
        between, points, candidates = connect(segments, costs, points, candidates, origins != "demand", notes)
    return Instance.assemble(points, candidates, between, weight, notes)


def _check_together(given: set[str]) -> None:
    if "instance" in given:
        if len(given) > 1:
            raise InputError("--instance holds all the data. Leave out the other files and column names.")
    elif "demand" not in given:
        raise InputError("There is no data. Give the demand points with --demand, or a cover matrix with --instance.")
    for name, described in DESCRIBES.items():
        if name in given and given.isdisjoint(described):
            raise InputError(f"--{name.replace('_', '-')} describes --{' or --'.join(described)}. Give that too.")
    for first, second in CONFLICTS:
        if {first, second} <= given:
            raise InputError(f"--{first} and --{second} do not go together. Leave one out.")


def _columns(names: Names, flag: str, shape: str) -> list[str]:
    if len(columns := split(names)) not in (0, 1, 3):
        raise InputError(f"{flag} takes three names, {shape}, or only the last; not {listing(columns)}.")
    return columns


def _read_travel(
    source: Any, columns: list[str], origins: str | None, demand: Table, sites: Table, reader: Reader
) -> TravelTable:
    if suffix(source) == ".json":
        travel = read_osrm(source, columns, origins, demand, sites, reader.notes)
    else:
        travel = TravelTable(read_travel_table(source, columns, origins, demand, sites, reader))
    values = travel.values
    for table, what, pairs in (
        (demand, "demand points", np.bincount(values.indices, minlength=len(demand))),
        (sites, "sites", np.diff(values.indptr)),
    ):
        if len(absent := table.frame.index[pairs == 0]):
            text = f"The travel table has no value for {len(absent):,} of the {len(table):,} {what}: "
            warn(reader.notes, f"{text}{listing(absent, 5)}. They count as unreachable.")
    return travel
