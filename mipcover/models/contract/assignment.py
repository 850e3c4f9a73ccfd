"""The part of a Pyomo formulation that assigns demand points to open sites."""

from typing import Any

import numpy as np

from mipcover.forms.assignment import Pairs
from mipcover.lazy import pyo
from mipcover.models.contract.layout import Layout, terms, total


class Assignment:
    """A model with `open[site]`, `assign[point, site]` and `assign ≤ open`, to which a formulation adds its own."""

    def __init__(self, layout: Layout, point_ids: Any, pairs: Pairs, whole: bool = False) -> None:
        self._pairs, self._points, self._sites = pairs, point_ids.tolist(), layout.site_ids.tolist()
        self.model = model = layout.model()
        model.sites = pyo.Set(initialize=layout.columns)
        model.demand = pyo.Set(initialize=self._points)
        labels = zip(point_ids[pairs.point].tolist(), layout.site_ids[pairs.site].tolist(), strict=True)
        model.pairs = pyo.Set(initialize=list(labels), dimen=2)
        model.open = layout.facilities(model.sites)
        model.assign = pyo.Var(model.pairs, domain=pyo.Binary if whole else pyo.UnitInterval)
        model.only_open = pyo.Constraint(model.pairs, rule=lambda m, point, site: m.assign[point, site] <= m.open[site])
        if layout.limit[None] < layout.form.upper.sum():
            model.site_limit = pyo.Constraint(expr=total(model.open.values()) <= layout.limit[None])

    def by_point(self, amounts: np.ndarray | None = None) -> dict[str, Any]:
        """Return for each point the sum of its assignments, each times its amount."""
        return self._sums(self._points, self._pairs.point, amounts)

    def by_site(self, amounts: np.ndarray) -> dict[str, Any]:
        return self._sums(self._sites, self._pairs.site, amounts)

    def _sums(self, labels: list[str], group: np.ndarray, amounts: np.ndarray | None) -> dict[str, Any]:
        parts = self.model.assign.values() if amounts is None else terms(amounts, self.model.assign)
        members: list[list[Any]] = [[] for _ in labels]
        for place, term in zip(group.tolist(), parts, strict=True):
            members[place].append(term)
        return dict(zip(labels, map(total, members), strict=True))
