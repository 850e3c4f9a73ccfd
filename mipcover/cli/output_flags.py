"""The flags that say where a result goes."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mipcover.cli.flags import SWITCH, Flags, panel
from mipcover.cli.interrupts import stop
from mipcover.cli.run_flags import parse_plan
from mipcover.cli.terminal import say
from mipcover.errors import InputError, listing

if TYPE_CHECKING:
    from mipcover.models.problem import Problem
    from mipcover.result import Result

option = panel("Output")


@dataclass
class OutputFlags(Flags):
    json: Annotated[bool, option(SWITCH, "Print one JSON object and nothing else.", "--json")] = False
    out: Annotated[Path | None, option("DIR", "Write report.html, result.json, CSV and GeoJSON files here.")] = None
    formats: Annotated[str | None, option("LIST", "With --out, also write gpkg, xlsx or both.")] = None
    today: Annotated[str | None, option("PLAN", "Compare with today's sites: ids with commas, or a file.")] = None
    overwrite: Annotated[bool, option(SWITCH, "Replace files that mipcover did not write.", "--overwrite")] = False

    def prepare(self, problem: "Problem") -> None:
        """Show what was assumed, and find out before a long solve whether its result can be delivered."""
        from mipcover.models.user_plans import plan_counts

        show_notes(problem._notes)
        if self.today is not None:
            plan_counts(problem, plan_argument(self.today, problem))
        if self.out is not None:
            from mipcover.report.folder import file_names

            tables = {"sites": problem.instance.sites, "demand": problem.instance.demand}
            self.claim(
                file_names(tables, self.formats or ()) + ["allocations.csv"] * ("max_load" in problem.parameters)
            )
        elif self.formats is not None:
            raise InputError("--formats says what to write. Give a folder for it with --out.")

    def claim(self, names: list[str]) -> None:
        """Make the folder, and settle whether these files may be written there. On a terminal, ask."""
        from mipcover.report.ownership import foreign_files, refuse_foreign
        from mipcover.report.publishing import check_writable

        assert self.out is not None
        check_writable(self.out, names)
        if not self.overwrite and (foreign := foreign_files(self.out, names)):
            self.overwrite = may_overwrite(f"{listing(foreign)} in {self.out}")
            if not self.overwrite:
                refuse_foreign(self.out, names)

    def deliver(self, result: "Result", problem: "Problem") -> None:
        """Show and write a result, and exit with status 1 unless it has a feasible plan."""
        today = None
        try:
            if self.today is not None:
                from mipcover.report.scenarios import score_today

                today = score_today(result, plan_argument(self.today, problem))
            self._show(result, problem, today)
        finally:  # Neither a closed pipe nor Ctrl-C may cost the files.
            if self.out is not None:
                self._write(result, self.out, today)
        if result.status not in ("optimal", "feasible"):
            say(f"{result.status.capitalize()}: {result.message}", "red")
            raise typer.Exit(1)

    def _show(self, result: "Result", problem: "Problem", today: "Result | None") -> None:
        from mipcover.cli.summary import show

        if self.json:
            content = result.to_dict(demand=False)
            if today is not None:
                content["today"] = {key: today.to_dict(demand=False)[key] for key in ("objective", "sites", "details")}
            print(json.dumps(content, allow_nan=False))
        else:
            show(result, today)
        show_notes([note for note in result.notes if note not in problem._notes])

    def _write(self, result: "Result", folder: Path, today: "Result | None") -> None:
        from mipcover.report.folder import write_folder

        try:
            paths = write_folder(result, folder, today, self.formats or (), self.overwrite, claimed=True)
        except KeyboardInterrupt as interrupt:
            stop(interrupt)
        say(f"Wrote {', '.join(path.name for path in paths)} to {folder}")


def show_notes(notes: list[str]) -> None:
    from mipcover.instances.notes import WARNING

    for note in notes:
        if note.startswith(WARNING):
            say(note, "yellow")
        else:
            say(f"Note: {note}")


def may_overwrite(what: str) -> bool:
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    say(f"mipcover did not write {what}, or there were changes since.")
    return typer.confirm("Overwrite?", err=True)


def plan_argument(text: str, problem: "Problem | None" = None) -> Any:
    """Return the plan that a flag gives: a file of any kind, or ids."""
    if problem is not None and text in problem.instance.site_ids:
        return [text]
    if os.path.isfile(text):
        return Path(text)
    return parse_plan(text, typed=problem is not None and None not in problem._limits.counts)
