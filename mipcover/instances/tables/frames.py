"""Text columns and copies that behave alike in pandas 2 and 3."""

from __future__ import annotations

from typing import Any

from mipcover.lazy import pd


def pandas_version() -> tuple[int, ...]:
    return tuple(int(part) for part in pd.__version__.split(".")[:2])


def text_column(values: Any) -> pd.Series:
    """Return values as text in which a missing one stays missing. pandas 2 would make it 'nan' or 'None'."""
    cells = pd.Series(values)
    text = cells.astype("str")
    return text.where(cells.notna().to_numpy()) if cells.hasnans else text


def holds_text(column: pd.Series) -> bool:
    """Return whether every filled cell is text. pandas 2 keeps text in the same dtype as lists and mixed cells."""
    return pd.api.types.infer_dtype(column, skipna=True) == "string"


def with_uniform_gaps(frame: pd.DataFrame) -> pd.DataFrame:
    """Mark missing text with NaN, as pandas 3 does, so that a table hashes alike before and after an upgrade."""
    if pandas_version() >= (3, 0):
        return frame
    frame = frame.copy()
    for name in [name for name, column in frame.items() if column.dtype == object and holds_text(column)]:
        frame[name] = text_column(frame[name])
    return frame


def own_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy that may be changed. Only since pandas 3 is a shallow one safe."""
    return frame.copy(deep=pandas_version() < (3, 0))
