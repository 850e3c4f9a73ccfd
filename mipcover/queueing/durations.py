"""Times as users write them: `12`, `40s`, or a distribution such as `weibull:2.5:34.3`."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from mipcover.errors import InputError, real_number

MINUTES = {"": 1.0, "s": 1 / 60, "min": 1.0, "h": 60.0}
SHAPES = {
    "exponential": ("MEAN",),
    "fixed": ("TIME",),
    "uniform": ("LOW", "HIGH"),
    "gamma": ("MEAN", "SD"),
    "lognormal": ("MEAN", "SD"),
    "weibull": ("SHAPE", "SCALE"),
}
LEAST_WEIBULL_SHAPE = 0.1  # Its mean is then already 3.6 million times its scale.


def minutes(flag: str, given: Any) -> float:
    """Read a number of minutes, or a text with the unit s, min or h."""
    if isinstance(given, str):
        number, unit = re.fullmatch(r"\s*(.*?)\s*([a-z]*)\s*", given.lower(), re.DOTALL).groups()  # type: ignore[union-attr]
        try:
            given = float(number) * MINUTES[unit]
        except (ValueError, KeyError):
            raise InputError(f"{flag} takes a time, such as 12 (minutes), 40s or 1.5h, not {given!r}.") from None
    return real_number(flag, given)


class Duration(NamedTuple):
    """A distribution of minutes, with the values that `SHAPES` names."""

    shape: str
    values: tuple[float, ...]

    @classmethod
    def read(cls, flag: str, given: Any) -> Duration:
        """A time alone is the mean of an exponential distribution."""
        if not (isinstance(given, str) and re.match(r"\s*[a-zA-Z]", given)):
            return cls("exponential", (minutes(flag, given),))
        shape, *parts = (part.strip() for part in re.split(r"[:(,]", given.lower().strip().removesuffix(")")))
        if shape not in SHAPES or len(parts) != len(SHAPES[shape]):
            known = ", ".join(":".join([name, *values]) for name, values in SHAPES.items())
            raise InputError(f"{flag} takes mean minutes, or one of {known}; not {given!r}.")
        values = tuple(minutes(flag, part) for part in parts)
        if shape == "uniform" and values[0] > values[1]:
            raise InputError(f"{flag} is {given!r}. Give the lower end first.")
        if shape in ("gamma", "lognormal") and not all(values):
            raise InputError(f"{flag} is {given!r}. Give a mean and a deviation above 0, or use fixed:TIME.")
        if shape == "weibull":
            real_number(f"The Weibull shape of {flag}", values[0], LEAST_WEIBULL_SHAPE)
        return cls(shape, values)

    @property
    def mean(self) -> float:
        first, last = self.values[0], self.values[-1]
        if self.shape == "weibull":
            return last * math.gamma(1 + 1 / first)
        return (first + last) / 2 if self.shape == "uniform" else first

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        first, last = self.values[0], self.values[-1]
        match self.shape:
            case "exponential":
                return rng.exponential(first, size)
            case "uniform":
                return rng.uniform(first, last, size)
            case "gamma":
                return rng.gamma((first / last) ** 2, last**2 / first, size)
            case "lognormal":
                variance = math.log1p((last / first) ** 2)
                return np.exp(rng.normal(math.log(first) - variance / 2, math.sqrt(variance), size))
            case "weibull":
                return last * rng.standard_exponential(size) ** (1 / first)
        return np.full(size, first)
