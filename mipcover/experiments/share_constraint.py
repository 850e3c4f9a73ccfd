"""The robust minimum share, as a constraint for any model with a radius."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mipcover.errors import InputError, real_number
from mipcover.lazy import pyo
from mipcover.models.bases.uncertainty import Uncertainty
from mipcover.models.contract.layout import total
from mipcover.models.contract.problem import Problem, model_of
from mipcover.rules.radii import coverage


def robust_share(problem: Problem, share: float, **uncertainty: Any) -> Callable[[Any], None]:
    """Return a `customize` function: however demand turns out, this share of it is within the radius of a site.

    `uncertainty` is one of `deviation`, `poisson` and `relative`, and perhaps `total` and `total_by`, as in `RCMCLP`.
    """
    if (radius := model_of(problem).parameters.get("radius")) is None:
        raise InputError(f"A robust share needs one radius, which {problem.name} does not have. Use another model.")
    demand = Uncertainty.read(problem.instance, **uncertainty)
    return partial(_add, problem.instance, radius, demand, real_number("share", share, 0, 1))


def _add(instance: Any, radius: float | str, demand: Uncertainty, share: float, model: Any) -> None:
    at_site: dict[str, list[Any]] = {}
    for label, variable in model.open.items():
        at_site.setdefault(label[0] if isinstance(label, tuple) else label, []).append(variable)
    cover, points, sites = coverage(instance, radius).tocsr(), instance.demand_ids, instance.site_ids.to_numpy()
    model.in_reach = pyo.Var(points.tolist(), domain=pyo.Binary)
    model.reach = pyo.ConstraintList()
    for row, point in enumerate(points):
        near = sites[cover.indices[cover.indptr[row] : cover.indptr[row + 1]]]
        model.reach.add(model.in_reach[point] <= total(each for site in near for each in at_site.get(site, ())))
    demand.require_share(model, model.in_reach, share)
