"""Figures in words."""

import numbers
import re
from decimal import ROUND_CEILING, Context

from mipcover.lazy import pd


def number(value: float) -> str:
    """Show a figure with thousands separators, and without noise."""
    if value == 0 or 1e-3 <= abs(value) < 1e15:
        return f"{value:,.{2 if abs(value) >= 100 else 4}f}".rstrip("0").rstrip(".")
    return f"{value:.6g}"


def cell(value: object) -> str:
    """Show a value of a table, and nothing for a missing one."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    return number(float(value)) if isinstance(value, numbers.Real) and not isinstance(value, bool) else str(value)


def share(part: float, whole: float) -> str:
    """Show a percentage that reads 100% only when nothing is missing."""
    return "100%" if part >= whole * (1 - 1e-12) else f"{min(part / whole, 0.999):.1%}"


def counted(count: int, noun: str) -> str:
    plural = re.sub("(?<=[^aeiou])y$", "ie", noun) + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def amount(value: float, unit: str | None, digits: int = 8) -> str:
    """Show a travel value with its unit, if that is known."""
    if unit == "m" and value >= 1000:
        value, unit = value / 1000, "km"
    rounded = float(f"{value:.{max(digits, len(str(int(value))))}g}")
    return f"{number(rounded)} {unit or ''}".strip()


def with_units(label: str, unit: str | None) -> str:
    """Give the bare radius in the label of a rule or an objective its unit: "within 15,000" is "within 15 km"."""
    bare = r"(?<= within )\d[\d,]*(\.\d+)?(?=$| from its own region)"
    return re.sub(bare, lambda radius: amount(float(radius[0].replace(",", "")), unit), label) if unit else label


def rounded_up(value: float) -> str:
    """Show a radius in few digits, such that it still works when typed back in."""
    return f"{Context(7, ROUND_CEILING).create_decimal(repr(float(value))).normalize():f}"
