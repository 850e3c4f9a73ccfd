"""Reading the roads of an OpenStreetMap extract through pyosmium."""

import re
import shutil
import tempfile
import zipfile
import zlib
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mipcover.errors import InputError, listing
from mipcover.extras import require
from mipcover.instances.limits import check_limit
from mipcover.instances.tables.table import Table

ENDING = re.compile(r"\.(pbf|osm(\.(gz|bz2|xml))?)$", re.IGNORECASE)
MOST_MEGABYTES = 250
# How many times larger than PBF the same data is, roughly.
BULK = {"pbf": 1, "bz2": 1.5, "gz": 2, "osm": 20, "xml": 20}
WKB_HEADER = 18  # Hexadecimal digits before a line's coordinates.


class Ways(NamedTuple):
    """The tags of each way, and for each of their nodes in turn its place, its way and its id."""

    tags: Table
    degrees: np.ndarray
    way: np.ndarray
    node: np.ndarray


def is_extract(path: Path) -> bool:
    return bool(ENDING.search(path.name) or _zipped_extracts(path))


def _zipped_extracts(path: Path) -> list[zipfile.ZipInfo]:
    if path.suffix.lower() != ".zip":
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            return [
                item for item in archive.infolist() if ENDING.search(item.filename) and "__MACOSX" not in item.filename
            ]
    except (OSError, zipfile.BadZipFile):  # The reader of layers says what is wrong with it.
        return []


def read_ways(path: Path, tags: Sequence[str], notes: list[str]) -> Ways:
    """Read the ways that have a `highway` tag, with these tags as columns."""
    osmium = require("osmium", f"Reading {path}", "geo")
    if not path.is_file():
        raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
    try:
        with _unzipped(path) as file:
            ending = file.suffix.lower()[1:]
            layout = {"pbf": "pbf", "gz": "osm.gz", "bz2": "osm.bz2"}.get(ending, "osm")
            ways = _read(osmium, osmium.io.File(str(file.resolve()), layout), str(path), tags)
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, zipfile.BadZipFile, zlib.error, osmium.InvalidLocationError) as error:
        raise InputError(f"Cannot read {path} as OpenStreetMap data: {error}. Download it again.") from None
    if (lost := np.isnan(ways.degrees[:, 0])).all():
        raise InputError(f"{path} has no roads: no way with a highway tag and its nodes. Download the area again.")
    if lost.any():
        count = len(np.unique(ways.way[lost]))
        notes.append(f"{path} lacks some nodes of {count:,} roads, as at the edge of an extract. They end there.")
    return ways


@contextmanager
def _unzipped(path: Path) -> Iterator[Path]:
    members = _zipped_extracts(path)
    if len(members) > 1:
        raise InputError(f"{path} holds {listing(item.filename for item in members)}. Unzip the one that you need.")
    name, size = (members[0].filename, members[0].file_size) if members else (path.name, path.stat().st_size)
    ending = name.rpartition(".")[2].lower()
    megabytes = size / 1e6 / BULK[ending]
    what = f"{path} holds about {megabytes:,.0f} MB of data as PBF"
    remedy = "Cut out your area with `osmium extract`, or the roads with `osmium tags-filter`"
    check_limit(megabytes, "MIPCOVER_MAX_EXTRACT_MB", MOST_MEGABYTES, what, remedy)
    if not members:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        with archive.open(members[0]) as packed, (copy := Path(folder, f"extract.{ending}")).open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        yield copy


def _read(osmium: Any, file: Any, source: str, tags: Sequence[str]) -> Ways:
    # The nodes get a pass of their own, because Overpass lists them after the ways.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, locations)
    roads = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
    factory = osmium.geom.WKBFactory()
    kinds: dict[tuple[str | None, ...], int] = {}
    ids, kind, counts, nodes, places = array("q"), array("q"), array("q"), array("q"), array("d")
    for way in roads.with_filter(locations):
        if len(references := [node.ref for node in way.nodes]) < 2:
            continue
        ids.append(way.id)
        kind.append(kinds.setdefault(tuple(map(way.tags.get, tags)), len(kinds)))
        counts.append(len(references))
        nodes.extend(references)
        try:
            places.frombytes(bytes.fromhex(factory.create_linestring(way, osmium.geom.ALL)[WKB_HEADER:]))
        except osmium.InvalidLocationError:
            places.extend(value for node in way.nodes for value in _place(node))
    degrees, node_ids = np.array(places).reshape(-1, 2), np.array(nodes)
    if (drawn := node_ids < 0).any():  # An editor gives new nodes negative ids, which the index does not hold.
        new = {node.id: _place(node) for node in osmium.FileProcessor(file, osmium.osm.NODE) if node.id < 0}
        degrees[drawn] = [new.get(node, (np.nan, np.nan)) for node in node_ids[drawn].tolist()]
    frame = pd.DataFrame(list(kinds), columns=list(tags), dtype="category").take(kind).reset_index(drop=True)
    table = Table(frame, source, np.array(ids), "way")
    return Ways(table, degrees, np.repeat(np.arange(len(ids)), counts), node_ids)


def _place(node: Any) -> tuple[float, float]:
    return (node.location.lon, node.location.lat) if node.location.valid() else (np.nan, np.nan)
