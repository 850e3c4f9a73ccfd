"""What it takes to travel each piece of road, in each direction."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mipcover.errors import InputError, listing
from mipcover.instances.roads.segments import REMEDY, Segments
from mipcover.instances.tables.column_names import key, matching, split
from mipcover.instances.tables.table import Table, as_text
from mipcover.instances.travel import METRES, arc, in_space

LENGTHS = "(length|len|dist|distance)(m|km|mi|ft)?|met(er|re)s|km|miles"
OTHER_COSTS = "(travel)?time.*|minutes|seconds|duration|cost|weight"
FORWARD = ("yes", "y", "true", "1", "ft", "f", "forward")
BACKWARD = ("-1", "reverse", "tf", "t", "backward")
BOTH = ("", "no", "n", "false", "0", "b", "both", "reversible", "alternating")
KMH_PER_MPH = METRES["mi"] / 1000


class Costs(NamedTuple):
    """The travel along and against each segment (infinite where it is closed), its unit, and its straight length."""

    forward: np.ndarray
    backward: np.ndarray
    unit: str | None
    length: np.ndarray | None


def road_costs(
    segments: Segments, column: str | None, speed: float | str | None, oneway: str | bool | None, notes: list[str]
) -> Costs:
    roads, length = segments.roads, _lengths(segments)
    if column is None and segments.kind != "lines":
        column = _usual_value(roads, timed=speed is not None, required=length is None, graph=segments.kind != "edges")
    if column is None:
        assert length is not None
        cost, unit, what = length, "m" if segments.geographic else None, "the length of the roads"
    else:
        cost, what = roads.numbers(column, remedy=REMEDY)[segments.road], f"from {column!r}"
        if length is not None:
            # A road's value is spread over its segments by length, or evenly if it has no length.
            parts = np.where(np.bincount(segments.road, length)[segments.road] > 0, length, 1)
            cost = cost * parts / np.bincount(segments.road, parts)[segments.road]
        unit = _unit_of(column, osmnx="graph" in segments.kind and segments.geographic)
    if speed is not None:
        if unit not in (None, *METRES):
            raise InputError(f"{roads.source}: {column!r} is already a time. Leave out --speed.")
        what += " at the given speed" if unit else ", taken as metres, at the given speed"
        cost, unit = cost * METRES[unit or "m"] * 0.06 / _speeds(roads, speed, notes)[segments.road], "min"
    named = {"m": ", in metres", "min": ", in minutes", "s": ", in seconds", None: ""}.get(unit, f", in {unit}")
    notes.append(f"{roads.source}: the travel is {what}{named}.")
    along, against = _directions(segments, oneway, notes)
    return Costs(np.where(along, cost, np.inf), np.where(against, cost, np.inf), unit, length)


def _lengths(segments: Segments) -> np.ndarray | None:
    if segments.coordinates is None:
        return None
    places = in_space(segments.coordinates) if segments.geographic else segments.coordinates
    straight = np.linalg.norm(places[segments.end] - places[segments.start], axis=1)
    return arc(straight) if segments.geographic else straight


def _usual_value(roads: Table, timed: bool, required: bool, graph: bool) -> str | None:
    names = list(roads.frame.columns)
    likely = matching(LENGTHS, names)
    if not timed and not (graph and likely):
        likely += matching(OTHER_COSTS, names)
    if len(likely) > 1 or (required and not likely):
        found = f"{listing(likely)} could each be the travel" if likely else "no column is known to hold the travel"
        raise InputError(f"{roads.source}: {found}. Name the one that does with --network-columns VALUE.")
    return next(iter(likely), None)


def _unit_of(column: str, osmnx: bool) -> str | None:
    """Return the unit that a column's name states, as in `length_km`, or that OSMnx gives it."""
    last = re.findall(r"[a-z]+", f"x {column.lower()}")[-1]
    words = {"meters": "m", "metres": "m", "miles": "mi", "minutes": "min", "seconds": "s", "min": "min", "s": "s"}
    stated = last if last in METRES else words.get(last)
    return stated or ({"length": "m", "traveltime": "s"}.get(key(column)) if osmnx else None)


