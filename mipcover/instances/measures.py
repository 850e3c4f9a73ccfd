"""Data that holds travel in two ways, such as minutes and metres. The unit of a radius chooses between them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from mipcover.instances.notes import warn
from mipcover.instances.tables.coordinates import DEGREES, doubt, shared_coordinates
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import METRES, SECONDS, GreatCircle, Planar, Travel, arc, in_space

# A radius stands alone or between colons, as in fire:3:5km.
WITH_UNIT = re.compile(r"(?:^|:)\s*[\d.]+(?:e[+-]?\d+)?\s*([a-z]+)\s*(?=$|:)")
# The usual projections in metres keep their scale well within this; feet and most of Web Mercator do not.
SAME_SCALE = 0.02


class Measure(NamedTuple):
    """One way to measure travel, and the note that says that it is used."""

    travel: Travel
    note: str


def wanted_measure(measures: Sequence[Measure], parameters: Any) -> Measure | None:
    """Return the measure for the first radius with a unit among a model's parameters."""
    for unit in (unit for text in _texts(parameters) for unit in WITH_UNIT.findall(text.lower())):
        for kind in (METRES, SECONDS):
            if unit in kind:
                return next((measure for measure in measures if measure.travel.unit in kind), None)
    return None


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, dict):
        yield from _texts(list(value.values()))
    elif is_dataclass(value) and not isinstance(value, type):
        yield from _texts([getattr(value, item.name) for item in fields(value)])


def straight_lines(demand: Table, sites: Table, notes: list[str]) -> list[Measure]:
    """Return the travel that follows from the coordinates: from x and y first, if there are two pairs."""
    coordinates, geographic = shared_coordinates([demand, sites])
    doubt([demand.source, sites.source], coordinates, geographic, notes)
    if geographic:
        return [Measure(GreatCircle.from_degrees(*coordinates), "")]
    flat = Planar(*map(np.ascontiguousarray, coordinates))
    if not all(axis in table for table in (demand, sites) for axis in DEGREES):
        return [Measure(flat, "")]
    degrees = [table.frame[DEGREES].to_numpy(float) for table in (demand, sites)]
    scale = _metres_per_unit(np.concatenate(coordinates), np.concatenate(degrees))
    said: list[str] = []
    remedy = "For longitude and latitude, give the radius a unit, such as 3km, or name them with --lon, --lat."
    if abs(scale - 1) > SAME_SCALE:
        warn(said, f"A bare radius is in the unit of x and y, which is about {scale:.3g} m. {remedy}")
    else:
        said.append(f"Distances follow from x and y. {remedy}")
    on_globe = "The radius has a unit, so distances follow from longitude and latitude, and not from x and y."
    return [Measure(flat, said[0]), Measure(GreatCircle.from_degrees(*degrees), on_globe)]


def _metres_per_unit(flat: np.ndarray, degrees: np.ndarray) -> float:
    places = in_space(degrees)
    units, metres = np.linalg.norm(flat - flat[0], axis=1), arc(np.linalg.norm(places - places[0], axis=1))
    return float(np.median(metres[units > 0] / units[units > 0])) if units.any() else 1.0
