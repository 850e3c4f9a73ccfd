"""Covering by vehicles that go together."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mipcover.errors import InputError, whole_number
from mipcover.forms.measures import Measure
from mipcover.models.bases.composed import Composed
from mipcover.models.bases.covering import Ruled
from mipcover.models.contract.coverage import Layer, Limits
from mipcover.models.contract.description import Description
from mipcover.models.contract.headlines import acting, portion
from mipcover.models.contract.model import Score
from mipcover.models.contract.parameters import Parameter, check_unique, listed, split_fields
from mipcover.models.contract.problem import behind
from mipcover.models.covering.mmclp import Mode
from mipcover.record import Record
from mipcover.rules.radii import checked_radius, reach_of


@dataclass(frozen=True, eq=False)
class FLEET(Ruled):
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


def _modes(given: Any, problem: FLEET) -> tuple[Mode, ...]:
    modes = []
    for item in listed(given, Mode):
        name, how_many, radius, cover = split_fields(Mode, item, "--mode", "NAME:COUNT:RADIUS")
        if cover is not None:
            raise InputError(f"Type {name!r} has a cover matrix. FLEET takes a radius for each type.")
        how_many = whole_number(f"The count of {name!r}", how_many)
        modes.append(Mode(str(name), how_many, checked_radius(problem.instance, radius)))
    check_unique([mode.weight for mode in modes], "type")
    return tuple(modes)


def _headline(result: Record) -> str:
    return f"{acting(result, 'reach', 'vehicle')} {portion(result, how='with every type')}."


@behind(FLEET)
class JointCovering(Composed):
    description = Description(
        "fleet",
        "Covering by every type of vehicle",
        "Where do vehicles go that are needed together?",
        "--mode pump:2:15km --mode ladder:1:25km",
        headline=_headline,
        parameters=(
            Parameter("modes", "NAME:N:R", "A type's name, count and radius. Repeat.", _modes, list[str], "--mode"),
        ),
    )

    @property
    def limits(self) -> Limits:
        problem = self.problem
        return Limits({mode.weight: mode.count for mode in problem.modes}, site_capacity=problem.site_capacity)

    @cached_property
    def objectives(self) -> list[tuple[Measure, int]]:
        weight = self.instance.weights()
        firsts = [self.standards.first_row(mode.radius, kind=kind) for kind, mode in enumerate(self.problem.modes)]
        rows, times = np.arange(len(weight))[:, None] + firsts, np.ones(len(weight), np.int64)
        return [(Measure("demand covered by every type", rows=rows, times=times, weight=weight), 1)]

    @cached_property
    def layers(self) -> list[Layer]:
        return [
            Layer(mode.weight, self.instance.weights(), *reach_of(self.instance, mode.radius), (kind,))
            for kind, mode in enumerate(self.problem.modes)
        ]

    def score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        score = super().score(plan, counts)
        totals = {"covered_weight": score.objective, "total_weight": float(self.instance.weights().sum())}
        return replace(score, details=score.details | totals, demand={"covered_by_all": np.min(counts, axis=0) > 0})