def _speeds(roads: Table, speed: float | str, notes: list[str]) -> np.ndarray:
    """Return each road's speed in km/h, from `NUMBER`, `COLUMN` or `COLUMN,NUMBER`."""
    first, *rest = split(str(speed))
    if roads.find(first) is None and not rest and re.match(r"[\d.+-]", first):
        return np.full(len(roads), _given_speed(first))
    cells = roads.column(first, "--speed takes a number, a column, or a column and a number for its gaps.")
    codes, distinct = pd.factorize(as_text(cells.map(str, na_action="ignore")))
    per_unit = KMH_PER_MPH if "mph" in first.lower() else 1
    speeds = np.array([_written_speed(cell, per_unit) for cell in distinct])[codes]
    if (unknown := ~(speeds > 0)).any():
        if not rest:
            raise roads.error(unknown, first, f"is no speed; give one for such roads, as in --speed {first},40")
        speeds[unknown] = _given_speed(rest[0])
        notes.append(f"{roads.source}: {unknown.sum():,} of {len(roads):,} roads have no {first!r}, and get {rest[0]}.")
    notes.append(f"{roads.source}: bare numbers in {first!r} are taken as {'km/h' if per_unit == 1 else 'mph'}.")
    return speeds


def _given_speed(text: str) -> float:
    if re.fullmatch(r"\d*\.?\d+\s*(mph|km/?h|kph)?", text.lower()) and (speed := _written_speed(text, 1)) > 0:
        return speed
    raise InputError(f"--speed {text} is no speed. Give one above 0, such as 40 (km/h) or 25mph.")


def _written_speed(cell: str, per_unit: float) -> float:
    """Read `50`, `30 mph` or, as OSMnx merges them, a list of such; a list gives its mean."""
    text = cell.lower() if cell.startswith("[") else cell.lower().replace(",", ".")
    found = re.findall(r"(-?\d*\.?\d+)\s*(mph|km|kph)?", text)
    factors = {"mph": KMH_PER_MPH, "": per_unit}
    return float(np.mean([float(number) * factors.get(unit, 1) for number, unit in found])) if found else np.nan


def _directions(segments: Segments, oneway: str | bool | None, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each segment is open along and against its direction."""
    roads, everywhere = segments.roads, np.ones(len(segments.road), bool)
    stated = {"yes": True, "true": True, "no": False, "false": False}.get(str(oneway).lower())
    if stated is not None or (oneway is None and "graph" in segments.kind):
        return everywhere, everywhere & (segments.kind != "directed graph" if stated is None else not stated)
    column = roads.find("oneway") if oneway is None else str(oneway)
    if column is None:
        along, against = everywhere, everywhere
    else:
        along, against = (open_[segments.road] for open_ in _one_way_codes(roads, column))
        if count := len(np.unique(segments.road[along != against])):
            notes.append(f"{roads.source}: {column!r} makes {count:,} roads one-way. To ignore it, give --oneway no.")
    if segments.kind == "edges":
        size = np.int64(max(segments.start.max(), segments.end.max()) + 1)
        listed = np.isin(segments.end * size + segments.start, (segments.start * size + segments.end)[along])
        listed &= segments.start != segments.end
        if column is None and listed.any():
            notes.append(f"{roads.source} lists some roads in both directions, so each row is one-way. See --oneway.")
            return everywhere, ~everywhere
        against = against & ~(listed & along)  # The way back has its own row, perhaps with another value.
    if column is None:
        notes.append(f"{roads.source}: every road is two-way. Name a column of one-way streets with --oneway.")
    return along, against


def _one_way_codes(roads: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    cells = roads.column(column, "--oneway takes a column, yes or no.")
    codes = as_text(cells.map(str, na_action="ignore")).str.lower().str.removesuffix(".0")
    if (bad := ~codes.isin(FORWARD + BACKWARD + BOTH)).any():
        raise roads.error(bad, column, "is no direction; use yes, no or -1, or ignore the column with --oneway no")
    used = set(codes.unique())
    if used - {""} == {"t", "f"}:
        raise InputError(
            f"{roads.source}: T and F in {column!r} can mean true and false, or to and from. Write yes, no and -1."
        )
    # Beside Esri's FT and TF, N means no travel at all.
    closed = (codes == "n") & bool(used & {"ft", "tf"})
    return ~codes.isin(BACKWARD) & ~closed, ~codes.isin(FORWARD) & ~closed
