"""The hand-over to HiGHS."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from mipcover.errors import InputError, SolverError
from mipcover.exact.highs import process
from mipcover.exact.highs.program import Posed, Program, StandardForm
from mipcover.forms.cover import CoverForm, Formulate
from mipcover.forms.run import Run, Scope
from mipcover.forms.tolerances import relative_gap
from mipcover.lazy import Lazy

if TYPE_CHECKING:
    from mipcover.exact.highs.standard_form import Customize

# Pyomo takes most of a second to load, and most solves end before they need it.
compiler = Lazy("mipcover.exact.highs.standard_form")
MAX_MODEL_BYTES = 8e9
GRACE_SECONDS = 0.2
# HiGHS's own limit on the nodes for completing a start.
COMPLETION_NODES = 500
# Each plan that keeps a rule only within HiGHS's tolerance costs one more solve.
MOST_SOLVES = 20
WIDE_RANGE = (
    "The weights, costs or limits lie too many powers of ten apart for floating point to settle the last step of a "
    "proof. Forbid sites rather than giving them a prohibitive cost, and round very small values to 0."
)

OnBound = Callable[[float, Scope], object]


def model_bytes(form: CoverForm) -> float:
    """Estimate the memory of the Pyomo model and HiGHS's copies of it."""
    return 250.0 * form.matrix.nnz + 1500.0 * form.matrix.shape[0] * len(form.steps) * len(form.weights)


def check_model_size(form: CoverForm) -> None:
    if (size := model_bytes(form)) > MAX_MODEL_BYTES:
        raise InputError(
            f"The unreduced MIP has {form.matrix.nnz:,} non-zeros and would take about {size / 1e9:,.0f} GB; the "
            f"limit is {MAX_MODEL_BYTES / 1e9:.0f} GB. Use --method auto without customize, or a smaller radius."
        )


