"""The p-median model, and what it shares with gradual cover."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mipcover.cover.form import Formulation
from mipcover.errors import whole_number
from mipcover.models.distance import DistanceModel, Pairs
from mipcover.models.problem import Layer, Limits, Score

if TYPE_CHECKING:
    from mipcover.models.layout import Layout


@dataclass(frozen=True, eq=False)
class Median(DistanceModel):
    """A sum over the points of an amount that follows from the travel to the nearest of `p` sites."""

    radius: float | str | None = None
    _: KW_ONLY
    p: int

    @abstractmethod
    def _amounts(self, pairs: Pairs) -> np.ndarray:
        """Return what each assignment adds to the objective."""

    @property
    def _limits(self) -> Limits:
        return Limits({None: self.p})

    def _make_layers(self) -> list[Layer]:
        return self._one_layer(np.inf if self.radius is None else self.radius)

    def _formulate(self, layout: Layout) -> Formulation:
        rest = np.zeros(len(self.instance._demand)) if self._sign > 0 else None
        return self._over_pairs(layout, self._model_pairs(), rest)

    def _over_pairs(self, layout: Layout, pairs: Pairs, rest: np.ndarray | None) -> Formulation:
        """Formulate Model 2.2.8. With `rest`, a point may do without these pairs, and then adds that amount."""
        from mipcover.models.assignment import Assignment, pyo
        from mipcover.models.layout import weighted

        parts = Assignment(layout, self.instance.demand_ids, pairs)
        model, assigned, amounts = parts.model, parts.by_point(), self._amounts(pairs)
        if rest is None:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] == 1)  # (2.2.8)
            objective = weighted(amounts, model.assign)
        else:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] <= 1)
            objective = weighted(amounts - rest[pairs.point], model.assign) + float(rest.sum())
        model.objective = pyo.Objective(expr=objective, sense=pyo.maximize if self._sign > 0 else pyo.minimize)

        def start(plan: np.ndarray) -> list[tuple[Any, np.ndarray]]:
            return [(model.open, plan), (model.assign, pairs.nearest(layout.form.lift(plan)))]

        return Formulation(model, model.open, start)


@dataclass(frozen=True, eq=False)
class PMedian(Median):
    """Make the total travel, weighted by demand, least with at most `p` sites.

    Toregas et al. 1971, as Model 2.2.8 of Kerkkamp 2014::

        minimise    Σ weight[point] · travel[point, site] · assign[point, site]
        subject to  Σ assign[point, site] over the sites that reach the point = 1
                    assign[point, site] ≤ open[site]
                    Σ open[site] ≤ p

    Parameters
    ----------
    radius
        The cut-off: no point may be farther than this from its site. By default there is none.
    p
        The most sites to open, fixed ones included.
    """

    name = "p-median"
    _sign = -1

    def _checked(self) -> dict[str, Any]:
        self._require_travel()
        radius = None if self.radius is None else self.instance._travel.radius(self.radius)
        return {"radius": radius, "p": whole_number("p", self.p)}

    def _amounts(self, pairs: Pairs) -> np.ndarray:
        return self._layers[0].weight[pairs.point] * pairs.travel

    def _score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        weight, travel = self._layers[0].weight, self._nearest(plan[0])[1]
        if np.isinf(travel).any():
            return Score(np.inf)
        total = float((weight * travel).sum())
        return Score(total, {"mean_travel": total / (float(weight.sum()) or 1), "longest_travel": float(travel.max())})

    def _broken_rules(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        return super()._broken_rules(plan, counts) + self._unreached(counts[0] == 0)

    def _why_infeasible(self) -> str | None:
        return self._why_unreachable()
