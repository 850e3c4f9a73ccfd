"""Carrying out an experiment's runs: in parallel, with a checkpoint and a progress bar."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from mipcover.errors import InputError, SolverError, listing, suggestion, whole_number
from mipcover.experiments.bench import Bench, Plan, Row, listed, solved_plan
from mipcover.experiments.checkpoint import Checkpoint, given_fields
from mipcover.experiments.experiment import FILES, Experiment
from mipcover.experiments.workers import BenchMissing, Task, Workers, workers_for
from mipcover.instances.frames import text_column
from mipcover.methods import method_named
from mipcover.methods.request import check_problem, cores, new_run
from mipcover.methods.two_stage import has_radius
from mipcover.models.problem import Problem
from mipcover.models.user_plans import plan_counts
from mipcover.report.ownership import refuse_foreign
from mipcover.report.wording import counted
from mipcover.solve import solve

OWN_OPTIONS: dict[str, Any] = {"executor": None, "out": None, "overwrite": False, "progress": False}
# The columns that say which run a row is, and the arguments of its task.
Job = tuple[Row, tuple[Any, ...]]


class Runner:
    """One experiment under way. `settings` are the kind's own arguments, as plain data."""

    workers: Workers

    def __init__(
        self, kind: str, problems: list[Any], settings: Row, options: dict[str, Any], reach: float | None = None
    ) -> None:
        self._own = {name: options.get(name, default) for name, default in OWN_OPTIONS.items()}
        solving = _checked(problems, {name: value for name, value in options.items() if name not in OWN_OPTIONS})
        self._threads = solving.pop("threads", None)
        self._kind, self._settings = kind, settings | solving
        self._checkpoint: Checkpoint | None = None
        self._done: dict[str, Row] = {}
        self._bar: Any = None
        self.interrupted = False
        # Runs side by side take a core each, unless the user has workers and says otherwise.
        each = 1 if self._own["executor"] is None else self._threads or 1
        self.bench = Bench(problems, solving | {"threads": each}, reach)

    def __enter__(self) -> Runner:
        if (out := self._own["out"]) is not None:
            if not self._own["overwrite"]:
                refuse_foreign(Path(out), FILES)
            problems = self.bench.problems
            inputs = {
                "data": [problem.instance for problem in problems],
                "model": [(problem.name, given_fields(problem) | {"instance": None}) for problem in problems],
                "settings": self._settings,
            }
            self._checkpoint = Checkpoint(Path(out), self._kind, inputs, self._own["overwrite"])
            self._done = self._checkpoint.rows
        with ExitStack() as stack:
            self.workers = stack.enter_context(workers_for(self._own["executor"], self.bench, self._threads))
            if self._own["progress"]:
                self._bar = stack.enter_context(_progress_bar(self._kind))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(
        self, task: Task, jobs: Iterable[Job], total: int | None = None, finished: list[Row] | None = None
    ) -> list[Row]:
        """Return a row for each job, in order. After Ctrl-C, return those that are finished.

        A job is drawn only when a worker is free, so a generator can consult `finished`, to which rows are added.
        """
        waiting, rows = enumerate(jobs), dict[int, Row]()
        running: dict[Future, tuple[int, Job]] = {}
        if self._bar and total is not None:
            self._bar.update(0, total=self._bar.tasks[0].completed + total)

        def record(place: int, label: Row, row: Row) -> None:
            rows[place] = label | row
            if finished is not None:
                finished.append(rows[place])
            if self._bar:
                self._bar.advance(0)

        try:
            while not self.interrupted:
                while len(running) < self.workers.width() and (drawn := next(waiting, None)):
                    place, (label, arguments) = drawn
                    if (key := json.dumps(label)) in self._done:
                        record(place, label, self._done[key])
                    else:
                        running[self._submit(task, arguments)] = drawn
                if not running:
                    break
                wait(running, 0.2, FIRST_COMPLETED)  # Short, because a blocked lock ignores Ctrl-C on Windows.
                for future in [future for future in running if future.done()]:
                    place, (label, arguments) = drawn = running.pop(future)
                    try:
                        row = future.result()
                    except BenchMissing:
                        running[self._submit(task, arguments, True)] = drawn
                    except (Exception, CancelledError) as error:
                        # Not checkpointed, so that the same command tries it again.
                        record(place, label, {"status": "failed", "message": _reason(error)})
                    else:
                        if self._checkpoint is not None:
                            self._checkpoint.add(json.dumps(label), row)
                        record(place, label, row)
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            for future in running:
                future.cancel()
        return [rows[place] for place in sorted(rows)]

    def _submit(self, task: Task, arguments: tuple[Any, ...], with_bench: bool = False) -> Future:
        try:
            return self.workers.submit(task, arguments, with_bench)
        except Exception as error:  # A broken pool must not cost the rows that are finished.
            future: Future = Future()
            future.set_exception(error)
            return future

    def alone(self, task: Task, label: Row, *arguments: Any) -> Row:
        """Run one job that the others wait for, so that locally it can have every core."""
        each = self.bench.options["threads"]
        if self._own["executor"] is None:
            self.bench.options["threads"] = self._threads or cores()
        rows = self.run(task, [(label, arguments)])
        self.bench.options["threads"] = each
        return rows[0] if rows else {"status": "failed", "message": "Stopped by Ctrl-C."}

    def base_plan(self, two_stage: bool | None = None) -> Row:
        """Solve the problem itself. By default in two stages where it can be, which makes the plan less arbitrary."""
        two_stage = has_radius(self.bench.problems[0]) if two_stage is None else two_stage
        row = self.alone(solved_plan, {"plan": "two-stage" if two_stage else "best"}, two_stage)
        if self.interrupted:
            raise KeyboardInterrupt
        if row.get("objective") is None:
            raise SolverError(f"There is no plan to study. {row['message']}")
        return row

    def conclude(
        self, rows: list[Row], columns: list[str], findings: list[str], draw: Callable[..., None], **details: Any
    ) -> Experiment:
        """Make the experiment, and write it if there is a folder."""
        if self.interrupted and not rows:
            raise KeyboardInterrupt
        if failed := [row for row in rows if row["status"] == "failed"]:
            findings = [*findings, f"{counted(len(failed), 'run')} failed. The first: {failed[0]['message']}"]
        if unproved := sum(row["status"] in ("feasible", "unknown") and "bound" in row for row in rows):
            findings = [*findings, f"{counted(unproved, 'run')} ended without a proof of the optimum."]
        frame = pd.DataFrame(rows, columns=[*columns, "message"])
        frame["message"] = text_column(frame["message"])
        empty = [name for name in columns if frame[name].isna().all()]
        problem = self.bench.problems[0]
        experiment = Experiment(
            kind=self._kind,
            model=problem.name,
            parameters=problem.parameters,
            settings={name: "given" if callable(value) else value for name, value in self._settings.items()},
            findings=findings + ["Stopped by Ctrl-C, so rows are missing."] * self.interrupted,
            details=details,
            interrupted=self.interrupted,
            rows=frame.astype(dict.fromkeys(empty, float)),
            _draw=draw,
        )
        if self._own["out"] is not None:
            experiment.write(self._own["out"], overwrite=self._own["overwrite"])
        return experiment


