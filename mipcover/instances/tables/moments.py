"""Dates with times of day, as people write them. A spelling that can be read in two ways is refused."""

import calendar
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mipcover.errors import InputError
from mipcover.instances.tables.frames import text_column
from mipcover.instances.tables.table import Table

ORDERS = ("ymd", "dmy", "mdy")
# Counts of time: their unit in seconds, and their zero.
COUNTS = {"unix": (1.0, "1970-01-01"), "unix-ms": (1e-3, "1970-01-01"), "excel": (86_400.0, "1899-12-30")}
ENGLISH = "january february march april may june july august september october november december"
MONTHS = {name[:end]: number for number, name in enumerate(ENGLISH.split(), 1) for end in (3, 4, None)}
SPELLING = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+)?"
    r"(?P<first>\d{1,4}|[a-z]+)(?:st|nd|rd|th)?[-/.,\s]+(?P<second>\d{1,2}|[a-z]+)(?:st|nd|rd|th)?[-/.,\s]+"
    r"(?P<third>\d{4}|\d{1,2})\.?"
    r"(?:(?:t|[,\s]+)(?P<hour>\d{1,2})[:.h](?P<minute>[0-5]\d)(?:[:.](?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:(?P<utc>z|utc|gmt)?(?:(?P<ahead>[+-]\d\d):?(?P<more>\d\d)?)?))?$"
)
CENTURY_TURNS = 69  # Two-digit years from here on are in the 1900s, as in POSIX.
# Spreadsheets leave out the time at midnight. More dates without one than this share cannot be that.
MOST_AT_MIDNIGHT = 0.1


class Moments(NamedTuple):
    """Seconds since 1970 on the local clock, and that clock's lead on UTC where it is written."""

    local: np.ndarray
    ahead: np.ndarray

    @property
    def hours_of_week(self) -> np.ndarray:
        """Hours since Monday began."""
        return (self.local / 3600 + 24 * calendar.THURSDAY) % 168


def read_moments(table: Table, column: str, order: str | None, date_column: str | None = None) -> Moments:
    """Read a column of dates with times, or one of times beside one of dates."""
    if order in COUNTS:
        unit, zero = COUNTS[order]
        return Moments(table.numbers(column) * unit + pd.Timestamp(zero).timestamp(), np.zeros(len(table)))
    if order not in (None, *ORDERS):
        raise InputError(f"--dates takes {', '.join([*ORDERS, *COUNTS])}, not {order!r}.")
    text = _text(table, column)
    if date_column is not None:
        dates = _text(table, date_column).str.replace(r"[ T]00:00:00$", "", regex=True)
        text = text.where(~text.str.match(r"\d{1,2}[:.h]\d\d(?![./-]\d{4})"), dates + " " + text)
    parts = (
        text.str.lower().str.replace(r"^(\d{4})(\d\d)(\d\d)(?=[t\s])", r"\1-\2-\3", regex=True).str.extract(SPELLING)
    )
    if (bad := parts["first"].isna().to_numpy()).any():
        remedy = "write it like 2024-03-31 14:05, or for a count of time give --dates unix, unix-ms or excel"
        raise table.error(bad, column, f"is not a date with a time; {remedy}")
    clock = _seconds_of_day(table, column, parts)
    days = _days(table, date_column or column, parts, order)
    has_zone = (parts["utc"].notna() | parts["ahead"].notna()).to_numpy()
    if has_zone.any() and not has_zone.all():
        raise table.error(~has_zone, column, "has no offset from UTC, while others have; write all alike")
    sign = np.where(parts["ahead"].str.startswith("-", na=False), -1, 1)
    return Moments(days + clock, _number(parts["ahead"]) * 3600 + sign * _number(parts["more"]) * 60)


def _text(table: Table, column: str) -> pd.Series:
    return text_column(table.column(column)).fillna("").str.strip().reset_index(drop=True)


def _number(cells: pd.Series) -> np.ndarray:
    return cells.fillna("0").str.replace(",", ".").astype(float).to_numpy()


def _seconds_of_day(table: Table, column: str, parts: pd.DataFrame) -> np.ndarray:
    if (bare := parts["hour"].isna().to_numpy()).sum() > max(1, MOST_AT_MIDNIGHT * len(bare)):
        raise table.error(bare, column, "has no time of day; write it like 2024-03-31 14:05")
    hour, has_half = _number(parts["hour"]), parts["half"].notna().to_numpy()
    rest = _number(parts["minute"]) * 60 + _number(parts["seconds"])
    if (bad := (hour * 3600 + rest > 86_400) | (has_half & (hour > 12))).any():
        raise table.error(bad, column, "has no such hour; mend it")
    return np.where(has_half, hour % 12 + 12 * parts["half"].isin(["p"]).to_numpy(), hour) * 3600 + rest


def _days(table: Table, column: str, parts: pd.DataFrame, order: str | None) -> np.ndarray:
    """Return the seconds at which each date begins, in the one order of day, month and year that fits them all."""
    codes, dates = pd.MultiIndex.from_frame(parts[["first", "second", "third"]]).factorize()
    readings = {way: np.array([_day(date, way) for date in dates]) for way in ([order] if order else ORDERS)}
    best, *others = sorted(readings.values(), key=lambda days: np.isnan(days[codes]).sum())
    if (bad := np.isnan(best)).any():
        like = f"in the order {order}" if order else "when read like the others"
        raise table.error(bad[codes], column, f"is no date {like}; mend it, or give the order with --dates")
    for other in others:
        if not np.isnan(other).any() and (other != best).any():
            ways = " or ".join(f"--dates {way}" for way, days in readings.items() if not np.isnan(days).any())
            raise table.error((other != best)[codes], column, f"can be read in two ways; give {ways}")
    return best[codes]


def _day(date: tuple[str, ...], order: str) -> float:
    # Nobody writes the year first and then the day, so such a date is plain in any file.
    fields = dict(zip("ymd" if len(date[0]) == 4 and date[0].isdigit() else order, date, strict=True))
    try:
        year, month, day = int(fields["y"]), MONTHS.get(fields["m"]) or int(fields["m"]), int(fields["d"])
        if len(fields["y"]) not in (2, 4):
            return np.nan
        if len(fields["y"]) == 2:
            year += 1900 if year >= CENTURY_TURNS else 2000
        return pd.Timestamp(year=year, month=month, day=day).timestamp()
    except (ValueError, OverflowError):
        return np.nan
