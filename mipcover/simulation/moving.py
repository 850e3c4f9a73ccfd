"""Plans in which vehicles move: a compliance table, or a plan for each shift."""

import json
import os
import re
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mipcover.errors import InputError, listing
from mipcover.instances.instance import Instance
from mipcover.instances.readers.decoding import read_text
from mipcover.instances.readers.plans import plan_counts, plan_entries
from mipcover.simulation.shifts import Shift

LEVEL = re.compile(r"([1-9]\d{0,3})-free")


class Moving(NamedTuple):
    """The vehicles at each site: in a table, a row for 0, 1, … vehicles without a call, and else a row a shift."""

    rows: np.ndarray
    is_table: bool

    def at(self, sites: np.ndarray) -> Self:
        return self._replace(rows=self.rows[:, sites])

    def on_duty(self, shifts: list[Shift]) -> float:
        """Return the mean size of the fleet."""
        sizes = self.rows.sum(axis=1)
        return float(sizes[-1] if self.is_table else np.average(sizes, weights=lengths(shifts)))

    def fullest(self) -> np.ndarray:
        return self.rows[self.rows.sum(axis=1).argmax()]


def lengths(shifts: list[Shift]) -> np.ndarray:
    return 60 * np.diff([shift.hour for shift in shifts], append=shifts[0].hour + 24)


def moving_plan(instance: Instance, plan: Any, shifts: list[Shift]) -> Moving | None:
    """Read a plan whose types are levels such as `3-free`, or shifts. Return None for any other."""
    if isinstance(plan, str) and plan not in instance.site_ids and os.path.isfile(plan):
        plan = Path(plan)
    try:
        types = {str(kind) for _, kind, _ in plan_entries(plan, instance.site_table) if kind is not None}
    except InputError:  # It is read again as a fixed plan, which may have other shapes.
        return None
    if types and all(map(LEVEL.fullmatch, types)):
        fleet = max(int(kind.partition("-")[0]) for kind in types)
        rows = plan_counts(instance, [f"{free}-free" for free in range(fleet + 1)], plan)
        if len(wrong := np.flatnonzero(rows.sum(axis=1) != np.arange(fleet + 1))):
            free = wrong[0]
            raise InputError(
                f"The compliance table places {rows[free].sum()} vehicles for {free}-free. Make it {free}."
            )
        return Moving(rows, True)
    names: list[Any] = [shift.name for shift in shifts]
    if not types.intersection(names) and not _has_periods(plan):
        return None
    if types != set(names):
        raise InputError(
            f"The plan has the periods {listing(sorted(types))}. Give the hour at which each begins, and no other, "
            f"as in --shift {min(types)}:7."
        )
    return Moving(plan_counts(instance, names, plan), False)


def _has_periods(plan: Any) -> bool:
    if isinstance(plan, os.PathLike) and Path(plan).suffix.lower() == ".json":
        content = json.loads(read_text(Path(plan)))
        return isinstance(content, dict) and "periods" in content.get("details", ())
    return "periods" in getattr(plan, "details", ())
