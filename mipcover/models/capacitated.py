"""Set covering and maximal covering where a site can serve only so much demand."""

from __future__ import annotations

import copy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mipcover.cover.form import Formulation
from mipcover.cover.tolerances import ROUNDING, sum_error
from mipcover.errors import InputError, listing, real_number, whole_number
from mipcover.models.allocation import PACKING_SECONDS, best_split, best_whole, bottleneck, fits, tidied
from mipcover.models.distance import DistanceModel, Pairs, check_model_pairs
from mipcover.models.problem import Layer, Limits, Score

if TYPE_CHECKING:
    from mipcover.models.layout import Layout


@dataclass(frozen=True, eq=False)
class Capacitated(DistanceModel):
    """Packing whole points is hard in itself, so the methods then hold a plan as its sites followed by its pairs."""

    radius: float | str | None = None
    _: KW_ONLY
    max_load: float | str
    split: bool = False

    def _checked(self) -> dict[str, Any]:
        load = self.max_load
        if isinstance(load, str) and self.instance._sites.find(load) is None:
            try:
                load = float(load)
            except ValueError:
                self.instance._sites.column(str(load), "Give --max-load a number, or a column of the sites.")
        object.__setattr__(self, "max_load", load if isinstance(load, str) else real_number("max_load", load))
        if self.max_load == "capacity" and ((self._room > 0) & (self._room < 1)).any():
            raise InputError(
                "The column 'capacity' also counts facilities, so a value below 1 forbids its site. Rename the column."
            )
        return {"radius": self.instance._travel.radius(self.radius), "split": bool(self.split)}

    def _make_layers(self) -> list[Layer]:
        return self._one_layer(self.radius)

    @cached_property
    def _room(self) -> np.ndarray:
        """The most demand that each site can serve."""
        sites = self.instance._sites
        if isinstance(self.max_load, str):
            return sites.numbers(self.max_load, empty=np.inf)
        return np.full(len(sites), float(self.max_load))

    @cached_property
    def _pairs(self) -> Pairs:
        return self._pairs_within(self._layers[0].radius, np.ones(len(self._room), bool))

    @cached_property
    def _known(self) -> dict[bytes, tuple[np.ndarray, bool]]:
        """The latest plan's allocation, and whether no other serves more."""
        return {}

    def _shares(self, opened: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return the best allocation to these sites."""
        if (known := self._known.get(key := (opened > 0).tobytes())) is None:
            given = self._pairs, self._layers[0].weight, np.where(opened > 0, self._room, 0)
            shares, is_best = (best_split(*given), True) if self.split else best_whole(*given)
            self._known.clear()
            known = self._known[key] = tidied(*given, opened, shares), is_best
        return known

    def _settled(self, found: np.ndarray, polish: bool) -> tuple[Capacitated, np.ndarray]:
        opened, shares = found[: len(self._room)], found[len(self._room) :].astype(float)
        settled = copy.copy(self)
        if not self.split:
            if polish:
                shares = tidied(self._pairs, self._layers[0].weight, self._room, opened, shares)
            vars(settled)["_known"] = {(opened > 0).tobytes(): (shares, True)}
        return settled, opened[None]

    def _with_allocations(self, plan: np.ndarray, allocations: pd.DataFrame) -> Capacitated:
        """Keep a result's whole allocations if they serve every point, since packing them again may not succeed."""
        ids = [self.instance.demand_ids[self._pairs.point], self.instance.site_ids[self._pairs.site]]
        given = allocations[allocations["share"] == 1]
        used = pd.MultiIndex.from_arrays(ids).isin(list(zip(given.index, given["site"], strict=True)))
        settled = self._settled(np.append(plan[0], used), False)[0]
        is_sound = fits(self._pairs, self._layers[0].weight, self._room * plan[0], used)
        return settled if is_sound and used.sum() == len(self.instance._demand) else self

    def _as_found(self, plan: np.ndarray) -> np.ndarray:
        return plan[0] if self.split else np.append(plan[0], self._shares(plan[0])[0].astype(np.int64))

    def _judge(self, plan: np.ndarray) -> float | None:
        return DistanceModel._judge(self._settled(plan, False)[0], plan[: len(self._room)])

    def _served(self, opened: np.ndarray) -> np.ndarray:
        """Return the share of each point that is served."""
        served = np.bincount(self._pairs.point, self._shares(opened)[0], len(self.instance._demand))
        return np.where(served > 1 - ROUNDING, 1.0, served)

    def _broken_rules(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        shares = self._shares(plan[0])[0]
        is_sound = fits(self._pairs, self._layers[0].weight, self._room, shares)
        is_sound &= not shares[plan[0][self._pairs.site] == 0].any()
        return super()._broken_rules(plan, counts) + ["It loads a site beyond its capacity."] * (not is_sound)

    def _plan_notes(self, plan: np.ndarray) -> list[str]:
        if self._shares(plan[0])[1]:
            return []
        return [f"This is the best allocation found in {PACKING_SECONDS:g} s. Another to these sites may serve more."]

    def _allocations(self, plan: np.ndarray) -> pd.DataFrame:
        shares = self._shares(plan[0])[0]
        used = np.flatnonzero(shares)
        used = used[np.lexsort(np.array([-shares[used], self._pairs.point[used]]))]
        point, site, travel = self._pairs.only(used)
        columns = {
            "site": self.instance.site_ids[site],
            "share": shares[used],
            "served": shares[used] * self._layers[0].weight[point],
            "distance": travel * (np.nan if self.instance._travel.kind == "cover" else 1),
        }
        return pd.DataFrame(columns, index=self.instance.demand_ids[point])

    def _amend(self, plan: np.ndarray, sites: pd.DataFrame, demand: pd.DataFrame, details: dict[str, Any]) -> None:
        allocations, served = self._allocations(plan), self._served(plan[0])
        main = allocations[~allocations.index.duplicated()]
        demand.loc[main.index, ["site", "distance"]] = main[["site", "distance"]]
        demand["covered"] = served == 1
        demand.insert(demand.columns.get_loc("covered") + 1, "served", served * demand["weight"])
        by_site, room = allocations.groupby("site")["served"], self._room[plan[0] > 0]
        sites["points"] = by_site.size().reindex(sites.index, fill_value=0)
        sites["served"] = np.minimum(by_site.sum().reindex(sites.index, fill_value=0.0), room)
        sites.insert(sites.columns.get_loc("served") + 1, "max_load", np.where(np.isinf(room), np.nan, room))
        details["covered_weight"] = float(demand["served"].sum())

    def _formulate(self, layout: Layout) -> Formulation:
        from mipcover.models.assignment import Assignment, pyo
        from mipcover.models.layout import weighted

        check_model_pairs(len(self._pairs.point))
        weight, cost = self._layers[0].weight, self.instance._rules.cost
        parts = Assignment(layout, self.instance.demand_ids, self._pairs, whole=not self.split)
        model, assigned, amounts = parts.model, parts.by_point(), weight[self._pairs.point]
        load, in_reach = parts.by_site(amounts), np.bincount(self._pairs.site, amounts, len(cost))
        room = dict(zip(layout.columns, np.minimum(self._room, in_reach).tolist(), strict=True))
        model.capacity = pyo.Constraint(model.sites, rule=lambda m, site: load[site] <= room[site] * m.open[site])
        if self._sign < 0:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] == 1)
            model.objective = pyo.Objective(expr=weighted(cost, model.open), sense=pyo.minimize)
        else:
            model.served = pyo.Constraint(model.demand, rule=lambda _, point: assigned[point] <= 1)
            model.objective = pyo.Objective(expr=weighted(amounts, model.assign), sense=pyo.maximize)

        def start(found: np.ndarray) -> list[tuple[Any, np.ndarray]]:
            shares = self._shares(found)[0] if self.split else found[len(cost) :]
            return [(model.open, found[: len(cost)]), (model.assign, shares)]

        watched = model.open if self.split else dict(enumerate([*model.open.values(), *model.assign.values()]))
        return Formulation(model, watched, start)


