"""Covering where a site can serve only so much demand."""

from __future__ import annotations

import copy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mipcover.errors import InputError, real_number
from mipcover.forms.allocation import PACKING_SECONDS, best_split, best_whole, fits, tidied
from mipcover.forms.assignment import AssignmentForm, Capacities, check_model_pairs
from mipcover.forms.cover import Formulation
from mipcover.forms.tolerances import ROUNDING
from mipcover.lazy import pd, pyo
from mipcover.models.bases.distance import Distance
from mipcover.models.contract.assignment import Assignment
from mipcover.models.contract.layout import Layout, weighted
from mipcover.models.contract.model import plans
from mipcover.models.contract.parameters import Parameter, switch
from mipcover.models.contract.problem import Problem


@dataclass(frozen=True, eq=False)
class CapacitatedProblem(Problem):
    radius: float | str | None = None
    _: KW_ONLY
    max_load: float | str
    split: bool = False


def _max_load(load: Any, problem: CapacitatedProblem) -> float | str:
    sites = problem.instance.site_table
    if isinstance(load, str) and sites.find(load) is None:
        try:
            load = float(load)
        except ValueError:
            sites.column(str(load), "Give --max-load a number, or a column of the sites.")
    return load if isinstance(load, str) else real_number("max_load", load)


LOADS = (
    Parameter("max_load", "N|COL", "Most demand that a site can serve.", _max_load),
    switch("split", "Sites may share a point's demand."),
)


