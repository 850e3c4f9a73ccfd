"""A radius for each site or for each demand point, from a column."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from mipcover.errors import InputError, listing, suggestion
from mipcover.forms.tolerances import ROUNDING
from mipcover.instances.instance import Instance
from mipcover.instances.tables.table import Table, as_text
from mipcover.instances.travel import Travel, check_size
from mipcover.lazy import sparse
from mipcover.phrases import amount

SIDES = ("demand", "sites")
NUMBER_AND_UNIT = re.compile(r"\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*(m|km|mi|ft|s|min|h)?\s*", re.IGNORECASE)
# Radii below this share of the largest are searched together.
SMALLEST_BAND = 1 / 256


class RadiusColumn(NamedTuple):
    """A column of radii, in the table that `side` names: "demand" or "sites"."""

    side: str
    name: str

    @property
    def owner(self) -> str:
        return "site" if self.side == "sites" else "point"

    def table(self, instance: Instance) -> Table:
        return instance.site_table if self.side == "sites" else instance.demand_table

    def radii(self, instance: Instance) -> np.ndarray:
        """Return the cells in the unit of the travel. They may have a unit of their own, as in 5km."""
        table = self.table(instance)
        if instance.travel.kind == "cover":
            raise InputError("A cover matrix already says which sites reach each point. Leave out the radius.")
        if table.column(self.name).dtype.kind in "iufb":
            return table.numbers(self.name)
        cells = as_text(table.column(self.name))
        if not any(NUMBER_AND_UNIT.fullmatch(cell) and cell[-1].isalpha() for cell in cells.unique()):
            return table.numbers(self.name)
        values = {}
        for cell in cells.unique():
            try:
                values[cell] = instance.travel.radius(cell)
            except InputError as error:
                raise table.error(cells == cell, self.name, f"is no radius. {str(error).rstrip('.')}") from None
        return cells.map(values).to_numpy(float)


def columns_named(instance: Instance, text: Any) -> list[RadiusColumn]:
    """Return the columns that a text can mean, the demand's first. `sites.COL` and `demand.COL` mean only one."""
    if not isinstance(text, str):
        return []
    side, _, name = text.partition(".")
    if side in SIDES and name:
        column = RadiusColumn(side, name)
        if column.table(instance).find(text) is None:
            column.table(instance).column(name, "Name a column of radii.")
            return [column]
    columns = [RadiusColumn(side, text) for side in SIDES]
    return [column for column in columns if column.table(instance).find(text) is not None]


def checked_radius(instance: Instance, given: Any) -> float | str:
    """Return a user's radius in the unit of the travel, or the text that names its column."""
    if not isinstance(given, str) or NUMBER_AND_UNIT.fullmatch(given):
        return instance.travel.radius(given)
    if not (columns := columns_named(instance, given := given.strip())):
        try:
            return instance.travel.radius(given)
        except InputError as error:
            if not given[:1].isalpha():
                raise
            names = [*map(str, instance.demand_table.frame.columns.union(instance.site_table.frame.columns, False))]
            hint = suggestion(given, names) or f" The columns are {listing(names, 20) or 'none'}."
            raise InputError(f"{error} Or name a column of the demand or the sites.{hint}") from None
    radii = [column.radii(instance) for column in columns]
    if len(columns) > 1 and not (instance.demand_ids.equals(instance.site_ids) and (radii[0] == radii[1]).all()):
        raise InputError(
            f"Both {instance.demand_table.source} and {instance.site_table.source} have a column {given!r}. Say "
            f"sites.{given} for how far each site reaches, or demand.{given} for how near each point needs a site."
        )
    return given


def reach_of(instance: Instance, radius: float | str | None) -> tuple[Travel, float]:
    """Return a travel and one radius that together cover as the given radius does."""
    if not (columns := columns_named(instance, radius)):
        return instance.travel, instance.travel.radius(radius)
    radii = columns[0].radii(instance)
    return OwnRadii(instance.travel, radii, columns[0]), float(radii.max())


def coverage(instance: Instance, radius: float | str | None) -> sparse.csc_array:
    travel, farthest = reach_of(instance, radius)
    return travel.within(farthest)


def radius_notes(instance: Instance, radius: Any) -> list[str]:
    """Say how a column was read, since a wrong table or unit would still give a plan."""
    if not (columns := columns_named(instance, radius)):
        return []
    column, unit = columns[0], instance.travel.unit
    radii = column.radii(instance)
    span = f"from {amount(radii.min(), unit)} to {amount(radii.max(), unit)}"
    other = f" For how far each site reaches, say sites.{column.name}." * (len(columns) > 1)
    meaning = "how far each site reaches" if column.side == "sites" else "how near each point needs a site"
    return [f"The column {column.name!r} says {meaning}: {span}.{other}"]


class OwnRadii(Travel):
    """Travel in which a pair beyond its site's, or its point's, own radius is out of reach."""

    def __init__(self, travel: Travel, radii: np.ndarray, column: RadiusColumn) -> None:
        self._travel, self.radii, self.column = travel, radii, column
        self._of_sites, self.unit = column.side == "sites", travel.unit

    @property
    def shape(self) -> tuple[int, int]:
        return self._travel.shape

    def of_pairs(self, points: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return self.radii[sites if self._of_sites else points]

    def stretched(self, factor: float) -> OwnRadii:
        return OwnRadii(self._travel, self.radii * factor, self.column)

    def distances(self, radius: float) -> sparse.csc_array:
        limits = np.minimum(self.radii, radius) * (1 + ROUNDING) + self._travel.rounding
        parts, found = [(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32))], 0
        for members, travel in self._bands(limits):
            near = travel.distances(limits[members].max()).tocoo()
            points, sites = (near.row, members[near.col]) if self._of_sites else (members[near.row], near.col)
            kept = near.data <= limits[sites if self._of_sites else points]
            check_size(found := found + int(kept.sum()))
            parts.append((near.data[kept], points[kept], sites[kept]))
        values, points, sites = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_array((values, (points, sites)), shape=self.shape)

    def _bands(self, limits: np.ndarray) -> list[tuple[np.ndarray, Travel]]:
        """Group radii of about one size, so that one large radius does not widen every search."""
        travel: Any = self._travel
        if not limits.any() or not (self._of_sites or travel.kind == "straight"):
            return [(np.arange(len(limits), dtype=np.int32), travel)] if len(limits) else []
        band = np.ceil(2 * np.log2(np.maximum(limits / limits.max(), SMALLEST_BAND)))
        groups = [np.flatnonzero(band == value).astype(np.int32) for value in np.unique(band)]
        return [(group, travel.to_sites(group) if self._of_sites else travel.from_points(group)) for group in groups]

    def nearest(self) -> tuple[np.ndarray, np.ndarray]:
        """A site that reaches a point goes before a nearer one that does not."""
        site, travel = self._travel.nearest()
        if self._of_sites:
            near = self.distances(np.inf).tocoo()
            order = np.lexsort((near.data, near.row))
            points, first = np.unique(near.row[order], return_index=True)
            site[points], travel[points] = near.col[order[first]], near.data[order[first]]
        return site, travel

    def to_sites(self, sites: np.ndarray) -> OwnRadii:
        return OwnRadii(self._travel.to_sites(sites), self.radii[sites] if self._of_sites else self.radii, self.column)
