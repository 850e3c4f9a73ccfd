"""Models that add up, over the points, an amount that follows from the travel to the nearest open site."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mipcover.forms.assignment import AssignmentForm, Pairs
from mipcover.forms.cover import CoverForm, Formulation
from mipcover.lazy import pyo
from mipcover.models.bases.distance import Distance
from mipcover.models.contract.assignment import Assignment
from mipcover.models.contract.layout import Layout, weighted
from mipcover.models.contract.problem import Problem


@dataclass(frozen=True, eq=False)
class MedianProblem(Problem):
    radius: float | str | None = None
    _: KW_ONLY
    p: int


class Median(Distance):
    @abstractmethod
    def amounts(self, pairs: Pairs) -> np.ndarray:
        """Return what each assignment adds to the objective."""

    def check(self) -> None:
        self.require_travel()
        super().check()

    @cached_property
    def form(self) -> AssignmentForm:
        def cost(pairs: Pairs) -> np.ndarray:
            return -self.sign * self.amounts(pairs)

        (layer,) = self.layers
        return AssignmentForm(self.bare, layer.travel, layer.radius, layer.weight, self.sign < 0, cost, self.over_pairs)

    def formulation(self, layout: Layout) -> Formulation:
        rest = None if self.form.serves_all else np.zeros(len(self.form.weight))
        return self.over_pairs(layout.form, self.form.model_pairs(), rest)

    def over_pairs(self, sites: CoverForm, pairs: Pairs, rest: np.ndarray | None) -> Formulation:
        """Formulate Model 2.2.8. With `rest`, a point may do without these pairs, and then adds that amount."""
        parts = Assignment(self.layout(sites), self.instance.demand_ids, pairs)
        model, assigned, amounts = parts.model, parts.by_point(), self.amounts(pairs)
        if rest is None:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] == 1)  # (2.2.8)
            objective = weighted(amounts, model.assign)
        else:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] <= 1)
            objective = weighted(amounts - rest[pairs.point], model.assign) + float(rest.sum())
        model.objective = pyo.Objective(expr=objective, sense=pyo.maximize if self.sign > 0 else pyo.minimize)

        def start(plan: np.ndarray) -> list[tuple[Any, np.ndarray]]:
            return [(model.open, plan), (model.assign, pairs.nearest(sites.lift(plan)))]

        return Formulation(model, model.open, start)
