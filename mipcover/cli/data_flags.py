"""The flags that name the data."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import mipcover
from mipcover.cli.flags import SWITCH, Flags, panel

option, column, trips = panel("Data"), panel("Columns and notation"), panel("Travel (default: straight lines)")


@dataclass(eq=False, repr=False)
class DataFlags(Flags):
    demand: Annotated[Path | None, option("FILE", "Demand points: CSV, Excel, Parquet, a GIS layer or a raster.")] = (
        None
    )
    sites: Annotated[
        Path | None, option("FILE", "Candidate sites, perhaps with cost, capacity, status. Default: the demand points.")
    ] = None
    grid: Annotated[str | None, option("STEP", "Candidate sites on a grid over the demand, such as 500m.")] = None
    junctions: Annotated[
        bool, option(SWITCH, "Candidate sites at road junctions; with --grid, those nearest to it.", "--junctions")
    ] = False
    density: Annotated[str | None, option("UNIT", "The raster holds people per m2, ha or km2, not counts.")] = None
    cell: Annotated[str | None, option("SIDE", "Sum the demand into squares, such as 400m. Spreads polygons.")] = None
    within: Annotated[str | None, option("AREA", "Keep the demand in these polygons, or in W,S,E,N.")] = None
    instance: Annotated[
        Path | None, option("FILE", "An OR-Library scp, rail or pmed file, in place of all other data.")
    ] = None
    skip_incomplete: Annotated[
        bool, option(SWITCH, "Leave out rows without coordinates or a weight, and count them.", "--skip-incomplete")
    ] = False

    travel: Annotated[Path | None, trips("FILE", "Travel table, long or wide, or a routing service's JSON.")] = None
    travel_columns: Annotated[str | None, trips("S,D,V", "Its site, demand and value columns, or only V.")] = None
    network: Annotated[Path | None, trips("FILE", "Roads: OpenStreetMap, a line layer, an edge table or GraphML.")] = (
        None
    )
    profile: Annotated[str | None, trips("WHO", "Rules and speeds on OSM roads: car, emergency, bike or walk.")] = None
    road_speeds: Annotated[Path | None, trips("FILE", "Your own km/h for classes of OSM road.")] = None
    network_nodes: Annotated[Path | None, trips("FILE", "The ids and coordinates of an edge table's nodes.")] = None
    network_columns: Annotated[str | None, trips("F,T,V", "The network's from, to and value columns, or only V.")] = (
        None
    )
    speed: Annotated[str | None, trips("V", "Road speed: 40 (km/h), 25mph, COL or COL,40. Gives minutes.")] = None
    oneway: Annotated[str | None, trips("COL", "Column of one-way streets, or yes or no for all.")] = None
    origins: Annotated[str | None, trips("WHO", "Where trips start: sites or demand.")] = None
    service_areas: Annotated[
        bool, trips(SWITCH, "Each site's polygon is its reach, in place of a radius.", "--service-areas")
    ] = False

    demand_id: Annotated[str | None, column("COL", "Id column of the demand points.")] = None
    site_id: Annotated[str | None, column("COL", "Id column of the sites.")] = None
    weight: Annotated[str | None, column("COL", "Weight column, or 1 to count each point once.")] = None
    region: Annotated[str | None, column("COL", "Column by which the report groups the demand.")] = None
    lon: Annotated[str | None, column("COL", "Longitude column; COL,COL if the files differ.")] = None
    lat: Annotated[str | None, column("COL", "Latitude column.")] = None
    x: Annotated[str | None, column("COL", "Column of flat x coordinates.", "--x")] = None
    y: Annotated[str | None, column("COL", "Column of flat y coordinates.", "--y")] = None
    crs: Annotated[str | None, column("CODE", "Coordinate system of x and y, such as EPSG:28992.")] = None
    decimal: Annotated[str | None, column("MARK", "Decimal mark (. or ,) of numbers such as 1,234.")] = None
    encoding: Annotated[str | None, column("NAME", "Code page of text that is not Unicode. Default: cp1252.")] = None

    def read(self) -> "mipcover.Instance":
        with warnings.catch_warnings():
            # The command shows mipcover's own warnings among the notes.
            warnings.filterwarnings("ignore", category=UserWarning, module="mipcover")
            return mipcover.read(**self.given())
