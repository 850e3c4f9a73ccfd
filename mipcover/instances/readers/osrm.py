"""Reading the answer of OSRM's table service, which has no ids: only an order, and places."""

import json
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from mipcover.errors import InputError, listing
from mipcover.files import PathLike
from mipcover.instances.matrices import travel_matrix
from mipcover.instances.notes import warn
from mipcover.instances.readers.decoding import read_text
from mipcover.instances.readers.id_matching import direction_note, ways_round
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import TravelTable, in_space

UNITS = {"durations": ("s", "seconds"), "distances": ("m", "metres")}


def read_osrm(
    path: PathLike, columns: list[str], origins: str | None, demand: Table, sites: Table, notes: list[str]
) -> TravelTable:
    try:
        content = json.loads(read_text(path))
        name = _measure(path, content, columns)
        values = np.array(content[name], dtype=float)
        sources, destinations = (_waypoints(content.get(side)) for side in ("sources", "destinations"))
        rows, width = values.shape
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a whole answer of OSRM's table service ({error}). Save it again.") from None
    ends = {True: (sites, demand), False: (demand, sites)}
    ways = ways_round(origins)
    by_place = {
        way: (_by_place(ends[way][0], sources, rows), _by_place(ends[way][1], destinations, width)) for way in ways
    }
    fitting = {way: order for way, order in by_place.items() if order[0] is not None and order[1] is not None}
    if not fitting:
        by_count = [way for way in ways if values.shape == (len(ends[way][0]), len(ends[way][1]))]
        if not by_count:
            raise InputError(
                f"{path} has {rows:,} sources and {width:,} destinations, which do not match the {len(sites):,} sites "
                f"and {len(demand):,} demand points. Ask OSRM for the table from the sites to the demand points."
            )
        fitting = dict.fromkeys(by_count, (np.arange(rows), np.arange(width)))
        text = f"{path} has no ids, so its rows and columns were matched to the points in the order of their files."
        if sources is not None and "lon" in demand and "lon" in sites:
            warn(notes, f"{text} Its places are not where the points are: is it the table of these files?")
        else:
            notes.append(text)
    from_sites, (down, across) = next(iter(fitting.items()))
    values = values[np.ix_(down, across)]  # type: ignore[arg-type]
    if len(fitting) > 1 and (demand is not sites or not np.array_equal(values, values.T, equal_nan=True)):
        notes.append(direction_note(str(path), from_sites, "sources"))
    notes.append(f"{path}: the travel is OSRM's {name}, in {UNITS[name][1]}.")
    matrix = travel_matrix(values.T if from_sites else values, demand.frame.index, sites.frame.index)
    return TravelTable(matrix, UNITS[name][0])


def _measure(path: PathLike, content: dict[str, Any], columns: list[str]) -> str:
    present = [name for name in UNITS if name in content]
    if not present and "message" in content:
        raise InputError(f"{path} holds an error from OSRM: {content['message']}. Mend the request and ask again.")
    if not present:
        raise InputError(f"{path} has neither 'durations' nor 'distances'. Give the answer of OSRM's table service.")
    chosen = [name for name in present if not columns or name.startswith(columns[-1].lower())]
    if len(chosen) != 1:
        raise InputError(f"{path} has {listing(present)}. Choose one, as in --travel-columns {present[0]}.")
    return chosen[0]


def _waypoints(waypoints: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Return where OSRM put each point on the road, and how far it moved it (NaN if it does not say)."""
    if not waypoints or not all(isinstance(waypoint, dict) and "location" in waypoint for waypoint in waypoints):
        return None
    moved = np.array([waypoint.get("distance") for waypoint in waypoints], dtype=float)
    return in_space(np.array([waypoint["location"] for waypoint in waypoints], dtype=float)), moved


def _by_place(table: Table, waypoints: tuple[np.ndarray, np.ndarray] | None, count: int) -> np.ndarray | None:
    """Return the waypoint of each row of a table, or None if a row has none."""
    if waypoints is None or len(waypoints[1]) != count or not {"lon", "lat"} <= set(table.frame.columns):
        return None
    points = in_space(table.frame[["lon", "lat"]].to_numpy(float))
    if not (np.isfinite(points).all() and np.isfinite(waypoints[0]).all()):
        return None
    places, moved = waypoints

    def misfit(chosen: np.ndarray) -> np.ndarray:
        """Return how badly waypoints fit their points; above 1 they are another point's."""
        apart = np.linalg.norm(places[chosen] - points[:, None], axis=2)
        return np.where(np.isnan(moved[chosen]), apart / 200, np.abs(apart - moved[chosen]) / (5 + apart / 100))

    if len(points) == count and (misfit(np.arange(count)[:, None]) <= 1).all():
        return np.arange(count)
    near = cKDTree(places).query(points, k=range(1, min(count, 16) + 1))[1]
    misfits = misfit(near)
    return near[np.arange(len(near)), misfits.argmin(axis=1)] if (misfits.min(axis=1) <= 1).all() else None
