"""The p-centre model, on candidate sites and in the plane."""

from __future__ import annotations

import copy
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mipcover.cover.form import Formulation
from mipcover.cover.tolerances import sum_error
from mipcover.errors import InputError, listing, real_number, whole_number
from mipcover.instances.instance import Instance
from mipcover.instances.plane import Plane
from mipcover.models.distance import DistanceModel
from mipcover.models.problem import Layer, Limits, Score

if TYPE_CHECKING:
    from mipcover.models.layout import Layout

NO_MIP = (
    "Centres anywhere in the plane have no linear model, so there is no to_pyomo, export, customize, 'mip' or "
    "'rvns-lp'. Use the method 'auto' or 'rvns', or give candidate sites and leave out --continuous."
)


@dataclass(frozen=True, eq=False)
class PCenter(DistanceModel):
    """Make the longest trip shortest with at most `p` sites.

    Hakimi 1964, with the variants in section 6 of Plastria 2023 and, in the plane, Elshaikh et al. 2015::

        minimise    radius
        subject to  Σ assign[point, site] = times · covered[point]
                    assign[point, site] ≤ open[site]
                    travel[point, site] · assign[point, site] ≤ radius
                    Σ weight[point] · covered[point] ≥ share · Σ weight[point],  or every point is covered
                    Σ open[site] ≤ p

    Parameters
    ----------
    p
        The most sites to open, fixed ones included.
    weighted
        Whether each trip counts times its point's weight.
    times
        How many open sites must be within the radius of a point.
    share
        The share of the demand that must be within the radius. By default every point must be.
    continuous
        Whether centres may stand anywhere. Of the sites, only the fixed ones then matter.
    """

    _: KW_ONLY
    p: int
    weighted: bool = False
    times: int = 1
    share: float | None = None
    continuous: bool = False

    name = "p-center"
    _sign = -1

    def _checked(self) -> dict[str, Any]:
        self._require_travel()
        given: Any = self.times
        times = whole_number("times", int(given) if isinstance(given, str) and given.isdecimal() else given)
        p, share = whole_number("p", self.p), None if self.share is None else real_number("share", self.share, 0, 1)
        if times > p:
            raise InputError(f"{p} sites cannot reach a point {times} times. Raise p to at least {times}.")
        if share is not None and not share * self.instance.weights().sum():
            raise InputError("That share of the demand is nothing. Give a share and weights above 0.")
        if self.continuous:
            if times > 1 or share is not None:
                raise InputError("times and share need candidate sites. Leave them out, or leave out --continuous.")
            self._plane  # noqa: B018  (data without a plane is refused now, not at the solve)
        flags = {"weighted": bool(self.weighted), "continuous": bool(self.continuous)}
        return {"p": p, "times": times, "share": share} | flags

    def _check_counts(self) -> None:
        if not self.continuous or self._capacity.any():
            super()._check_counts()

    @property
    def _limits(self) -> Limits:
        return Limits({None: self.p})

    def _make_layers(self) -> list[Layer]:
        return self._one_layer(np.inf)

    @property
    def _uses_weights(self) -> bool:
        return self.weighted or self.share is not None

    @cached_property
    def _factor(self) -> np.ndarray:
        """What each point's travel is multiplied by."""
        return self._layers[0].weight if self.weighted else np.ones(len(self.instance._demand))

    @cached_property
    def _counted(self) -> np.ndarray:
        """What each point adds to the share. All of the demand is every point that has any, however little."""
        weight = self._layers[0].weight
        return (weight > 0).astype(float) if self.share == 1 else weight

    @cached_property
    def _target(self) -> float:
        """The weight that must be covered, less what rounding may lose."""
        return (self.share or 1) * float(self._counted.sum()) * (1 - sum_error(self._counted))

    def _trips(self, opened: np.ndarray, times: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's nearest open site, and the radius at which the point is covered."""
        nearest, travel = self._nearest(opened)
        if (times := times or self.times) > 1 and opened.any():
            pairs = self._pairs_within(np.inf, opened)
            pairs, travel = pairs.only(pairs.nearest(opened, times)), np.zeros(len(travel))
            np.maximum.at(travel, pairs.point, pairs.travel)
            travel[np.bincount(pairs.point, minlength=len(travel)) < times] = np.inf
        return nearest, np.where(self._factor > 0, travel, 0) * self._factor

    def _radius(self, trips: np.ndarray) -> float:
        if self.share is None:
            return float(trips.max())
        order = np.argsort(trips)
        enough = np.searchsorted(self._counted[order].cumsum(), self._target)
        return float(trips[order[min(int(enough), len(order) - 1)]])

    def _cover_counts(self, plan: np.ndarray) -> list[np.ndarray]:
        trips = self._trips(plan[0])[1]
        return [((trips <= self._radius(trips)) & np.isfinite(trips) & (super()._cover_counts(plan)[0] > 0)) * 1]

    def _score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        trips = self._trips(plan[0])[1]
        own = {"radius_needed": np.where(np.isinf(trips), np.nan, trips)} if self.weighted or self.times > 1 else {}
        return Score(self._radius(trips), demand=own)

    def _broken_rules(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        trips = self._trips(plan[0])[1]
        missed = self._unreached(np.isinf(trips) & np.isinf(self._radius(trips)))
        often = [f"{sentence[:-1]} {self.times} times." for sentence in missed] if self.times > 1 else missed
        return super()._broken_rules(plan, counts) + often

    def _why_infeasible(self) -> str | None:
        if self.continuous:
            return None
        reaching = np.full(len(self._factor), np.count_nonzero(self._capacity))
        if self.instance._travel.kind != "straight":
            reaching = self._sites_in_reach()
        short, weight = (reaching < self.times) & (self._factor > 0), self._layers[0].weight
        if not short.any() or (self.share is not None and self._counted[~short].sum() >= self._target):
            return None
        fault = "No allowed site has" if self.times == 1 else f"Fewer than {self.times} allowed sites have"
        most = (
            "" if self.share is None else f" The largest share that can work is {1 - weight @ short / weight.sum():g}."
        )
        return (
            f"{fault} any travel to {short.sum():,} of the {len(short):,} points: "
            f"{listing(self.instance.demand_ids[short])}.{most} Add sites for them, or remove them."
        )

    def _sites_in_reach(self) -> np.ndarray:
        """Count the allowed sites that have any travel to each point, up to `times` at least."""
        if self.times == 1:
            return np.isfinite(self._nearest(self._capacity)[1]) * 1
        return np.bincount(self._pairs_within(np.inf).point, minlength=len(self._factor))

    def _formulate(self, layout: Layout) -> Formulation:
        from mipcover.models.assignment import Assignment, pyo
        from mipcover.models.layout import weighted

        if self.continuous:
            raise InputError(NO_MIP)
        pairs, points = self._model_pairs(), self.instance.demand_ids
        pairs = pairs.only(self._factor[pairs.point] > 0)
        parts, trip = Assignment(layout, points, pairs, self.times > 1), self._factor[pairs.point] * pairs.travel
        model, assigned = parts.model, parts.by_point()
        model.radius = pyo.Var(domain=pyo.NonNegativeReals, bounds=(0, float(trip.max(initial=0))))
        model.covered = pyo.Var(model.demand, domain=pyo.Binary, bounds=(int(self.share is None), 1))
        model.objective = pyo.Objective(expr=model.radius, sense=pyo.minimize)
        model.served = pyo.Constraint(
            points[self._factor > 0].tolist(), rule=lambda m, point: assigned[point] == self.times * m.covered[point]
        )
        if self.times == 1:  # One assignment a point, so their sum is a tighter limit than each alone.
            travelled = parts.by_point(trip)
            model.within = pyo.Constraint(model.demand, rule=lambda m, point: travelled[point] <= m.radius)
        else:
            length = dict(zip(model.pairs, trip.tolist(), strict=True))
            model.within = pyo.Constraint(model.pairs, rule=lambda m, *pair: length[pair] * m.assign[pair] <= m.radius)
        if self.share is not None:
            model.enough = pyo.Constraint(expr=weighted(self._counted, model.covered) >= self._target)

        def start(plan: np.ndarray) -> list[tuple[Any, np.ndarray]]:
            radius = self._radius(trips := self._trips(plan)[1])
            covered = trips <= radius
            assign = pairs.nearest(plan, self.times) & covered[pairs.point]
            values = plan, assign, covered, np.array([radius])
            return list(zip((model.open, model.assign, model.covered, model.radius), values, strict=True))

        return Formulation(model, model.open, start)

    @cached_property
    def _plane(self) -> Plane:
        return Plane(self.instance)

    @cached_property
    def _given(self) -> Instance:
        """The user's own instance, also once centres have taken the place of its sites."""
        return self.instance

    def _at(self, centres: pd.DataFrame) -> tuple[PCenter, np.ndarray]:
        """Return the problem with these places as its sites, and the plan that opens them all."""
        given, plane, placed = self._given, self._plane, copy.copy(self)
        for name in ("_form", "_layers", "_capacity"):
            vars(placed).pop(name, None)
        fixed = plane.fixed_sites
        # A fixed site stays one where it stands, whatever the plan calls it.
        same = np.isclose(centres[plane.axes].to_numpy(float)[:, None], fixed.to_numpy(), 1e-12, 0).all(axis=2)
        sites = pd.concat([centres, fixed[~same.any(axis=0)]])
        sites.index = sites.index.where(~sites.index.duplicated(), sites.index + " (fixed)")
        instance = plane.with_sites(given, sites)
        is_fixed = np.append(same.any(axis=1), np.ones(len(sites) - len(centres), bool))
        object.__setattr__(placed, "instance", replace(instance, _rules=replace(instance._rules, fixed=is_fixed)))
        return placed, (np.arange(len(sites)) < len(centres))[None].astype(np.int64)

    def _settled(self, found: np.ndarray, polish: bool) -> tuple[PCenter, np.ndarray]:
        if not self.continuous:
            return self, found[None]
        plane, fixed = self._plane, self._plane.fixed_sites
        free = np.unique(found[len(fixed) :], axis=0)
        names = pd.Index([f"center-{number + 1}" for number in range(len(free) + len(fixed))], dtype="str")
        centres = pd.DataFrame(plane.places(free), names[~names.isin(fixed.index)][: len(free)], plane.axes)
        return self._at(pd.concat([fixed, centres]))

    def _as_found(self, plan: np.ndarray) -> np.ndarray:
        if not self.continuous:
            return plan[0]
        free = self.instance.sites.loc[(plan[0] > 0) & ~self.instance._rules.fixed, self._plane.axes]
        return np.concatenate([self._plane.fixed, self._plane.flat(free.to_numpy(float))])
