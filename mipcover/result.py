"""What a solve returns, and its stored form."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mipcover.errors import InputError
from mipcover.files import PathLike, begins_with, kept_on_failure, write_text
from mipcover.instances.frames import text_column

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes

    from mipcover.models.problem import Problem

FORMAT_VERSION = 1
RESULT_START = rb'\{"format_version": \d+, "model": '
TEXT_COLUMNS = ("id", "type", "site", "region")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A plan with what is known about it.

    Attributes
    ----------
    status
        `optimal` (proved, to a relative gap of 1e-9), `feasible`, `infeasible` or `unknown`.
    objective, bound, gap
        The plan's value on the original data, a value that no plan can beat, and their difference relative to
        the objective. Each is None when it is not known.
    sites
        One row for each chosen site and type, indexed by id, with what it serves.
    demand
        One row for each demand point (and mode or incident type), indexed by id: whether it is covered, its
        nearest chosen site and the distance.
    allocations
        For the capacitated models, one row for each point and site that serves it, indexed by the point's id.
    details
        Totals, and the model's own figures.
    message
        Why there is no plan, or which rules an evaluated plan breaks.
    notes
        What was assumed about the input.
    phases
        Seconds spent in each phase.
    statistics
        Facts about the run, such as `nodes`, `start_accepted` and `interrupted`.
    """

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
    _basis: tuple[Problem, np.ndarray] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result, like a saved one, leaves its problem behind."""
        return vars(self) | {"_basis": None}

    @property
    def seconds(self) -> float:
        return sum(self.phases.values())

    def to_dict(self, *, demand: bool = True) -> dict[str, Any]:
        """Return the JSON form: `sites` as a list of objects, and `demand`, which is long, as a list a column."""
        content = {"format_version": FORMAT_VERSION} | {item.name: getattr(self, item.name) for item in fields(self)}
        columns = to_columns(self.sites)
        content["sites"] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        del content["demand"], content["allocations"], content["_basis"]
        long = {"demand": self.demand, "allocations": self.allocations} if demand else {}
        return content | {name: to_columns(table) for name, table in long.items() if table is not None}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the result as one JSON file. Without `overwrite` it replaces only another result."""
        if not overwrite and os.path.isfile(path) and os.path.getsize(path) and not begins_with(path, RESULT_START):
            raise InputError(f"{path} exists and is no mipcover result. Choose another name, or give overwrite=True.")
        with kept_on_failure(Path(path), {"result.json": self._write_json}):
            self._write_json(path)

    def _write_json(self, path: PathLike) -> None:
        write_text(path, json.dumps(self.to_dict(), ensure_ascii=False, allow_nan=False) + "\n")

    def write(
        self, folder: PathLike, *, today: Any = None, formats: str | Sequence[str] = (), overwrite: bool = False
    ) -> list[Path]:
        """Write `report.html`, `result.json`, CSV files and, with longitude and latitude, GeoJSON. Return the paths.

        If one cannot be written, the folder stays as it was, and the error says where the result was saved instead.

        Parameters
        ----------
        today
            Today's sites, for the report to compare with, in any shape that `evaluate` takes.
        formats
            Further formats: "gpkg", "xlsx" or both.
        overwrite
            Whether to replace files that mipcover did not write.
        """
        from mipcover.report.folder import write_folder

        return write_folder(self, Path(folder), today, formats, overwrite)

    def plot(self, kind: str | None = None, *, today: Any = None, ax: Axes | None = None) -> Axes:
        """Draw the plan with Matplotlib, and return the axes.

        Parameters
        ----------
        kind
            "map", "distance" (the share of demand within each distance) or "load" (what each site serves). By
            default the first that the data allows.
        today
            Today's sites, to draw beside the plan, in any shape that `evaluate` takes.
        ax
            The axes to draw on. By default those of a new figure.
        """
        from mipcover.report.plots import plot

        return plot(self, kind, today, ax)

    def _repr_html_(self) -> str:
        from mipcover.report.page import notebook_summary

        return notebook_summary(self)

    @classmethod
    def load(cls, path: PathLike) -> Result:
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
            content.pop("_basis", None)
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
