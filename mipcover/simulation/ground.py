"""The trips of a service: out to a call, on to a hospital, and back to the base."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mipcover.errors import InputError, listing
from mipcover.instances.instance import Instance
from mipcover.instances.notes import warn
from mipcover.instances.readers.id_matching import positions
from mipcover.instances.readers.sources import Reader
from mipcover.instances.roads.network import Network
from mipcover.instances.tables.column_names import split
from mipcover.instances.tables.column_roles import text_columns, with_ids
from mipcover.instances.tables.coordinates import Locator, coordinate_columns, doubt, shared_coordinates
from mipcover.instances.tables.table import Table, as_text
from mipcover.instances.travel import GreatCircle, Planar, Travel
from mipcover.instances.trips import every_trip
from mipcover.phrases import amount

FAR_M = 1000


class Ground(NamedTuple):
    """Minutes, for the bases in use. Matrices have a column a base.

    Attributes
    ----------
    out, back
        A row a point: the trip to it, and the way back from it.
    hospital, to_hospital
        Each point's nearest hospital, and the trip there.
    from_hospital
        A row a hospital: the way back from it.
    """

    out: np.ndarray
    back: np.ndarray
    hospital: np.ndarray
    to_hospital: np.ndarray
    from_hospital: np.ndarray


class Hospitals(NamedTuple):
    """In the unit of the travel: each point's nearest hospital, the trip there, and from each to each site."""

    nearest: np.ndarray
    trip: np.ndarray
    to_sites: Travel | np.ndarray  # Or the demand points that stand in for the hospitals.

    def ways_back(self, out: np.ndarray, bases: np.ndarray) -> np.ndarray:
        return out[self.to_sites] if isinstance(self.to_sites, np.ndarray) else every_trip(self.to_sites, bases)


def reverse(travel: Travel) -> Travel:
    """Return the travel from the points to the sites. Only roads can tell the two ways apart."""
    return replace(travel, graph=travel.graph.T.tocsr()) if isinstance(travel, Network) else travel


def read_hospitals(source: Any, instance: Instance, reader: Reader, crs: Any) -> Hospitals:
    """Take a table of places, or the ids of sites."""
    table, travel = _table(source, reader, crs), instance.travel
    has_places = all(map(coordinate_columns, (table, instance.demand_table, instance.site_table)))
    if has_places and travel.kind != "table":
        to_hospitals, to_sites = _by_place(table, instance, reader.notes)
        return Hospitals(*to_hospitals.nearest(), to_sites)
    if ((sites := positions(table.frame.index, instance.site_table)) < 0).any():
        remedy = "Give the hospitals coordinates, or add" if travel.kind != "table" else "Add"
        raise InputError(
            f"The travel to the hospitals {listing(table.frame.index[sites < 0], 5)} is not known. {remedy} them to "
            "the sites and their travel, with the status forbidden if no vehicle may stand there."
        )
    nearest, trip = reverse(travel).to_sites(sites).nearest()
    if isinstance(travel, Network):
        return Hospitals(nearest, trip, replace(reverse(travel), demand=travel.sites[sites]))  # type: ignore[type-var]
    if travel.kind == "straight":
        places, geographic = shared_coordinates([instance.demand_table, instance.site_table], [])
        return Hospitals(nearest, trip, _straight(places[1][sites], places[1], geographic))
    # A travel table has no trips between sites.
    return Hospitals(nearest, trip, every_trip(travel, sites).argmin(axis=0))


def _table(source: Any, reader: Reader, crs: Any) -> Table:
    if isinstance(source, list | tuple) or (isinstance(source, str) and not _is_file(source)):
        source = pd.DataFrame({"id": as_text(pd.Series(split(source), dtype=object))})
    table = reader.table(source, "hospitals", lambda names: text_columns(names, []))
    table = Locator(crs=crs, needed=False).locate(with_ids(table, None, "a column 'id'", []), reader.notes)
    for axis in coordinate_columns(table):
        table.numbers(axis, low=-np.inf)
    return table


def _is_file(text: str) -> bool:
    return os.path.exists(text) or os.path.splitext(text.split(":")[0])[1][1:].isalpha()


def _straight(points: np.ndarray, sites: np.ndarray, geographic: bool) -> Travel:
    return GreatCircle.from_degrees(points, sites) if geographic else Planar(points, sites)


def _by_place(table: Table, instance: Instance, notes: list[str]) -> tuple[Travel, Travel]:
    """Return the travel from the points to the hospitals, and from the hospitals to the sites."""
    tables = [instance.demand_table, instance.site_table, table]
    (points, sites, hospitals), geographic = shared_coordinates(tables, notes)
    doubt([tables[0].source, table.source], [points, hospitals], geographic, notes)
    if not isinstance(roads := reverse(instance.travel), Network):
        return _straight(points, hospitals, geographic), _straight(hospitals, sites, geographic)
    # The roads know only the places of the points and sites.
    places, nodes = np.concatenate([points, sites]), np.concatenate([roads.demand, roads.sites])
    is_cut_off = np.concatenate([known.frame.get("cut_off", np.zeros(len(known), bool)) for known in tables[:2]])
    straight = _straight(hospitals, places[~is_cut_off], geographic)
    nearest, away = straight.nearest()
    text = (
        f"Each hospital is put at its nearest demand point or site, up to {amount(away.max(), straight.unit, 3)} away."
    )
    if geographic and away.max() > FAR_M:
        warn(notes, f"{text} For its true place, add {table.frame.index[away.argmax()]!r} to the sites as forbidden.")
    else:
        notes.append(text)
    joined = nodes[~is_cut_off][nearest]
    return replace(roads, sites=joined), replace(roads, demand=joined)