def given_plan(problem: Problem, plan: Any) -> Plan | None:
    """Check a user's plan, and return it as plain data."""
    check_problem(problem)
    return None if plan is None else listed(problem, plan_counts(problem, plan))


def neighbour(finished: list[Row], column: str, value: float, otherwise: Plan | None) -> Plan | None:
    """Return the plan of the closest run below a value, since more sites or a larger radius keep it feasible."""
    below = [row for row in finished if row[column] < value and row.get("objective") is not None]
    return max(below, key=lambda row: row[column])["sites"] if below else otherwise


def _checked(problems: list[Any], options: dict[str, Any]) -> dict[str, Any]:
    """Refuse bad arguments once, rather than in every row, and drop those that only repeat a default."""
    defaults = {name: item.default for name, item in inspect.signature(solve).parameters.items() if name != "problem"}
    for name in options.keys() - defaults.keys():
        known = [*defaults, *OWN_OPTIONS]
        raise InputError(f"There is no argument {name!r}.{suggestion(name, known) or f' Use {listing(known, 20)}.'}")
    given = defaults | options
    for problem in problems:
        new_run(problem, given["time_limit"], given["gap"], given["seed"], given["threads"], None)
        if given["two_stage"] and not has_radius(problem):
            raise InputError(f"This {problem.name} problem has no single radius to shrink. Leave out --two-stage.")
    method_named(given["method"])
    for name, least in (("starts", 1), ("iterations", 0), ("k_max", 1)):
        if given[name] is not None:
            whole_number(name, given[name], least)
    given["start"] = given_plan(problems[0], given["start"])
    given["time_limit"] = None if given["time_limit"] == float("inf") else given["time_limit"]
    plain = {name: value.item() if hasattr(value, "item") else value for name, value in given.items()}
    return {name: value for name, value in plain.items() if value != defaults[name]}


def _reason(error: BaseException) -> str:
    if isinstance(error, InputError | SolverError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


@contextmanager
def _progress_bar(title: str) -> Iterator[Any]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn(title), BarColumn(), MofNCompleteColumn(), TextColumn("runs"), TimeElapsedColumn()
    hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        bar.add_task(title, total=None)
        yield bar
