"""Size limits, which are checked before the memory is taken and which the environment can raise."""

import os

from mipcover.errors import InputError


def check_limit(size: float, variable: str, default: float, what: str, remedy: str) -> None:
    """Refuse a size over the limit. `what` says what has that size, with the size in it."""
    setting = os.environ.get(variable, str(default))
    try:
        limit = float(setting)
    except ValueError:
        raise InputError(f"{variable} must be a number, not {setting!r}.") from None
    if size > limit:
        raise InputError(f"{what}; the limit is {limit:,.0f}. {remedy}, or raise {variable} if you have the memory.")
