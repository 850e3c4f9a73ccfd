"""Gradual cover: a point counts for less the farther its nearest site is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mipcover.errors import InputError
from mipcover.instances.travel import Travel
from mipcover.models.bases.median import Median, MedianProblem
from mipcover.models.contract.description import Description
from mipcover.models.contract.model import Score
from mipcover.models.contract.parameters import RADIUS, Parameter
from mipcover.models.contract.problem import behind
from mipcover.models.contract.scoring import best_pair
from mipcover.phrases import counted, share
from mipcover.record import Record

SHAPES = (
    "decay takes linear, exponential:HALF, logistic:B0:B1, points such as 0:1,5:0.8,15:0 or, in Python, a function "
    "of an array of travel values"
)
# A decay is checked at this many travel values before any data meets it.
CHECKED_VALUES = 257


@dataclass(frozen=True, eq=False)
class GradualCover(MedianProblem):
    """Cover the most demand with at most `p` sites, where cover fades with the travel.

    The maximum survival model of Erkut et al. 2008, as in section 2.2.4 of Kerkkamp 2014::

        maximise    Σ weight[point] · decay(travel[point, site]) · assign[point, site]
        subject to  Σ assign[point, site] over the sites that reach the point ≤ 1
                    assign[point, site] ≤ open[site]
                    Σ open[site] ≤ p

    Parameters
    ----------
    radius
        The travel beyond which a point counts for nothing. With points as the decay, by default the last one's.
    p
        The most sites to open, fixed ones included.
    decay
        From 1 down to 0, never rising: "linear" (to 0 at the radius), "exponential:HALF" (halved every HALF of
        travel), "logistic:B0:B1" (1 / (1 + exp(B0 + B1 · travel))), `(travel, value)` points that straight lines join,
        or a function of an array of travel values.
    """

    decay: Any = "linear"


def _radius(given: Any, problem: GradualCover) -> float:
    trips = problem.instance.travel
    if given is None and trips.kind != "cover" and isinstance(decay := _read_decay(problem.decay, trips), tuple):
        given = decay[-1][0]
    return 0.0 if trips.kind == "cover" else trips.radius(given)  # A cover matrix is refused later, by name.


def _decay(given: Any, problem: Any) -> Any:
    decay = _read_decay(given, problem.instance.travel)
    _values(_curve(decay, problem.radius), np.linspace(0, problem.radius, CHECKED_VALUES))
    return decay


def _headline(result: Record) -> str:
    part = share(result.objective or 0, result.details["total_weight"])
    return f"With {counted(result.sites.index.nunique(), 'site')}, the gradual coverage is {part} of the demand."


@behind(GradualCover)
class FadingCover(Median):
    description = Description(
        "gradual",
        "Gradual covering",
        "What if nearer is better?",
        "--radius 25km -p 2",
        1,
        "Gradual coverage",
        _headline,
        explained="Since cover fades with the travel, the covered demand counts as {}.",
        scoring=best_pair,
        parameters=(
            RADIUS._replace(help="The travel beyond which a point counts for nothing.", check=_radius),
            Parameter(
                "decay", "SHAPE", "linear, exponential:HALF, logistic:B0:B1 or points as 0:1,5:0.8,15:0.", _decay
            ),
        ),
    )

    def amounts(self, travel: np.ndarray) -> np.ndarray:
        radius = self.layers[0].radius
        return _values(_curve(self.problem.decay, radius), np.minimum(travel, radius))

    def score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        cover = self.amounts(self.form.nearest(plan[0])[1]) * (counts[0] > 0)
        return Score(float((self.layers[0].weight * cover).sum()), demand={"cover": cover})


def _read_decay(decay: Any, travel: Travel) -> Any:
    """Return a function, a shape with bare numbers, or a tuple of points."""
    if callable(decay):
        return decay
    try:
        if isinstance(decay, str):
            match decay.strip().lower().split(":"):
                case ["linear"]:
                    return "linear"
                case ["exponential", half] if travel.radius(half) > 0:
                    return f"exponential:{travel.radius(half)!r}"
                case ["logistic", intercept, slope]:
                    return f"logistic:{float(intercept)!r}:{float(slope)!r}"
        listed = [point.split(":") for point in decay.split(",")] if isinstance(decay, str) else decay
        points = tuple((travel.radius(at), float(value)) for at, value in listed)
    except (TypeError, ValueError):
        points = ()
    if len(points) < 2:
        raise InputError(f"{SHAPES}, not {decay!r}.")
    if (np.diff([at for at, _ in points]) <= 0).any():
        raise InputError(f"The travel in the decay's points must rise, and in {decay!r} it does not. Sort them.")
    _values(_curve(points, 0), np.array(points)[:, 0])
    return points


def _curve(decay: Any, radius: float) -> Callable[[np.ndarray], Any]:
    if callable(decay):
        return decay
    if isinstance(decay, tuple):
        return lambda travel: np.interp(travel, *np.array(decay).T)
    shape, *texts = decay.split(":")
    numbers = [float(text) for text in texts]
    if shape == "linear":
        return lambda travel: 1 - travel / (radius or 1)
    if shape == "exponential":
        return lambda travel: 0.5 ** (travel / numbers[0])
    return lambda travel: np.exp(-np.logaddexp(0, numbers[0] + numbers[1] * travel))


def _values(curve: Callable[[np.ndarray], Any], travel: np.ndarray) -> np.ndarray:
    """Apply a decay. One that rises is refused, since the nearest site would then not be the best."""
    distinct, place = np.unique(travel, return_inverse=True)
    try:
        values = np.broadcast_to(np.asarray(curve(distinct), float), distinct.shape)
    except (TypeError, ValueError):  # It was written for one number at a time.
        values = np.array([curve(value) for value in distinct.tolist()], float)
    outside = ~((values >= 0) & (values <= 1))
    if (bad := outside | (np.diff(values, prepend=1) > 1e-12)).any():
        at = bad.argmax()
        fault = "is" if outside[at] else "rises to"
        raise InputError(
            f"The decay {fault} {values[at]:g} at a travel of {distinct[at]:g}. Give one that lies between 0 and 1 "
            "and never rises."
        )
    return values[place]
