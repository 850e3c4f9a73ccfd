"""`alternatives`: other plans that are as good, or nearly (Kerkkamp 2014, section 3.4.4)."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mipcover.cover.plans import fill
from mipcover.cover.tolerances import PROOF_GAP
from mipcover.errors import InputError, listing, real_number, whole_number
from mipcover.experiments.bench import Bench, Plan, Row, listed, row_of, value_of
from mipcover.experiments.drawing import COLOURS, draw_chosen, dress, objective_label
from mipcover.experiments.experiment import Experiment
from mipcover.experiments.kinds import kind
from mipcover.experiments.kinds.site_sweep import times_chosen
from mipcover.experiments.runner import Runner
from mipcover.models.problem import Problem
from mipcover.models.user_plans import plan_counts
from mipcover.report.wording import counted

COLUMNS = ["plan", "objective", "status", "shortfall", "difference", "sites"]
# Narrower limits on some columns: the column, and its least and most facilities. Later entries hold.
Box = list[list[int]]


@kind
def alternatives(
    problem: Problem, limit: int = 20, *, tolerance: float = 0.0, diverse: bool = False, **options: Any
) -> Experiment:
    """List distinct plans, best first. `details["complete"]` says whether it is proved that there are no more.

    Parameters
    ----------
    limit
        The most plans to list.
    tolerance
        How much worse than the best a plan may be, as a share of its objective.
    diverse
        Make each plan as different as possible from the most similar one before it.
    """
    limit, tolerance = whole_number("limit", limit), real_number("tolerance", tolerance, 0, 1)
    if options.get("two_stage") or getattr(problem, "continuous", False):
        raise InputError("The experiment 'alternatives' lists every best plan. Leave out --two-stage and --continuous.")
    # The limit is no input of the checkpoint, so that a rerun can extend the list.
    with Runner("alternatives", [problem], {"tolerance": tolerance, "diverse": bool(diverse)}, options) as runner:
        search = Search(runner, runner.base_plan(False), tolerance)
        found = list(itertools.islice(search.far_apart() if diverse else search.in_order(), limit + 1))
    complete = len(found) <= limit and search.is_exhaustive and not runner.interrupted

    best, rows, before = search.first["objective"], [], list[np.ndarray]()
    for number, row in enumerate(found[:limit], 1):
        plan = plan_counts(problem, row["sites"])
        shortfall = problem._sign * (best - row["objective"]) / (abs(best) or 1)
        shortfall = 0.0 if abs(shortfall) <= PROOF_GAP else shortfall
        difference = min((int((other - plan).clip(0).sum()) for other in before), default=None)
        status = "optimal" if search.first["status"] == "optimal" and not shortfall else "feasible"
        rows.append(
            dict(zip(COLUMNS, [number, row["objective"], status, shortfall, difference, row["sites"]], strict=True))
        )
        before.append(plan)
    chosen = times_chosen(rows)
    quality = f"within {100 * tolerance:g}% of the best" if tolerance else "with the best objective"
    ending = "The list is complete." if complete else "The list is not proved complete."
    findings = [
        f"{counted(len(rows), 'plan')} {quality}. "
        + ("There are more; raise the limit to see them." if len(found) > limit else ending)
    ]
    if len(rows) > 1 and (always := [site for site, times in chosen.items() if times == len(rows)]):
        findings.append(f"In every one: {listing(always)}.")
    draw = partial(_draw, objective_label(problem), chosen)
    return runner.conclude(rows + search.failures, COLUMNS, findings, draw, complete=complete, chosen=chosen)


class Search:
    """Yields the plans within the tolerance. `is_exhaustive` stays true while each dead end is proved."""

    def __init__(self, runner: Runner, first: Row, tolerance: float) -> None:
        self._runner, self._problem, self.first = runner, runner.bench.problem, first
        self._floor = self._problem._sign * first["objective"] - (tolerance + PROOF_GAP) * abs(first["objective"])
        self.is_exhaustive, self.failures = first["status"] == "optimal", list[Row]()

    def _admits(self, row: Row) -> bool:
        sign = self._problem._sign
        if row.get("objective") is not None and sign * row["objective"] >= self._floor:
            return True
        if row["status"] == "failed":
            self.failures.append({"status": "failed", "message": row["message"]})
        is_ruled_out = row.get("bound") is not None and sign * row["bound"] < self._floor
        self.is_exhaustive &= is_ruled_out or row["status"] == "infeasible"
        return False

    def in_order(self) -> Iterator[Row]:
        """Lawler's partition: the rest of a plan's box splits into boxes that each keep some sites and drop one."""
        problem, order = self._problem, itertools.count()
        heap: list[tuple[float, int, Box, Row]] = [(0.0, 0, [], self.first)]
        seen: list[np.ndarray] = []
        while heap and not self._runner.interrupted:
            _, _, box, row = heapq.heappop(heap)
            lower, upper = _bounds(problem, box)
            plan = plan_counts(problem, row["sites"]).ravel()
            if (filled := self._filled(plan, upper)) is not None:
                plan, row = filled, row | {"sites": listed(problem, filled)}
                row["objective"] = value_of(problem, row["sites"])
            is_whole = self._filled(plan, _bounds(problem, [])[1]) is None
            if is_whole and not any((other <= plan).all() for other in seen):
                seen.append(plan)
                yield row
            boxes = []
            for column in np.flatnonzero(plan > lower).tolist():
                boxes.append([*box, [column, int(lower[column]), int(plan[column]) - 1]])
                box = [*box, [column, int(plan[column]), int(upper[column])]]
            for child in self._runner.run(_best_in, [({"box": box}, (box,)) for box in boxes]):
                if self._admits(child):
                    heapq.heappush(heap, (-problem._sign * child["objective"], next(order), child["box"], child))

    def _filled(self, plan: np.ndarray, upper: np.ndarray) -> np.ndarray | None:
        """Place the facilities that a plan has to spare, as the paper does. Return None if there are none."""
        problem = self._problem
        if problem._sign < 0 or "customize" in self._runner.bench.options:
            return None
        filled = fill(replace(problem._form, upper=upper), plan, np.flatnonzero(upper > plan))
        if filled.sum() == plan.sum():
            return None
        value = value_of(problem, listed(problem, filled))
        return None if value is None or value < self._floor else filled

    def far_apart(self) -> Iterator[Row]:
        """Ask for a plan that drops `apart` sites of each earlier one, and for one fewer when there is none."""
        plans = [self.first["sites"]]
        yield self.first
        apart = np.count_nonzero(plan_counts(self._problem, plans[0]))
        while apart and not self._runner.interrupted:
            row = self._runner.alone(_best_apart, {"after": len(plans), "apart": int(apart)}, list(plans), int(apart))
            if not self._runner.interrupted and self._admits(row):
                plans.append(row["sites"])
                yield row
            else:
                apart -= 1
        # Plans that share their bases and differ only in the vehicles at each are not told apart.
        self.is_exhaustive &= self._problem._limits.per_column == 1


def _bounds(problem: Problem, box: Box) -> tuple[np.ndarray, np.ndarray]:
    limits, fixed = problem._limits, problem.instance._rules.fixed
    upper = np.tile(np.minimum(problem._capacity, limits.per_column), len(limits.counts))
    lower = fixed.astype(np.int64) if len(limits.counts) == 1 else np.zeros_like(upper)
    for column, least, most in box:
        lower[column], upper[column] = least, most
    return lower, upper


def _best_in(bench: Bench, box: Box) -> Row:
    """Fix and forbid sites where that says it all, since such a solve keeps its reductions."""
    problem, options = bench.problem, dict[str, Any]()
    lower, upper = _bounds(problem, box)
    if len(problem._limits.counts) == 1:
        rules = replace(problem.instance._rules, fixed=lower > 0, capacity=upper)
        try:
            problem = replace(problem, instance=replace(problem.instance, _rules=rules))
        except InputError:  # Too few sites are left.
            return {"status": "infeasible"}
    else:
        problem, options = replace(problem), {"method": "mip"}
    if options or lower.max() > 1:
        vars(problem)["_form"] = replace(problem._form, lower=lower, upper=upper)
    return row_of(bench.solve(problem, **options))


def _best_apart(bench: Bench, plans: list[Plan], apart: int) -> Row:
    def customize(model: Any) -> None:
        from mipcover.models.layout import pyo, total

        if own := bench.options.get("customize"):
            own(model)
        model.apart = pyo.ConstraintList()
        for plan in plans:
            used = dict.fromkeys(entry if isinstance(entry, str) else tuple(entry) for entry in plan)
            model.apart.add(total(model.open[label] for label in used) <= max(len(used) - apart, 0))

    return row_of(bench.solve(bench.problem, customize=customize))


def _draw(label: str, chosen: dict[str, int], figure: Any, rows: pd.DataFrame) -> None:
    curve, bars = figure.subplots(1, 2)
    curve.plot(rows["plan"], rows["objective"], "o", color=COLOURS[0], markersize=4)
    dress(curve, "The alternatives", "Plan", label, whole=True)
    draw_chosen(bars, chosen, len(rows))
