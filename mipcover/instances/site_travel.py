"""Travel between the sites themselves."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from mipcover.errors import InputError
from mipcover.instances.instance import Instance
from mipcover.instances.tables.coordinates import DEGREES, coordinate_columns
from mipcover.instances.travel import METRES, GreatCircle, Planar, Travel, TravelTable

LENGTH = re.compile(rf".*[\d.]\s*({'|'.join(METRES)})\s*", re.IGNORECASE)


class SiteTravel:
    """The instance's own travel where that says how far apart the sites are, and else the straight line.

    A distance such as 2km also asks for the straight line where the travel is a time, or has no known unit.

    Attributes
    ----------
    is_own
        Whether it is the instance's own travel.
    """

    def __init__(self, instance: Instance, distance: Any = None) -> None:
        self._travel, self._rows = instance.travel, _own_rows(instance)
        table, nobody = instance.site_table, np.zeros(0, np.int64)
        self.is_own = self._rows is not None or instance.travel.to_sites(nobody).between_sites() is not None
        axes = coordinate_columns(table)
        is_length = isinstance(distance, str) and LENGTH.fullmatch(distance)
        if is_length and self._travel.unit not in METRES and all(axis in table for axis in DEGREES):
            self.is_own, axes = False, DEGREES
        if not self.is_own:
            if not axes or not np.isfinite(places := table.frame[axes].to_numpy(float)).all():
                raise InputError(
                    f"The data does not say how far the sites are from each other. Give every row of {table.source} "
                    "coordinates, or list each site among the travel table's demand points too, at 0 from itself."
                )
            self._rows = None
            self._travel = GreatCircle.from_degrees(places, places) if axes == DEGREES else Planar(places, places)
        self.unit = self._travel.unit

    def distance(self, given: Any, name: str) -> float:
        """Check a user's distance, and return it in this unit."""
        try:
            return self._travel.radius(given)
        except InputError as error:
            raise InputError(re.sub(r"^(The )?radius", name, str(error))) from None

    def among(self, sites: np.ndarray) -> Travel:
        """Return the travel from each of these sites to each. It may differ by direction."""
        part: Any = self._travel.to_sites(sites)
        return part.between_sites() if self._rows is None else TravelTable(part.values[self._rows[sites]], self.unit)


def _own_rows(instance: Instance) -> np.ndarray | None:
    """Return each site's row in a travel table. An equal id is the same place only if it is no travel away."""
    travel = instance.travel
    if not isinstance(travel, TravelTable) or travel.kind == "cover":
        return None
    rows = instance.demand_ids.get_indexer(instance.site_ids)
    if (rows < 0).any():
        return None
    values = travel.values
    is_own = values.indices == np.repeat(rows, np.diff(values.indptr))
    return rows if is_own.sum() == len(rows) and not values.data[is_own].any() else None
