"""The priorities of calls, each with its share and its target."""

import math
from typing import Any, NamedTuple

from mipcover.errors import InputError, real_number
from mipcover.models.contract.parameters import check_unique

# Shares such as three times 0.33 may miss 1 by this much.
ROUNDED = 0.011


class Priority(NamedTuple):
    name: str
    share: float | None
    target: Any


def read_priorities(given: Any) -> list[Priority]:
    """Take texts such as `urgent:0.3:8` or tuples, the most urgent first. A log's priorities need no share."""
    priorities = [_priority(item) for item in ([given] if isinstance(given, str) else given)]
    check_unique([priority.name.casefold() for priority in priorities], "priority")
    return priorities


def _priority(item: Any) -> Priority:
    try:
        name, *shares, target = item.split(":") if isinstance(item, str) else item
        (share,) = map(float, shares) if shares else [None]
    except (TypeError, ValueError):
        raise InputError(f"--priority takes NAME:SHARE:TARGET, as in urgent:0.3:8, not {item!r}.") from None
    return Priority(str(name).strip(), share and real_number(f"The share of priority {name!r}", share, 0, 1), target)


def shares_of(priorities: list[Priority]) -> list[float]:
    shares = [priority.share for priority in priorities if priority.share is not None]
    if len(shares) < len(priorities):
        raise InputError("Give each --priority its share, as in urgent:0.3:8, or a log with a column 'priority'.")
    if not math.isclose(sum(shares), 1, abs_tol=ROUNDED):
        raise InputError(f"The shares of the priorities add up to {sum(shares):g}. Make that 1.")
    return [share / sum(shares) for share in shares]
