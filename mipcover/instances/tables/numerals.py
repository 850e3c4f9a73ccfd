"""Numbers as people write them: decimal commas, thousands separators and currency signs."""

import re
from collections.abc import Iterable

import numpy as np

OTHER_MARK = {".": ",", ",": "."}
SPACERS = " '’\u00a0\u202f\u2009"
# Routing tools and databases write these for "no value".
GAPS = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<Null>", "None", "-", "inf", "Inf", "Infinity")


def _pattern(mark: str) -> re.Pattern[str]:
    group = f"[{OTHER_MARK[mark]}{SPACERS}]"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+{lakhs}"
    return re.compile(rf"[+-]?(?=[{mark}]?\d)(?:{whole})(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in OTHER_MARK}
_PLAIN = {mark: str.maketrans(mark, ".", OTHER_MARK[mark] + SPACERS) for mark in OTHER_MARK}


def readings(cells: Iterable[str]) -> dict[str, np.ndarray]:
    """Return what the cells mean under each decimal mark, with NaN where one is no number."""
    bare = [cell.replace("−", "-").strip("$€£¥°" + SPACERS) for cell in cells]
    return {
        mark: np.array([float(cell.translate(_PLAIN[mark])) if pattern.fullmatch(cell) else np.nan for cell in bare])
        for mark, pattern in _PATTERNS.items()
    }


def proved_marks(values: dict[str, np.ndarray]) -> list[str]:
    """Return each mark under which alone some cell is a number. `1,5` proves the comma; `1,234` proves nothing."""
    return [mark for mark, other in OTHER_MARK.items() if (np.isnan(values[other]) & ~np.isnan(values[mark])).any()]


def marks_in(columns: Iterable[Iterable[str]]) -> set[str]:
    """Return the decimal marks that the numeric ones among these columns prove."""
    marks: set[str] = set()
    for column in columns:
        values = readings({cell.strip() for cell in column} - {"", *GAPS})
        if np.isnan(np.fmax(*values.values())).sum() <= len(values["."]) / 4:
            marks.update(proved_marks(values))
    return marks


def looks_grouped(cells: Iterable[str], mark: str, *, surely: bool) -> bool:
    """Whether a column such as 980, 1.250 uses the file's decimal mark for thousands.

    With `surely` a last digit 0 is needed: a program that keeps it in 1.250 would have written 980.000.
    """
    written = {cell.strip() for cell in cells} - {"", *GAPS}
    small = {cell for cell in written if re.fullmatch(r"\d{1,3}", cell)}
    large = written - small
    is_group = re.compile(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}").fullmatch
    return bool(small and large) and all(map(is_group, large)) and (not surely or any(c[-1] == "0" for c in large))
