"""The flags that say where a result goes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from mipcover.cli.flags import SWITCH, Flags, panel

option = panel("Output")


@dataclass(eq=False, repr=False)
class OutputFlags(Flags):
    json: Annotated[bool, option(SWITCH, "Print one JSON object and nothing else.", "--json")] = False
    out: Annotated[Path | None, option("DIR", "Write report.html, result.json, CSV and GeoJSON files here.")] = None
    formats: Annotated[str | None, option("LIST", "With --out, also write gpkg, xlsx or both.")] = None
    today: Annotated[str | None, option("PLAN", "Compare with today's sites: ids with commas, or a file.")] = None
    basemap: Annotated[str | None, option("URL", "Map tiles behind the report's map, with {z}, {x} and {y}.")] = None
    basemap_credit: Annotated[str | None, option("TEXT", "Whom the report credits for those tiles.")] = None
    overwrite: Annotated[bool, option(SWITCH, "Replace files that mipcover did not write.", "--overwrite")] = False
