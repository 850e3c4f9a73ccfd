"""Directions and speeds as road data writes them."""

import re

import numpy as np

from mipcover.instances.travel import METRES

FORWARD = ("yes", "y", "true", "1", "ft", "f", "forward")
BACKWARD = ("-1", "reverse", "tf", "t", "backward")
BOTH = ("", "no", "n", "false", "0", "b", "both", "reversible", "alternating")
KMH_PER_MPH = METRES["mi"] / 1000


def direction(cell: str) -> tuple[bool, bool] | None:
    """Return whether a code opens a road along and against its line, or None if it is no direction.

    OSMnx lists the codes of the streets that it merged. The whole is open only where each part is.
    """
    codes = [code.removesuffix(".0") for code in re.findall(r"[^\s,;'\"()\[\]{}]+", cell.lower())]
    if not all(code in FORWARD + BACKWARD + BOTH for code in codes):
        return None
    return not any(code in BACKWARD for code in codes), not any(code in FORWARD for code in codes)


def written_speed(cell: str, per_unit: float) -> float:
    """Read `50`, `30 mph` or, as OSMnx merges them, a list of such; a list gives its mean."""
    text = cell.lower() if cell.startswith("[") else cell.lower().replace(",", ".")
    found = re.findall(r"(-?\d*\.?\d+)\s*(mph|km|kph)?", text)
    factors = {"mph": KMH_PER_MPH, "": per_unit}
    return float(np.mean([float(number) * factors.get(unit, 1) for number, unit in found])) if found else np.nan