@dataclass(frozen=True, eq=False)
class CapacitatedLSCM(Capacitated):
    """Serve all demand within the radius at least cost, with no site loaded beyond its capacity.

    Current and Storbeck 1988::

        minimise    Σ cost[site] · open[site]
        subject to  Σ assign[point, site] over the sites that reach the point = 1
                    Σ weight[point] · assign[point, site] ≤ max_load[site] · open[site]
                    assign[point, site] ≤ open[site]

    Parameters
    ----------
    radius
        The most travel at which a point can be served. Leave it out for a ready cover matrix.
    max_load
        The most demand that a site can serve: a number, or a column of the sites, in which a gap is no limit.
    split
        Whether several sites may share a point's demand.
    """

    name = "capacitated-lscm"
    _sign = -1

    @property
    def _limits(self) -> Limits:
        return Limits({None: len(self.instance._sites)})

    def _score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        return Score(float((self.instance._rules.cost * plan[0]).sum()))

    def _broken_rules(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        broken, served = super()._broken_rules(plan, counts) + self._unreached(counts[0] == 0), self._served(plan[0])
        if (short := (served < 1) & (counts[0] > 0)).any():
            lacking = (self._layers[0].weight * (1 - served))[short].sum()
            broken.append(
                f"It has no room for {lacking:,.8g} of the demand, at {listing(self.instance.demand_ids[short])}."
            )
        return broken

    def _why_infeasible(self) -> str | None:
        if reason := self._why_unreachable():
            return reason
        pairs = self._pairs.only(self._capacity[self._pairs.site] > 0)
        weight, points = self._layers[0].weight, self.instance.demand_ids
        largest = np.zeros(len(weight))
        np.maximum.at(largest, pairs.point, self._room[pairs.site])
        if not self.split and (heavy := weight > largest).any():
            worst = (weight - largest).argmax()
            return (
                f"No site in reach can take the whole demand of {listing(points[heavy])}. The worst is "
                f"{points[worst]!r}, whose {weight[worst]:,.8g} is {(weight - largest)[worst]:,.8g} too much. "
                "Raise max_load, or let sites share a point with --split."
            )
        # Where each site could take all that is nearest to it, no linear programme is needed.
        if fits(pairs, weight, self._room, pairs.nearest(self._capacity)):
            return None
        shares = best_split(pairs, weight, self._room)
        if not (short := weight * (1 - ROUNDING - np.bincount(pairs.point, shares, len(weight))) > 0).any():
            return None
        short, full = bottleneck(pairs, shares, short, len(self._room))
        demand, room = weight[short].sum(), self._room[full].sum()
        if demand <= room * (1 + sum_error(weight)):  # The sums, and not the flow that led to them, are the proof.
            return None
        return (
            f"The capacity is {demand - room:,.8g} short. The points {listing(points[short])} have a demand of "
            f"{demand:,.8g}, and the sites that reach them ({listing(self.instance.site_ids[full])}) can serve "
            f"{room:,.8g}. Raise max_load or the radius, or add sites."
        )


@dataclass(frozen=True, eq=False)
class CapacitatedMCLP(Capacitated):
    """Serve the most demand within the radius with at most `p` sites, none loaded beyond its capacity.

    Current and Storbeck 1988::

        maximise    Σ weight[point] · assign[point, site]
        subject to  Σ assign[point, site] over the sites that reach the point ≤ 1
                    Σ weight[point] · assign[point, site] ≤ max_load[site] · open[site]
                    assign[point, site] ≤ open[site]
                    Σ open[site] ≤ p

    Parameters
    ----------
    radius, max_load
        As in `CapacitatedLSCM`.
    p
        The most sites to open, fixed ones included.
    split
        Whether several sites may share a point's demand, and a point may be served in part.
    """

    _: KW_ONLY
    p: int

    name = "capacitated-mclp"

    def _checked(self) -> dict[str, Any]:
        return super()._checked() | {"p": whole_number("p", self.p)}

    @property
    def _limits(self) -> Limits:
        return Limits({None: self.p})

    def _score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        return Score(float((self._layers[0].weight * self._served(plan[0])).sum()))
