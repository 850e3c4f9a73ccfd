"""The part of a Pyomo formulation that assigns demand points to open sites."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mipcover.forms.assignment import Capacities, Pairs
from mipcover.forms.cover import Formulation
from mipcover.lazy import pyo
from mipcover.models.contract.layout import Layout, terms, total


class Assignment:
    """A model with `open[site]`, `assign[point, site]` and `assign ≤ open`, to which a formulation adds its own."""

    def __init__(
        self, layout: Layout, point_ids: Any, pairs: Pairs, whole: bool = False, capacities: Capacities | None = None
    ) -> None:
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
        self._packs = capacities is not None and not capacities.split
        if capacities is not None:
            self._limit_loads(capacities)

    def _limit_loads(self, capacities: Capacities) -> None:
        model, amounts = self.model, capacities.load[self._pairs.point]
        load, in_reach = self.by_site(amounts), np.bincount(self._pairs.site, amounts, len(self._sites))
        room = dict(zip(self._sites, np.minimum(capacities.room, in_reach).tolist(), strict=True))
        least = {site: amount for site, amount in zip(self._sites, capacities.least.tolist(), strict=True) if amount}
        model.capacity = pyo.Constraint(model.sites, rule=lambda m, site: load[site] <= room[site] * m.open[site])
        if least:
            model.least_load = pyo.Constraint(
                list(least), rule=lambda m, site: load[site] >= least[site] * m.open[site]
            )

    def formulation(
        self,
        shares_of: Callable[[np.ndarray], np.ndarray],
        further: Callable[[np.ndarray], list[tuple[Any, np.ndarray]]] = lambda _: [],
    ) -> Formulation:
        """Finish the model. A start gets the pairs' shares from its sites, and any further values from those."""
        model, width = self.model, len(self._sites)

        def start(plan: np.ndarray) -> list[tuple[Any, np.ndarray]]:
            shares = plan[width:] if self._packs else shares_of(plan)
            return [(model.open, plan[:width]), (model.assign, shares), *further(shares)]

        decisions = dict(enumerate([*model.open.values(), *model.assign.values()])) if self._packs else model.open
        return Formulation(model, decisions, start)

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
