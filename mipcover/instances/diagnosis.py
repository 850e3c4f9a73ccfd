"""Why a plan covers nothing. It is nearly always the data: a unit, a coordinate system or a direction."""

from collections.abc import Sequence

import numpy as np

from mipcover.instances.instance import Instance
from mipcover.instances.travel import METRES
from mipcover.phrases import amount

# No study has its nearest site this far from all of its demand.
ANOTHER_PLACE_M = 200_000


def why_nothing_is_covered(instance: Instance, radii: Sequence[float], weight: np.ndarray, facilities: int) -> str:
    """Return the warning for a plan that covers no demand, with the likely cause."""
    return f"The plan covers nothing. {_cause(instance, max(radii), weight, facilities)}"


def _cause(instance: Instance, radius: float, weight: np.ndarray, facilities: int) -> str:
    travel, unit = instance.travel, instance.travel.unit
    if not weight.any():
        return "Every weight is 0: name the right column with --weight."
    allowed = np.flatnonzero(instance.site_rules.capacity > 0)
    if not len(allowed):
        return "Every site is forbidden or has no capacity."
    nearest = travel.to_sites(allowed).nearest()[1]
    least = float(nearest[weight > 0].min())
    if least <= radius:
        fault = "none of the plan's sites does" if facilities else "the plan has no site"
        return f"Some sites reach demand, but {fault}. Check its limits, costs, capacities and fixed sites."
    if travel.kind == "cover":
        return "No site reaches a point with any weight. Check that the sites and the demand belong together."
    if np.isinf(least):
        doubted = "the one-way streets and the gaps in the roads" if travel.kind == "network" else "the table's ids"
        return f"No site reaches a point with any weight, at any radius. Check {doubted}, and --origins."
    gap = f"The shortest trip is {amount(least, unit, 3)}, and the radius is {amount(radius, unit)}."
    if unit == "m" and least > ANOTHER_PLACE_M:
        return f"{gap} The sites lie far from the demand: check --crs, and which column is the longitude."
    if unit is not None:
        example = "5km" if unit in METRES else "8min"
        return f"{gap} A bare radius is in {unit}: give a larger one, or one with its unit, such as {example}."
    if travel.kind == "straight":
        return f"{gap} Is the radius in the unit of x and y, and are all files in one coordinate system?"
    return f"{gap} Is the radius in the unit of the travel?"
