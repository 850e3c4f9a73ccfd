"""The errors, and the checks and phrases that their messages share."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """The data or the parameters cannot be used. The message names the cause and the remedy."""


class SolverError(RuntimeError):
    """HiGHS failed, or returned a plan that does not stand up to the original data."""


class ProofWarning(RuntimeWarning):
    """A bound turned out to be false, so the solve claims nothing. That is a bug."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items and count the rest."""
    items = list(items)
    text = ", ".join(repr(str(item)) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def suggestion(word: object, choices: Sequence[str]) -> str:
    """Return a sentence that names the closest choice, or nothing if none is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """Check a count."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number.is_integer() and number >= minimum:
            return int(value) if isinstance(value, numbers.Integral) else int(number)
    raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def real_number(name: str, value: object, minimum: float = 0.0, maximum: float = math.inf) -> float:
    """Check a finite number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and minimum <= number <= maximum:
            return number
    span = f"of at least {minimum:g}" if maximum == math.inf else f"from {minimum:g} to {maximum:g}"
    raise InputError(f"{name} must be a number {span}, not {value!r}.")
