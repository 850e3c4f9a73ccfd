"""Reading the demand points and the listed sites."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from mipcover.instances.readers.sources import Reader
from mipcover.instances.tables.column_roles import text_columns, weight_columns, with_ids, with_roles
from mipcover.instances.tables.coordinates import Locator
from mipcover.instances.tables.incomplete import without
from mipcover.instances.tables.table import Table, as_text


@dataclass(frozen=True)
class PointReader:
    """What the user said about the tables of points."""

    reader: Reader
    locator: Locator
    demand_id: str | None = None
    site_id: str | None = None
    region: str | None = None

    def both(self, demand: Any, sites: Any) -> tuple[Table, Table | None]:
        """Return the demand, and the sites if they are listed, each indexed by id and with its coordinates."""
        points, listed = self._table(demand, "demand", self.demand_id, "--demand-id"), None
        if sites is not None or self.site_id is not None:
            listed = self._table(demand if sites is None else sites, "sites", self.site_id, "--site-id")
        self.locator.check_found([points] if listed is None else [points, listed])
        if self.region is not None:
            points.column(self.region, "Name the column of regions with --region.")
        return points, listed

    def with_known_weights(self, demand: Table, weight: str | None) -> Table:
        names = weight_columns(demand, []) if weight is None else [weight]
        if len(names) != 1:
            return demand
        demand.column(names[0], "Name the column of weights with --weight.")
        return self.reader.complete(demand, names)

    def _table(self, source: Any, what: str, id_column: str | None, flag: str) -> Table:
        notes, named = self.reader.notes, [self.demand_id, self.site_id, self.region]
        table = self.reader.table(source, what, lambda names: text_columns(names, named))
        if self.reader.skip_incomplete and (name := table.find(id_column or "id")):
            table = without(table, np.asarray(as_text(table.frame[name]) == ""), "no id", notes)
        is_file = isinstance(source, str | os.PathLike)
        table = with_ids(table, id_column, flag, notes) if is_file else table.indexed(id_column, flag)
        return self.locator.locate(with_roles(table, self.region, notes), notes)