class Capacitated(Distance):
    heavy = (*Distance.heavy, "known")

    def check(self) -> None:
        if self.problem.max_load == "capacity" and ((self.room > 0) & (self.room < 1)).any():
            raise InputError(
                "The column 'capacity' also counts facilities, so a value below 1 forbids its site. Rename the column."
            )
        super().check()

    @cached_property
    def form(self) -> AssignmentForm:
        (layer,), serves_all = self.layers, self.sign < 0
        cost = self.instance.site_rules.cost if serves_all else np.ones(len(self.room))
        capacities = Capacities(self.room, self.problem.split, cost)
        return AssignmentForm(self.bare, layer.travel, layer.radius, layer.weight, serves_all, capacities=capacities)

    @cached_property
    def room(self) -> np.ndarray:
        """The most demand that each site can serve."""
        sites = self.instance.site_table
        if isinstance(self.problem.max_load, str):
            return sites.numbers(self.problem.max_load, empty=np.inf)
        return np.full(len(sites), float(self.problem.max_load))

    @cached_property
    def known(self) -> dict[bytes, tuple[np.ndarray, bool]]:
        """The latest plan's allocation, and whether no other serves more."""
        return {}

    def _shares(self, opened: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return the best allocation to these sites."""
        if (known := self.known.get(key := (opened > 0).tobytes())) is None:
            given = self.form.pairs, self.layers[0].weight, np.where(opened > 0, self.room, 0)
            shares, is_best = (best_split(*given), True) if self.problem.split else best_whole(*given)
            self.known.clear()
            known = self.known[key] = tidied(*given, opened, shares), is_best
        return known

    def settled(self, found: np.ndarray, polish: bool) -> tuple[Self, np.ndarray]:
        opened, shares = found[: len(self.room)], found[len(self.room) :].astype(float)
        settled = copy.copy(self)
        if not self.problem.split:
            if polish:
                shares = tidied(self.form.pairs, self.layers[0].weight, self.room, opened, shares)
            settled.known = {(opened > 0).tobytes(): (shares, True)}
        return settled, opened[None]

    def read_plan(self, given: Any) -> tuple[Self, np.ndarray]:
        """Keep a result's whole allocations if they serve every point, since packing them again may not succeed."""
        plan = super().read_plan(given)[1]
        if self.problem.split or (allocations := plans.plan_allocations(given)) is None:
            return self, plan
        ids = [self.instance.demand_ids[self.form.pairs.point], self.instance.site_ids[self.form.pairs.site]]
        whole = allocations[allocations["share"] == 1]
        used = pd.MultiIndex.from_arrays(ids).isin(list(zip(whole.index, whole["site"], strict=True)))
        settled = self.settled(np.append(plan[0], used), False)[0]
        is_sound = fits(self.form.pairs, self.layers[0].weight, self.room * plan[0], used)
        return settled if is_sound and used.sum() == len(self.instance.demand_table) else self, plan

    def as_found(self, plan: np.ndarray) -> np.ndarray:
        return plan[0] if self.problem.split else np.append(plan[0], self._shares(plan[0])[0].astype(np.int64))

    def served(self, opened: np.ndarray) -> np.ndarray:
        """Return the share of each point that is served."""
        served = np.bincount(self.form.pairs.point, self._shares(opened)[0], len(self.instance.demand_table))
        return np.where(served > 1 - ROUNDING, 1.0, served)

    def faults(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        shares = self._shares(plan[0])[0]
        is_sound = fits(self.form.pairs, self.layers[0].weight, self.room, shares)
        is_sound &= not shares[plan[0][self.form.pairs.site] == 0].any()
        return super().faults(plan, counts) + ["It loads a site beyond its capacity."] * (not is_sound)

    def plan_notes(self, plan: np.ndarray) -> list[str]:
        if self._shares(plan[0])[1]:
            return []
        return [f"This is the best allocation found in {PACKING_SECONDS:g} s. Another to these sites may serve more."]

    def allocations(self, plan: np.ndarray) -> pd.DataFrame:
        shares = self._shares(plan[0])[0]
        used = np.flatnonzero(shares)
        used = used[np.lexsort(np.array([-shares[used], self.form.pairs.point[used]]))]
        point, site, travel = self.form.pairs.only(used)
        columns = {
            "site": self.instance.site_ids[site],
            "share": shares[used],
            "served": shares[used] * self.layers[0].weight[point],
            "distance": travel * (np.nan if self.instance.travel.kind == "cover" else 1),
        }
        return pd.DataFrame(columns, index=self.instance.demand_ids[point])

    def amend(self, plan: np.ndarray, sites: pd.DataFrame, demand: pd.DataFrame, details: dict[str, Any]) -> None:
        allocations, served = self.allocations(plan), self.served(plan[0])
        main = allocations[~allocations.index.duplicated()]
        demand.loc[main.index, ["site", "distance"]] = main[["site", "distance"]]
        demand["covered"] = served == 1
        demand.insert(demand.columns.get_loc("covered") + 1, "served", served * demand["weight"])
        by_site, room = allocations.groupby("site")["served"], self.room[plan[0] > 0]
        sites["points"] = by_site.size().reindex(sites.index, fill_value=0)
        sites["served"] = np.minimum(by_site.sum().reindex(sites.index, fill_value=0.0), room)
        sites.insert(sites.columns.get_loc("served") + 1, "max_load", np.where(np.isinf(room), np.nan, room))
        details["covered_weight"] = float(demand["served"].sum())

    def formulation(self, layout: Layout) -> Formulation:
        check_model_pairs(len(self.form.pairs.point))
        weight, cost = self.layers[0].weight, self.instance.site_rules.cost
        parts = Assignment(layout, self.instance.demand_ids, self.form.pairs, whole=not self.problem.split)
        model, assigned, amounts = parts.model, parts.by_point(), weight[self.form.pairs.point]
        load, in_reach = parts.by_site(amounts), np.bincount(self.form.pairs.site, amounts, len(cost))
        room = dict(zip(layout.columns, np.minimum(self.room, in_reach).tolist(), strict=True))
        model.capacity = pyo.Constraint(model.sites, rule=lambda m, site: load[site] <= room[site] * m.open[site])
        if self.sign < 0:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] == 1)
            model.objective = pyo.Objective(expr=weighted(cost, model.open), sense=pyo.minimize)
        else:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] <= 1)
            model.objective = pyo.Objective(expr=weighted(amounts, model.assign), sense=pyo.maximize)

        def start(found: np.ndarray) -> list[tuple[Any, np.ndarray]]:
            shares = self._shares(found)[0] if self.problem.split else found[len(cost) :]
            return [(model.open, found[: len(cost)]), (model.assign, shares)]

        watched = model.open if self.problem.split else dict(enumerate([*model.open.values(), *model.assign.values()]))
        return Formulation(model, watched, start)
