"""Optimising one objective under a system of rules."""

import itertools
import math
import time
from dataclasses import replace

import numpy as np

from mipcover.exact.cover.linear_bound import bounds
from mipcover.exact.cover.reduce import equal_rows
from mipcover.exact.highs.mip import MAX_MODEL_BYTES, Mip, check_model_size, model_bytes
from mipcover.forms.cover import CoverForm, Formulation
from mipcover.forms.measures import RuleSystem
from mipcover.forms.plans import least_plan
from mipcover.forms.run import Run, Scope
from mipcover.heuristics.cover.rule_vns import RuleSearch, similar_sites
from mipcover.methods.request import Request
from mipcover.models.bases.composed import Composed
from mipcover.models.bases.covering import Covering

FIRST_WORK = 2e7
ROOT_SECONDS_PER_BYTE = 2e-7
LARGE = 100_000


def merged(system: RuleSystem) -> RuleSystem:
    """Merge the rows that the same columns reach. Every plan keeps the value of each measure."""
    form = system.form
    kept, position = np.unique(equal_rows(form, np.ones(len(form.need), bool)), return_inverse=True)
    objective, *rules = (measure.with_rows(position) for measure in system.measures)
    return replace(system, form=form.with_rows(kept), objective=objective, rules=tuple(rules))


class Stage:
    """Searches, bounds and proves the best of some systems, which differ only in their objective.

    With `own_model`, HiGHS gets the problem's own formulation; otherwise that of the one system.
    """

    def __init__(
        self, request: Request, systems: list[RuleSystem], run: Run, method: str, sign: int = 1, own_model: bool = False
    ) -> None:
        problem = request.model
        assert isinstance(problem, Covering)
        self._problem, self._request, self._systems, self._run, self._method = problem, request, systems, run, method
        self._sign, self._own_model = sign, own_model and not isinstance(problem, Composed)
        self._form = request.form if self._own_model else replace(request.form, judge=systems[0].judge)
        self._finder = run if request.customize is None else run.aside()
        self._searches: dict[tuple[int, int], RuleSearch] = {}
        self._similar: np.ndarray | None = None
        self._highs_is_done = False

    def solve(self, start: np.ndarray | None) -> None:
        run, method = self._run, self._method
        if start is not None:
            self._finder.offer(self._form, start)
        if method in ("mip", "rvns-lp"):
            check_model_size(self._systems[0].form)
        if method != "mip":
            with run.phase("search"):
                self._first_search(start)
        if method == "auto" and self._request.customize is None:
            with run.phase("prove"):
                run.lanes(self._lane)
        elif method != "rvns":
            self._highs()

    def _search(self, lane: int, part: int) -> RuleSearch:
        if (lane, part) not in self._searches:
            run, system = self._run, self._systems[part]
            if self._similar is None:
                self._similar = similar_sites(system, run.rng(4))
            self._searches[lane, part] = RuleSearch(
                system, self._similar, run.rng(5, lane, part), lambda: run.over, lambda plan: self._found(system, plan)
            )
        return self._searches[lane, part]

    def _found(self, system: RuleSystem, plan: np.ndarray) -> None:
        if self._own_model and not self._problem.fits_form:
            self._finder.offer(self._form, plan)
        elif (value := system.judge(plan)) is not None:
            self._finder.keep(plan, value)

    def _first_search(self, start: np.ndarray | None) -> None:
        """Construct, or else destruct, and search for a set amount of work, so that a seed fixes the plan."""
        run, starts, iterations = self._run, self._request.options.starts, self._request.options.iterations
        deadline = time.perf_counter() + run.remaining / (1 if self._method == "rvns" else 3)
        base = least_plan(self._request.form, run.rng(0))
        for part in range(len(self._systems)):
            search = self._search(0, part)
            if start is not None:
                search.choice.move_to(start)
                search.note()
            if not search.choice.construct(base) and len(base) < 500:
                search.choice.destruct(base)
            search.note()
            rounds, work = (3, FIRST_WORK / 3) if self._method == "auto" else (starts, iterations * search.move_work)
            for _ in range(rounds):
                if not run.over and time.perf_counter() < deadline:
                    search.iterate(min(work, 2000 * len(base) * search.move_work / rounds), 0.9 * run.remaining)

    def _lane(self, number: int) -> None:
        """The first lane bounds and proves. The others, and it too if that is out of reach, keep searching."""
        run, form = self._run, self._systems[0].form
        size, began = model_bytes(form), run.elapsed
        if number:
            while not run.over and form.matrix.nnz < LARGE and run.elapsed < began + 0.5:
                time.sleep(0.002)  # An easy case is left to HiGHS alone, and so gives the same plan every time.
        elif form.matrix.nnz < LARGE:
            self._highs()
            return
        else:
            if run.threads == 1:
                self._keep_searching(number, run.elapsed + min(run.remaining / 3, 20))
            self._bound(min(run.remaining / 4, 30))
            if size < MAX_MODEL_BYTES / 2 and size * ROOT_SECONDS_PER_BYTE < run.remaining:
                self._highs()
                return
        self._keep_searching(number, math.inf)

    def _keep_searching(self, lane: int, until: float) -> None:
        run, work = self._run, 5 * FIRST_WORK
        for part in itertools.cycle(range(len(self._systems))):
            if run.over or run.elapsed > until or self._highs_is_done:
                return
            search = self._search(lane, part)
            search.choice.move_to(least_plan(self._request.form, run.rng(0)) if run.plan is None else run.plan)
            search.note()
            search.iterate(work, 0.9 * min(run.remaining, until - run.elapsed))
            work = min(1.6 * work, 3000 * max(search.choice.state.plan.sum(), 5) * search.move_work)

    def _bound(self, seconds: float) -> None:
        run = self._run
        if self._own_model and not self._problem.fits_form:
            return
        until, history = run.elapsed + seconds, []
        for found in zip(*(bounds(system) for system in self._systems), strict=True):
            history.append(max(system.rounded(bound) for system, bound in zip(self._systems, found, strict=True)))
            run.tighten(history[-1], Scope.WHOLE)
            stalled = len(history) > 40 and history[-20] - history[-1] < 1e-4 * abs(history[-1])
            if run.over or run.elapsed > until or stalled:
                return

    def _highs(self) -> None:
        run, system = self._run, self._systems[0]

        def formulate(form: CoverForm) -> Formulation:
            if self._own_model:
                return self._problem.formulate(form)
            return self._problem.formulate_system(system, self._sign)

        try:
            if not run.over:
                mip = Mip(self._form, formulate, run, self._finder.plan, self._request.customize)
                mip.solve(run.tighten, {"mip_feasibility_tolerance": 1e-8}, lambda: run.over and run.remaining > 0)
        finally:
            self._highs_is_done = True
