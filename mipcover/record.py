"""What a result holds, and its stored form."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from mipcover.errors import InputError
from mipcover.files import PathLike, begins_with, kept_on_failure, write_text
from mipcover.instances.tables.frames import text_column
from mipcover.lazy import pd

FORMAT_VERSION = 1
RESULT_START = rb'\{"format_version": \d+, "model": '
TEXT_COLUMNS = ("id", "type", "site", "region", "name")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """A `Result` without its ways of showing itself. `basis` is the model and plan, to score other plans on."""

    model: str
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    sites: pd.DataFrame
    details: dict[str, Any] = field(default_factory=dict)
    message: str | None = None
    notes: list[str] = field(default_factory=list)
    phases: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    method: str | None = None
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    demand: pd.DataFrame
    allocations: pd.DataFrame | None = None
    basis: tuple[Any, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result, like a saved one, leaves its problem behind."""
        return vars(self) | {"basis": None}

    @property
    def seconds(self) -> float:
        return sum(self.phases.values())

    def to_dict(self, *, demand: bool = True) -> dict[str, Any]:
        """Return the JSON form: `sites` as a list of objects, and `demand`, which is long, as a list a column."""
        content = {"format_version": FORMAT_VERSION} | {item.name: getattr(self, item.name) for item in fields(self)}
        columns = to_columns(self.sites)
        content["sites"] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        del content["demand"], content["allocations"], content["basis"]
        long = {"demand": self.demand, "allocations": self.allocations} if demand else {}
        return content | {name: to_columns(table) for name, table in long.items() if table is not None}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the result as one JSON file. Without `overwrite` it replaces only another result."""
        if not overwrite and os.path.isfile(path) and os.path.getsize(path) and not begins_with(path, RESULT_START):
            raise InputError(f"{path} exists and is no mipcover result. Choose another name, or give overwrite=True.")
        with kept_on_failure(Path(path), {"result.json": self.write_json}):
            self.write_json(path)

    def write_json(self, path: PathLike) -> None:
        write_text(path, json.dumps(self.to_dict(), ensure_ascii=False, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a result from its JSON file, or from the folder that holds `result.json`."""
        path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
        try:
            content = json.loads(path.read_bytes())
            if (version := content["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}, from a newer mipcover. Upgrade to open it.")
            content["sites"] = from_columns(content["sites"] or {"id": [], "type": [], "count": []})
            content["demand"] = from_columns(content.get("demand", {"id": []}))
            if "allocations" in content:
                content["allocations"] = from_columns(content["allocations"])
            content.pop("basis", None)
            return cls(**{item.name: content[item.name] for item in fields(cls) if item.name in content})
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a whole mipcover result ({error}). Give a saved result.json.") from None

    def __repr__(self) -> str:
        figures = [
            f"{name}={value:.10g}"
            for name in ("objective", "bound", "gap")
            if (value := getattr(self, name)) is not None
        ]
        parts = [self.model, self.status, *figures, f"{self.sites.index.nunique()} sites"]
        return f"Result({', '.join(parts)}{f': {self.message}' if self.message else ''})"


def to_columns(frame: pd.DataFrame) -> dict[str, list[Any]]:
    """Return a table as plain lists, with None for what is missing."""
    columns = {}
    for name, column in frame.reset_index().items():
        known = column.notna() & ~column.isin([math.inf])
        columns[name] = column.tolist() if known.all() else column.astype(object).where(known, None).tolist()
    return columns


def from_columns(content: Any) -> pd.DataFrame:
    frame = pd.DataFrame(content)
    empty = [name for name in frame if frame[name].isna().all()]
    text = {name: text_column(frame[name]) for name in frame if name in TEXT_COLUMNS}
    return frame.astype(dict.fromkeys(empty, float)).assign(**text).set_index("id")
