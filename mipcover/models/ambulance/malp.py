"""Maximum availability."""

import math
from dataclasses import KW_ONLY, dataclass

from mipcover.errors import InputError
from mipcover.models.bases.composed import Composed
from mipcover.models.bases.covering import Within
from mipcover.models.bases.loaded import Loaded
from mipcover.models.contract.description import Description
from mipcover.models.contract.headlines import acting, if_none_busy, portion
from mipcover.models.contract.parameters import number
from mipcover.models.contract.problem import behind
from mipcover.record import Record
from mipcover.rules.kinds import Coverage, Objective


@dataclass(frozen=True, eq=False)
class MALP(Within):
    """Give the most demand a free vehicle with probability `reliability`. ReVelle and Hogan 1989, as Model 2.3.4.

    The other parameters are as in the MEXCLP.
    """

    _: KW_ONLY
    vehicles: int
    busy: float | None = None
    reliability: float
    p: int | None = None
    site_capacity: int | None = None
    call_rate: float | None = None
    service: float | str | None = None
    drive_speed: float | None = None


def _headline(result: Record) -> str:
    chance = f"{result.parameters['reliability'] * 100:g}%"
    reached = portion(result, result.objective)
    return f"{acting(result, 'reach', 'vehicle')} {reached} with a reliability of at least {chance}."


@behind(MALP)
class MaximumAvailability(Loaded, Composed):
    description = Description(
        "malp",
        "Maximum availability",
        "Where do vehicles give most people a reliable service?",
        "--radius 15km --vehicles 3 --busy 0.3 --reliability 0.9",
        headline=_headline,
        explained=if_none_busy,
        parameters=(number("reliability", "A", "Wanted chance of a free vehicle.", 1),),
    )

    def goals(self) -> list[Objective]:
        busy, reliability = self.busy, self.problem.reliability
        if busy == 1 or reliability == 1:
            raise InputError("No number of vehicles is enough when busy or reliability is 1. Give shares below 1.")
        # Less a hair, so that 1 - 0.1² reaches 0.99 with two vehicles.
        times = math.ceil(math.log1p(-reliability) / math.log(busy) - 1e-9) if busy else 1
        return [Coverage(self.problem.radius, times=max(times, 1))]
