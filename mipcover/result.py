"""What a solve returns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mipcover.files import PathLike
from mipcover.lazy import Lazy
from mipcover.record import Record
from mipcover.report.basemap import basemap_of

# Jinja and Matplotlib would double the time of a small solve.
_folder, _page, _plots = (Lazy(f"mipcover.report.{name}") for name in ("folder", "page", "plots"))


class Result(Record):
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
        Where loads are limited, one row for each point and site that serves it, indexed by the point's id.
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

    def write(
        self,
        folder: PathLike,
        *,
        today: Any = None,
        formats: str | Sequence[str] = (),
        overwrite: bool = False,
        basemap: str | None = None,
        basemap_credit: str | None = None,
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
        basemap, basemap_credit
            The address of map tiles to show behind the plan, with `{z}`, `{x}` and `{y}` in it, and whom to credit
            for them. Without it the report loads nothing.
        """
        tiles = basemap_of(basemap, basemap_credit, self.objective is None or "lon" in self.demand)
        return _folder.write_folder(self, Path(folder), today, formats, overwrite, basemap=tiles)

    def plot(self, kind: str | None = None, *, today: Any = None, ax: Any = None) -> Any:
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
        return _plots.plot(self, kind, today, ax)

    def _repr_html_(self) -> str:
        return _page.notebook_summary(self)
