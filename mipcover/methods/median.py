"""The p-median and gradual cover: interchange, a Lagrangian bound, and HiGHS on the pairs that the bound leaves.

Without a cut-off only the pairs within a horizon are listed, and a point beyond it costs as if it stood on it.
That never overstates a cost, so bounds hold. The horizon widens whenever a good plan leans on it.
"""

import math
from dataclasses import replace

import numpy as np

from mipcover.cover.form import CoverForm, Formulation
from mipcover.cover.run import Run, Scope
from mipcover.exact.highs import Mip
from mipcover.exact.median_bound import MedianBound
from mipcover.heuristics.interchange import Costs, Interchange
from mipcover.methods.center_sites import SiteSearch, explain_too_few
from mipcover.methods.cover_question import Question
from mipcover.methods.prover import OPTIONS
from mipcover.methods.request import Request
from mipcover.models.distance import MAX_MODEL_PAIRS
from mipcover.models.pcenter import PCenter
from mipcover.models.pmedian import Median

FIRST_SHAKES = 20
MOST_ROUNDS = 60
FIRST_COVER_WORK = 1e7


class Horizon:
    """The problem over the pairs within some travel, as costs to minimise."""

    def __init__(self, problem: Median, run: Run, travel: float) -> None:
        self._problem, self._run, self._form = problem, run, problem._form
        weight, radius = problem._layers[0].weight, problem._layers[0].radius
        self.travel = self.wanted = min(travel, radius)
        self._pairs = pairs = problem._pairs_within(self.travel)
        self._cost = -problem._sign * problem._amounts(pairs)
        self._is_strict = problem._sign < 0 and self.travel == radius
        if self._is_strict:  # Missing a point must cost more than any plan that misses none.
            rest = np.full(len(weight), 1 - 2 * run.value)
        else:
            rest = weight * (self.travel if problem._sign < 0 else 0.0)
        self._costs = Costs.of(pairs.point, pairs.site, self._cost, rest, self._form.width)
        self._limits = self._form.lower, self._form.upper, int(self._form.type_limit[0])
        self._search, self._least = Interchange(self._costs, *self._limits, lambda: run.over), math.inf

    @property
    def is_open(self) -> bool:
        return not self._run.over and self.wanted == self.travel

    def search(self, plan: np.ndarray, rng: np.random.Generator, shakes: int, k_max: int = 3) -> None:
        plan, cost = self._search.search(plan, rng, shakes, k_max)
        if cost < self._least:
            self._least = cost
            self._offer(plan)

    def _offer(self, plan: np.ndarray) -> float | None:
        value, radius = self._problem._judge(plan), self._problem._layers[0].radius
        if value is not None:
            self._run.keep(plan, value)
        if self.travel < radius and (longest := self._problem._nearest(plan)[1].max()) > self.travel:
            self.wanted = min(1.3 * longest, radius)
        return value

    def solve(self, rng: np.random.Generator) -> None:
        run, costs = self._run, self._costs
        with run.phase("bound"):
            bound = MedianBound((costs.point_starts, costs.sites, costs.by_point), costs.rest, *self._limits)
            for _ in range(MOST_ROUNDS):
                bound.improve(-run.value, 60, lambda: not self.is_open)
                run.tighten(-bound.bound, Scope.WHOLE)
                if self.is_open:
                    self.search(bound.plan, rng, 0)
                if bound.has_stalled or not self.is_open:
                    break
        shakes = FIRST_SHAKES
        while self.is_open:
            assert run.plan is not None
            with run.phase("search"):
                self.search(run.plan, rng, shakes)
            needed, possible, usable = bound.survivors(self._pairs.point, self._pairs.site, self._cost, -run.value)
            # A better plan rules out more, and on a large model the search finds one sooner than HiGHS.
            if self.is_open and usable.sum() < min(500 * shakes, MAX_MODEL_PAIRS):
                self._prove(needed, possible, usable)
                return
            shakes = min(2 * shakes, 20_000)

    def _prove(self, needed: np.ndarray, possible: np.ndarray, usable: np.ndarray) -> None:
        problem, run, start = self._problem, self._run, self._run.plan
        assert start is not None
        kept = possible | (start > 0)
        pairs = self._pairs.only(usable | self._pairs.nearest(start))
        form = replace(self._form, lower=needed * start, judge=self._offer).with_columns(kept)
        rest = None if self._is_strict else self._costs.rest

        def formulate(part: CoverForm) -> Formulation:
            from mipcover.models.layout import Layout

            return problem._over_pairs(Layout(problem, part), pairs, rest)

        Mip(form, formulate, run, start[kept]).solve(run.tighten, OPTIONS)


def search_median(request: Request, run: Run, bounded: bool) -> None:
    problem = request.problem
    assert isinstance(problem, Median)
    rng, (starts, iterations, k_max), fixed = run.rng(5), request.budget, request.form.lower
    with run.phase("search"):
        travel = _first_plan(problem, request.start, run)
    while run.plan is not None and not run.over:
        with run.phase("prepare"):
            horizon = Horizon(problem, run, travel)
        with run.phase("search"):
            for turn in range(1 if bounded else starts):
                if horizon.is_open:
                    horizon.search(
                        fixed if turn else run.plan, rng, FIRST_SHAKES if bounded else iterations // starts, k_max
                    )
        if bounded and horizon.is_open:
            horizon.solve(rng)
        if horizon.wanted == horizon.travel:
            return
        travel = horizon.wanted


def _within_cut_off(problem: Median, near: np.ndarray, run: Run) -> np.ndarray:
    """Return a plan that reaches every point, or `near` if there is none. The travel itself says what is in reach."""
    allowed, form = np.flatnonzero(problem._capacity), problem._form
    cover = problem.instance._travel.to_sites(allowed).within(problem._layers[0].radius)
    question = Question(cover, form.lower[allowed], problem.p, run)
    question.search(near[allowed], FIRST_COVER_WORK, run.rng(4), bounded=False)
    question.prove(math.inf)
    if question.is_refuted:
        run.tighten(-math.inf, Scope.WHOLE)
        explain_too_few(problem, run)
    return near if question.plan is None else np.bincount(allowed[question.plan], minlength=form.width)


def _first_plan(problem: Median, start: np.ndarray | None, run: Run) -> float:
    """Offer a plan that keeps the cut-off, if there is one, and return a horizon for it."""
    radius, form = problem._layers[0].radius, problem._form
    if start is None:
        start = SiteSearch(PCenter(problem.instance, p=problem.p), run.aside(), None, False).latest
        if problem._judge(start) is None:
            start = _within_cut_off(problem, start, run)
    run.offer(form, start)
    return radius if problem._sign > 0 else 1.5 * float(problem._nearest(start)[1].max())
