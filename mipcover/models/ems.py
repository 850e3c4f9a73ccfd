"""The family of emergency-service models in chapter 2 of Kerkkamp 2014, composed from rules."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from mipcover.cover.system import Linear, Measure
from mipcover.errors import InputError, real_number, whole_number
from mipcover.models.composed import Composed
from mipcover.models.mmclp import Mode
from mipcover.models.problem import Layer, Limits, Score, check_unique, split_fields
from mipcover.models.rules.kinds import Budget, Cost, Cover, Coverage, Objective, Rule
from mipcover.models.rules.standards import Standards

COUNTS = ("p", "vehicles", "site_capacity")
SHARES = ("share", "gamma", "busy", "reliability")


@dataclass(frozen=True)
class _Special(Objective):
    """An objective that only one model needs."""

    make: Callable[[Standards], Measure]
    _sign: int = 1

    def _measure(self, standards: Standards) -> Measure:
        return self.make(standards)


@dataclass(frozen=True, eq=False)
class _Family(Composed):
    """Parameters of one name have one meaning here, so they are checked in one place."""

    radius: float | str | None = None

    def _checked(self) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if value is not None}
        checked: dict[str, Any] = {name: whole_number(name, given[name]) for name in COUNTS if name in given}
        checked |= {name: real_number(name, given[name], 0, 1) for name in SHARES if name in given}
        checked["radius"] = self.instance._travel.radius(self.radius)
        if "outer_radius" in given:
            checked["outer_radius"] = self.instance._travel.radius(given["outer_radius"])
            if checked["outer_radius"] < checked["radius"]:
                raise InputError("--outer-radius is smaller than --radius. Give the looser standard as the outer one.")
        if "budget" in given:
            checked["budget"] = real_number("budget", given["budget"])
        return checked

    @property
    def _limits(self) -> Limits:
        p, vehicles = getattr(self, "p", None), getattr(self, "vehicles", None)
        if vehicles is None:
            return Limits({None: p or len(self.instance._sites)})
        return Limits({None: vehicles}, False, vehicles, getattr(self, "site_capacity", None), p)

    def _goals(self) -> list[Objective]:
        return [Coverage(self.radius)]


@dataclass(frozen=True, eq=False)
class PartialLSCM(_Family):
    """Cover a `share` of the demand at least cost (section 2.2.1)."""

    _: KW_ONLY
    share: float

    name = "partial-lscm"

    def _goals(self) -> list[Objective]:
        return [Cost()]

    def _own_rules(self) -> list[Rule]:
        return [Cover(self.radius, share=self.share)]


@dataclass(frozen=True, eq=False)
class MultiLSCM(_Family):
    """Cover every point several times at least cost. Batta and Mannur 1990, as Model 2.2.6.

    Parameters
    ----------
    times
        How many facilities must reach a point, or the demand column that says so.
    outer_radius
        The radius for all but the first of them. By default `radius`.
    site_capacity
        The most facilities at a site, each of which costs the site's `cost`.
    """

    _: KW_ONLY
    times: int | str = 2
    outer_radius: float | str | None = None
    site_capacity: int = 1

    name = "multi-lscm"

    def _checked(self) -> dict[str, Any]:
        is_number = isinstance(self.times, str) and self.times.isdecimal()
        return super()._checked() | {"times": int(self.times) if is_number else self.times}

    @property
    def _limits(self) -> Limits:
        return Limits({None: self.site_capacity * len(self.instance._sites)}, per_column=self.site_capacity)

    def _goals(self) -> list[Objective]:
        cost = self.instance._rules.cost
        return [_Special(lambda _: Measure("cost", per_column=Linear(np.arange(len(cost)), cost)), -1)]

    def _own_rules(self) -> list[Rule]:
        if self.outer_radius is None:
            return [Cover(self.radius, times=self.times)]
        return [Cover(self.radius), Cover(self.outer_radius, times=self.times)]


@dataclass(frozen=True, eq=False)
class ClosenessMCLP(_Family):
    """The MCLP in which everyone is within `outer_radius`. Church and ReVelle 1974, as in section 2.2.1."""

    _: KW_ONLY
    p: int
    outer_radius: float | str

    name = "closeness-mclp"

    def _own_rules(self) -> list[Rule]:
        return [Cover(self.outer_radius)]


@dataclass(frozen=True, eq=False)
class BudgetMCLP(_Family):
    """Cover the most demand with sites that cost at most `budget` together."""

    _: KW_ONLY
    budget: float

    name = "budget-mclp"

    def _own_rules(self) -> list[Rule]:
        return [Budget(self.budget)]


@dataclass(frozen=True, eq=False)
class HOSC(_Family):
    """Cover everyone at least cost, and then as many times as can be. Daskin and Stern 1981, as Model 2.2.3."""

    name = "hosc"

    def _goals(self) -> list[Objective]:
        return [Cost(), _Special(self._all_cover)]

    def _within(self, radius: float) -> HOSC:
        # The second objective still counts at the model's own radius.
        return replace(self, rules=[*self.rules, Cover(radius)])

    def _all_cover(self, standards: Standards) -> Measure:
        reached = np.diff(self.instance.coverage(self.radius).indptr).astype(float)
        return Measure("times that a site covers a point", per_column=Linear(np.arange(len(reached)), reached))

    def _own_rules(self) -> list[Rule]:
        return [Cover(self.radius)]


@dataclass(frozen=True, eq=False)
class BACOP1(_Family):
    """Cover everyone, and the most demand twice, with `p` sites. Hogan and ReVelle 1986, as in section 2.2.2."""

    _: KW_ONLY
    p: int

    name = "bacop1"

    def _goals(self) -> list[Objective]:
        return [Coverage(self.radius, times=2)]

    def _own_rules(self) -> list[Rule]:
        return [Cover(self.radius)]


@dataclass(frozen=True, eq=False)
class BACOP2(_Family):
    """Maximise `gamma` times the demand covered once plus 1 − `gamma` times that covered twice. Model 2.2.5."""

    _: KW_ONLY
    p: int
    gamma: float = 0.5

    name = "bacop2"

    def _goals(self) -> list[Objective]:
        return [_Special(self._blend)]

    def _blend(self, standards: Standards) -> Measure:
        once = Coverage(self.radius)._measure(standards)
        times, weight = np.append(once.times, 2 * once.times), np.outer([self.gamma, 1 - self.gamma], once.weight)
        return Measure("first and backup cover", rows=np.tile(once.rows, (2, 1)), times=times, weight=weight.ravel())


@dataclass(frozen=True, eq=False)
class DSM(_Family):
    """The double standard model. Gendreau, Laporte and Semet 1997, as Model 2.2.7.

    It covers the most demand twice within `radius`, a `share` of it once, and everyone within `outer_radius`.
    `vehicles`, `p` and `site_capacity` are as in the MEXCLP.
    """

    _: KW_ONLY
    outer_radius: float | str
    share: float
    vehicles: int
    p: int | None = None
    site_capacity: int | None = None

    name = "dsm"

    def _goals(self) -> list[Objective]:
        return [Coverage(self.radius, times=2)]

    def _own_rules(self) -> list[Rule]:
        return [Cover(self.radius, share=self.share), Cover(self.outer_radius)]


@dataclass(frozen=True, eq=False)
class MALP(_Family):
    """Give the most demand a free vehicle with probability `reliability`. ReVelle and Hogan 1989, as Model 2.3.4.

    `vehicles`, `busy`, `p` and `site_capacity` are as in the MEXCLP.
    """

    _: KW_ONLY
    vehicles: int
    busy: float
    reliability: float
    p: int | None = None
    site_capacity: int | None = None

    name = "malp"

    def _goals(self) -> list[Objective]:
        if self.busy == 1 or self.reliability == 1:
            raise InputError("No number of vehicles is enough when busy or reliability is 1. Give shares below 1.")
        times = math.ceil(math.log1p(-self.reliability) / math.log(self.busy) - 1e-9) if self.busy else 1
        return [Coverage(self.radius, times=max(times, 1))]


@dataclass(frozen=True, eq=False)
class FLEET(Composed):
    """Cover the most demand with a vehicle of every type. Schilling et al. 1979, as Model 2.4.1.

    Parameters
    ----------
    modes
        For each type `(name, count, radius)` or a text `NAME:COUNT:RADIUS`.
    site_capacity
        The most types at a site. By default all.
    """

    modes: Sequence[Any]
    _: KW_ONLY
    site_capacity: int | None = None

    name = "fleet"

    def _checked(self) -> dict[str, Any]:
        modes = []
        for item in [self.modes] if isinstance(self.modes, str | Mode) else self.modes:
            name, count, radius, cover = split_fields(Mode, item, "--mode", "NAME:COUNT:RADIUS")
            if cover is not None:
                raise InputError(f"Type {name!r} has a cover matrix. FLEET takes a radius for each type.")
            modes.append(
                Mode(str(name), whole_number(f"The count of {name!r}", count), self.instance._travel.radius(radius))
            )
        check_unique([mode.weight for mode in modes], "type")
        capacity = None if self.site_capacity is None else whole_number("site_capacity", self.site_capacity)
        return {"modes": tuple(modes), "site_capacity": capacity}

    @property
    def _limits(self) -> Limits:
        return Limits({mode.weight: mode.count for mode in self.modes}, site_capacity=self.site_capacity)

    def _goals(self) -> list[Objective]:
        return [_Special(self._by_all)]

    def _by_all(self, standards: Standards) -> Measure:
        weight = self.instance.weights()
        firsts = [standards.first_row(radius, kind=kind) for kind, (_, _, radius, _) in enumerate(self.modes)]
        rows = np.arange(len(weight))[:, None] + firsts
        return Measure("demand covered by every type", rows=rows, times=np.ones(len(weight), np.int64), weight=weight)

    def _make_layers(self) -> list[Layer]:
        weight, travel = self.instance.weights(), self.instance._travel
        return [Layer(name, weight, travel, radius, (kind,)) for kind, (name, _, radius, _) in enumerate(self.modes)]

    def _score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        score = super()._score(plan, counts)
        totals = {"covered_weight": score.objective, "total_weight": float(self.instance.weights().sum())}
        return replace(score, details=score.details | totals, demand={"covered_by_all": np.min(counts, axis=0) > 0})
