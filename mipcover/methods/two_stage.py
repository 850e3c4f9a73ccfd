"""The best objective first, then the smallest radius that keeps it (Kerkkamp 2014, section 3.4.3.1).

The paper's second stage is an assignment model. A search over the travel values gives the same threshold with
plain solves, which keep all their reductions.
"""

import bisect
import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mipcover.errors import InputError
from mipcover.forms.tolerances import PROOF_GAP, relative_gap
from mipcover.methods.outcome import assess
from mipcover.methods.pipeline import solve_once
from mipcover.methods.request import Options
from mipcover.models.contract.model import Model
from mipcover.models.contract.problem import model_of
from mipcover.result import Result


def solve_in_two_stages(model: Model, options: Options) -> Result:
    """Solve, and add `threshold` and `threshold_bound` to the details. The first stage may use all the time."""
    if not model.has_radius:
        raise InputError(
            f"Two stages look for the smallest radius, but this {model.description.name} problem has no single "
            "radius over travel values. Leave out --two-stage."
        )
    began = time.perf_counter()
    first = solve_once(model, options)
    if first.objective is None:
        return first
    middle, limit = time.perf_counter(), options.time_limit
    stage = SecondStage(model, first)
    try:
        if not stage.interrupted:
            stage.search(replace(options, start=None), math.inf if limit is None else began + limit)
    except KeyboardInterrupt:
        stage.interrupted = True

    best = stage.best
    threshold, least = float(stage.radii[stage.high]), float(stage.radii[min(stage.proved, stage.high)])
    return replace(
        with_plan_of(first, best),
        details=best.details | {"threshold": threshold, "threshold_bound": least},
        notes=first.notes + ["The second stage did not prove its threshold the smallest."] * (least < threshold),
        phases=first.phases | {"second_stage": time.perf_counter() - middle},
        statistics=first.statistics | {"interrupted": stage.interrupted},
    )


def with_plan_of(first: Result, best: Result) -> Result:
    """Return a solve's claims, with a plan that is at least as good in place of its own."""
    assert best.objective is not None
    return replace(
        first,
        objective=best.objective,
        bound=best.objective if first.status == "optimal" else first.bound,
        gap=first.gap and first.bound and relative_gap(best.objective, first.bound),
        sites=best.sites,
        demand=best.demand,
        allocations=best.allocations,
        basis=best.basis,
    )


class SecondStage:
    """`best` keeps its objective down to `radii[high]`, and no plan does so below `radii[proved]`."""

    def __init__(self, model: Model, first: Result) -> None:
        problem = model.problem
        travel = problem.instance.travel.distances(problem.radius).data
        self.radii = np.unique(np.concatenate([[0, problem.radius], travel[travel < problem.radius]]))
        self.interrupted = bool(first.statistics.get("interrupted"))
        self._model, self.proved = model, 0
        self._take(first)

    def search(self, options: Options, deadline: float) -> None:
        low, halve = 0, False
        while low < self.high and (remaining := deadline - time.perf_counter()) > 0:
            # Most plans cannot be tightened at all, which one solve just below their threshold shows.
            probe, halve = (low + self.high) // 2 if halve else self.high - 1, not halve
            if (variant := self._at(probe)) is None:
                low = self.proved = probe + 1
                continue
            found = solve_once(variant, replace(options, time_limit=remaining))
            if found.statistics.get("interrupted"):
                raise KeyboardInterrupt
            if self._suffices(found.objective) and self._keeps_ties(found):
                scored = assess(self._model, found)
                if scored.status == "feasible" and self._suffices(scored.objective):
                    self._take(scored)
            if self.high > probe:
                low = probe + 1
                falls_short = found.bound is not None and not self._suffices(found.bound)
                loses_a_tie = found.status == "optimal" and not self._keeps_ties(found)
                if found.status == "infeasible" or falls_short or loses_a_tie:
                    self.proved = low

    def _take(self, result: Result) -> None:
        self.best, plan = result, self._model.read_plan(result)[1]

        def holds(position: int) -> bool:
            if (variant := self._at(position)) is None:
                return False
            counts = variant.cover_counts(plan)
            return not variant.faults(plan, counts) and self._suffices(variant.score(plan, counts).objective)

        self.high = bisect.bisect_left(range(len(self.radii) - 1), True, key=holds)

    def _at(self, position: int) -> Model | None:
        with suppress(InputError):  # Another parameter may rule out so small a radius.
            return model_of(self._model.within(float(self.radii[position])))
        return None

    def _keeps_ties(self, result: Result) -> bool:
        """Whether a plan is as good as the best by each later objective too."""
        later = (plan.details.get("objectives", [])[1:] for plan in (result, self.best))
        return all(
            (1 if goal["sense"] == "maximise" else -1) * (goal["value"] - best["value"])
            >= -PROOF_GAP * abs(best["value"])
            for goal, best in zip(*later, strict=True)
        )

    def _suffices(self, objective: float | None) -> bool:
        target = self.best.objective
        assert target is not None
        return objective is not None and self._model.sign * (objective - target) >= -PROOF_GAP * abs(target)
