"""What `simulate` returns, and its stored form."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import pandas as pd

from mipcover._version import __version__
from mipcover.errors import InputError
from mipcover.files import PathLike, Writers, kept_on_failure, write_text
from mipcover.instances.tables.frames import text_column
from mipcover.lazy import Lazy
from mipcover.record import to_columns
from mipcover.report.folder import write_csv
from mipcover.report.publishing import publish
from mipcover.report.simulation_wording import findings

page = Lazy("mipcover.report.simulation_page")  # It loads Matplotlib.
FORMAT_VERSION = 1
FILES = ["simulation.json", "bases.csv", "lateness.csv", "report.html"]
# Each table with its index. The long ones are stored as a list a column, and the others as a list of objects.
SHORT = {"sites": "id", "priorities": "name", "hours": "hour", "weekdays": "weekday"}
LONG = {"demand": "id", "curve": "minutes"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """How a plan does when vehicles are busy. Times are in minutes.

    Attributes
    ----------
    by
        `simulation`, `hypercube` or `approximation`: the way that was used.
    on_time, on_time_interval
        The share of all calls that are reached within the `target`, and its 95% interval where it is sampled.
    waited, lost
        The shares of calls that found no free vehicle, and that were lost for it.
    busy
        The share of the time that a vehicle is busy.
    response_time
        The `mean` and the percentiles `p50` to `p99` of the answered calls.
    calls, replications, call_rate
        The calls in a replication, the number of those, and the calls an hour.
    sites
        Each base's `count` of vehicles, their `busy` share, and the share of all calls that it `answered`.
    demand, priorities, hours, weekdays
        The `share` of all calls that each has, and how many of them are `on_time`.
    curve
        The share of all calls `reached` within each time.
    today, before
        The same for today's plan, and for the given plan if `improve` changed it. Their `gain` and `gain_interval`
        say by how much this plan's on-time share exceeds theirs, on the same calls.
    improvement
        With `improve`: the `moves` found, their `gain` and `gain_interval` on fresh calls, and whether that
        `confirmed` them. If not, the given plan is kept.
    relocation
        For a compliance table or a periodic plan: the mean `vehicles` on duty, and the `moves_a_day` between bases.
        A base's `count` is then the most that it holds at once, and it has no `busy` share.
    """

    by: str
    on_time: float
    on_time_interval: list[float] | None
    target: float | None
    waited: float
    lost: float
    busy: float
    response_time: dict[str, float | None]
    calls: int | None
    replications: int | None
    call_rate: float
    sites: pd.DataFrame
    priorities: pd.DataFrame | None = None
    hours: pd.DataFrame | None = None
    weekdays: pd.DataFrame | None = None
    today: Simulation | None = None
    before: Simulation | None = None
    gain: float | None = None
    gain_interval: list[float] | None = None
    improvement: dict[str, Any] | None = None
    relocation: dict[str, float] | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False
    versions: dict[str, str] = field(default_factory=lambda: {"mipcover": __version__})
    demand: pd.DataFrame | None = None
    curve: pd.DataFrame | None = None

    def to_dict(self, *, demand: bool = True) -> dict[str, Any]:
        """Return the JSON form, by default with the long tables `demand` and `curve`."""
        content: dict[str, Any] = {"format_version": FORMAT_VERSION}
        for name in (item.name for item in fields(self) if demand or item.name not in LONG):
            value = getattr(self, name)
            if isinstance(value, Simulation):
                value = value.to_dict(demand=demand)
            elif isinstance(value, pd.DataFrame):
                value = to_columns(value)
                if name in SHORT:
                    value = [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
            if name != "relocation" or value is not None:
                content[name] = value
        return content

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a simulation from its JSON file, or from the folder that holds `simulation.json`."""
        path = Path(path) / FILES[0] if Path(path).is_dir() else Path(path)
        try:
            content = json.loads(path.read_bytes())
            if (version := content["format_version"]) <= FORMAT_VERSION:
                return cls._from_dict(content)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a whole mipcover simulation ({error}). Give a {FILES[0]}.") from None
        raise InputError(f"{path} has format version {version}, from a newer mipcover. Upgrade to open it.")

    @classmethod
    def _from_dict(cls, content: dict[str, Any]) -> Self:
        values = {item.name: content[item.name] for item in fields(cls) if item.name in content}
        for name, index in (SHORT | LONG).items():
            if values.get(name) is not None:
                table = pd.DataFrame(values[name])
                values[name] = (table.assign(id=text_column(table["id"])) if index == "id" else table).set_index(index)
        values |= {name: cls._from_dict(values[name]) for name in ("today", "before") if values.get(name)}
        return cls(**values)

    def write(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write `report.html`, `simulation.json`, `bases.csv` and `lateness.csv`, and return their paths."""
        if not overwrite:
            refuse_other_output(Path(folder))
        lateness = pd.DataFrame() if self.demand is None else self.demand.reset_index()
        steps = (
            lambda path: write_text(path, json.dumps(self.to_dict(), ensure_ascii=False, allow_nan=False) + "\n"),
            lambda path: write_csv(self.sites.reset_index(), path),
            lambda path: write_csv(lateness, path),
            lambda path: write_text(path, page.simulation_page(self)),
        )
        writers: Writers = dict(zip(FILES, steps, strict=True))
        with kept_on_failure(Path(folder), writers):
            return publish(Path(folder), writers, overwrite)

    def __repr__(self) -> str:
        return f"Simulation({' '.join(findings(self))})"


def refuse_other_output(folder: Path) -> None:
    """A plan's folder is a likely slip, and its report would be lost."""
    for name in ("result.json", "experiment.json"):
        if (folder / name).exists() and not (folder / FILES[0]).exists():
            raise InputError(
                f"{folder} holds {name}, whose report this one would replace. Choose another folder, or allow it "
                "with --overwrite."
            )
