"""The parts of the day, each with its own travel times and places of calls."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mipcover.errors import InputError, real_number
from mipcover.instances.instance import Instance


class Shift(NamedTuple):
    """It lasts from its `hour` until the next one's. `shares` are each point's part of its calls, if it has its own."""

    name: str
    hour: float
    slowdown: float = 1.0
    shares: np.ndarray | None = None


def read_shifts(given: Any, instance: Instance) -> list[Shift]:
    """Return the shifts by their hour. One that is named after a column of the demand has its calls placed by that."""
    shifts = []
    for item in given.items() if isinstance(given, Mapping) else [given] if isinstance(given, str) else given:
        try:
            name, *numbers = item.split(":") if isinstance(item, str) else item
            hour, slowdown = map(float, [*numbers, 1] if len(numbers) == 1 else numbers)
        except (TypeError, ValueError):
            raise InputError(f"--shift takes NAME:HOUR or NAME:HOUR:SLOWDOWN, as in night:22, not {item!r}.") from None
        name, shares = str(name).strip(), None
        if not real_number(f"The slowdown of {name!r}", slowdown):
            raise InputError(f"The slowdown of {name!r} is 0. Give the factor on its travel times, such as 1.2.")
        if instance.demand_table.find(name) is not None:
            if not (weights := instance.weights(name)).any():
                raise InputError(f"Every weight in the column {name!r} is 0, so that shift's calls come from nowhere.")
            shares = weights / weights.sum()
        shifts.append(Shift(name, real_number(f"The hour of {name!r}", hour, 0, 24) % 24, slowdown, shares))
    if len({shift.name for shift in shifts}) < len(shifts) or len({shift.hour for shift in shifts}) < len(shifts):
        raise InputError("Two shifts have the same name or begin at the same hour. Give each its own.")
    return sorted(shifts, key=lambda shift: shift.hour)


def shift_at(shifts: list[Shift], minutes: Any) -> Any:
    """Return the position of the shift at so many minutes after some midnight."""
    return (np.searchsorted([shift.hour for shift in shifts], minutes / 60 % 24, side="right") - 1) % len(shifts)
