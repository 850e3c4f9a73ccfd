"""Set covering where a site can serve only so much demand."""

from dataclasses import dataclass

import numpy as np

from mipcover.errors import listing
from mipcover.forms.allocation import PACKING_SECONDS, best_split, bottleneck, fits
from mipcover.forms.tolerances import ROUNDING, sum_error
from mipcover.models.bases.capacitated import LOADS, Capacitated, CapacitatedProblem
from mipcover.models.contract.description import Description
from mipcover.models.contract.headlines import serves_at_cost
from mipcover.models.contract.model import Score
from mipcover.models.contract.problem import behind
from mipcover.models.contract.scoring import least_cost


@dataclass(frozen=True, eq=False)
class CapacitatedLSCM(CapacitatedProblem):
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


@behind(CapacitatedLSCM)
class CapacitatedSetCovering(Capacitated):
    description = Description(
        "capacitated-lscm",
        "Capacitated set covering",
        "How few sites of limited size serve everyone?",
        "--radius 30km --max-load 9",
        -1,
        "Cost",
        serves_at_cost,
        scoring=least_cost,
        parameters=LOADS,
        allocates=True,
    )

    def score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        return Score(float((self.instance.site_rules.cost * plan[0]).sum()))

    def faults(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        broken, served = super().faults(plan, counts) + self.unreached(counts[0] == 0), self.served(plan[0])
        if (short := (served < 1) & (counts[0] > 0)).any():
            lacking = (self.layers[0].weight * (1 - served))[short].sum()
            broken.append(
                f"It has no room for {lacking:,.8g} of the demand, at {listing(self.instance.demand_ids[short])}."
            )
        return broken

    def why_infeasible(self) -> str | None:
        if reason := self.why_unreachable():
            return reason
        pairs = self.form.pairs.only(self.capacity[self.form.pairs.site] > 0)
        weight, points = self.layers[0].weight, self.instance.demand_ids
        largest = np.zeros(len(weight))
        np.maximum.at(largest, pairs.point, self.room[pairs.site])
        if not self.problem.split and (heavy := weight > largest).any():
            worst = (weight - largest).argmax()
            return (
                f"No site in reach can take the whole demand of {listing(points[heavy])}. The worst is "
                f"{points[worst]!r}, whose {weight[worst]:,.8g} is {(weight - largest)[worst]:,.8g} too much. "
                "Raise max_load, or let sites share a point with --split."
            )
        # Where each site could take all that is nearest to it, no linear programme is needed.
        if fits(pairs, weight, self.room, pairs.nearest(self.capacity)):
            return None
        shares = best_split(pairs, weight, self.room)
        if not (short := weight * (1 - ROUNDING - np.bincount(pairs.point, shares, len(weight))) > 0).any():
            return None
        short, full = bottleneck(pairs, shares, short, len(self.room))
        demand, room = weight[short].sum(), self.room[full].sum()
        if demand <= room * (1 + sum_error(weight)):  # The sums, and not the flow that led to them, are the proof.
            return None
        return (
            f"The capacity is {demand - room:,.8g} short. The points {listing(points[short])} have a demand of "
            f"{demand:,.8g}, and the sites that reach them ({listing(self.instance.site_ids[full])}) can serve "
            f"{room:,.8g}. Raise max_load or the radius, or add sites."
        )

    def why_refuted(self, seconds: float) -> str:
        fault = "They do not fit"
        if seconds >= PACKING_SECONDS:
            served = self.served(self.capacity)
            lacking, missed = self.form.weight @ (1 - served), listing(self.instance.demand_ids[served < 1])
            fault = f"The best allocation found leaves out {lacking:,.8g} of the demand, at {missed}"
        return (
            f"The sites have room for the demand, but not for whole points. {fault}. Raise max_load, or give --split."
        )