class Mip:
    """A form's Pyomo model, or ready arrays, set up for HiGHS. A deadline or a failure ends only this solve."""

    def __init__(
        self,
        form: CoverForm,
        formulate: Formulate | StandardForm,
        run: Run,
        start: np.ndarray | None,
        customize: Customize | None = None,
        scope: Scope = Scope.WHOLE,
    ) -> None:
        self._form, self._run, self._scope = form, run, scope
        self._arrays: StandardForm | None = None
        self._is_built = False
        # The value of the best plan that stands up to the original data, and HiGHS's variables for it.
        self._value = -math.inf
        self._solution: np.ndarray | None = None
        self._refused: np.ndarray | None = None
        self._bound = math.inf
        # Only HiGHS can tell whether the start keeps a user's own constraints.
        if start is not None and customize is None and (value := run.offer_if_allowed(form, start)) is not None:
            self._value = value
        with run.phase("build"):
            process.warm_up()
            if isinstance(formulate, StandardForm):
                self._arrays = formulate
                return
            try:
                self._arrays = compiler.standard_form(form, formulate, run, start, customize)
                self._is_built = True
            except compiler.OutOfTime:
                pass

    def solve(
        self, on_bound: OnBound, options: dict[str, Any] | None = None, give_up: Callable[[], bool] = bool
    ) -> None:
        """Offer HiGHS's plans to the run and report its bounds as they come: minus infinity if there is no plan."""
        run, arrays = self._run, self._arrays
        self._on_bound, self._give_up = on_bound, give_up
        # HiGHS's default gaps of 1e-4 and 1e-6 are no proof.
        self._options = {"mip_rel_gap": run.gap / 2, "mip_abs_gap": 0.0, "threads": run.threads}
        self._options |= {"random_seed": run.seed % 2**31} | (options or {})
        self._deadline = min(run.deadline, time.perf_counter() + self._options.pop("time_limit", math.inf))
        if arrays is None:
            if self._is_built:
                on_bound(-math.inf, self._scope)
        elif not len(arrays.program.cost):  # Every variable is fixed, and HiGHS refuses an empty model.
            value = run.offer_if_allowed(self._form, arrays.rest)
            on_bound(-math.inf if value is None else value, self._scope)
        else:
            try:
                with run.phase("mip"):
                    self._until_sharp(arrays, self._whole_start(arrays))
            except SolverError as error:
                run.troubles.failures.append(str(error))

    def _whole_start(self, arrays: StandardForm) -> np.ndarray | None:
        """Find values for a user's own variables. Left to HiGHS, that solve's bounds would pass for the whole's."""
        if (start := arrays.start) is None:
            return None
        self._run.statistics.setdefault("start_accepted", False)
        if not np.isnan(start).any():
            return start
        program = arrays.program.fixing(arrays.watched, start[arrays.watched])
        seconds = max(self._deadline - time.perf_counter(), 0) / 2
        self._listen(Posed(program, None), None, Scope.COMPLETION, mip_max_nodes=COMPLETION_NODES, time_limit=seconds)
        return self._solution

    def _until_sharp(self, arrays: StandardForm, start: np.ndarray | None) -> None:
        """Solve, and again while the answer shows that the scale was wrong or that a tolerance was leant on."""
        program = arrays.program
        posed = self._posed(program)
        for _ in range(MOST_SOLVES):
            if self._give_up() or not self._listen(posed, start, self._scope):
                return
            if self._bound <= self._value or relative_gap(self._value, self._bound) <= self._run.gap:
                return
            start = start if self._solution is None else self._solution
            refused = self._refused if program.upper[arrays.watched].max(initial=0) <= 1 else None
            if refused is not None:
                program = program.without(arrays.watched, refused)
            before, posed = posed, self._posed(program)
            if refused is None and posed.scale == before.scale:
                break
        self._run.troubles.doubts.append(WIDE_RANGE)
        if self._value == -math.inf:  # A plan with room to spare is better than none.
            self._listen(Posed(arrays.program.with_margins(), None), None, Scope.RESTRICTION)

    def _posed(self, program: Program) -> Posed:
        return Posed(program, None if self._value == -math.inf else -self._value)

    def _listen(self, posed: Posed, start: np.ndarray | None, scope: Scope, **options: float) -> bool:
        """Run HiGHS once, and pass on what it reports. Return whether it finished."""
        run, nodes_before = self._run, self._run.statistics.get("nodes", 0)
        settings = self._options | {"time_limit": max(self._deadline - time.perf_counter(), 0.0)} | options
        start = None if start is None else start / posed.unit
        job = {"model": posed.model, "options": settings, "start": start}

        def stop() -> bool:
            return run.cancelled or time.perf_counter() > self._deadline + GRACE_SECONDS or self._give_up()

        with closing(process.messages(job, stop)) as reports:
            for kind, content in reports:
                if kind == "plan":
                    self._take_plan(content * posed.unit)
                elif kind == "bound":
                    run.statistics["nodes"] = nodes_before + max(content[1], 0)
                    if math.isfinite(content[0]):
                        self._take_bound(-posed.bound(content[0]), scope)
                elif kind == "accepted":
                    run.statistics["start_accepted"] = True
                elif content in ("kInfeasible", "kUnboundedOrInfeasible"):
                    self._take_bound(-math.inf, scope)
                    return True
                elif content in ("kOptimal", "kTimeLimit", "kSolutionLimit", "kInterrupt"):
                    return content == "kOptimal"
                else:
                    raise SolverError(f"HiGHS stopped with the status {content}.")
        return False

    def _take_plan(self, solution: np.ndarray) -> None:
        assert self._arrays is not None
        counts, plan = np.rint(solution[self._arrays.watched]), self._arrays.rest.copy()
        plan[self._arrays.columns] = counts
        value = self._run.offer_if_allowed(self._form, plan)
        self._refused = counts if value is None else None
        if value is not None and value > self._value:
            self._value, self._solution = value, solution

    def _take_bound(self, bound: float, scope: Scope) -> None:
        if scope is self._scope:
            self._run.check(bound, self._value)
            self._bound = min(self._bound, bound)
        self._on_bound(bound, scope)
