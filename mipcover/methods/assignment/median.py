"""The p-median and gradual cover: interchange, a Lagrangian bound, and HiGHS on the pairs that the bound leaves.

Without a cut-off only the pairs within a horizon are listed, and a point beyond it costs as if it stood on it.
That never overstates a cost, so bounds hold. The horizon widens whenever a good plan leans on it.
"""

import math
from dataclasses import replace

import numpy as np

from mipcover.exact.highs.mip import Mip
from mipcover.exact.median_bound import MedianBound
from mipcover.forms.assignment import MAX_MODEL_PAIRS, AssignmentForm
from mipcover.forms.radius import RadiusForm
from mipcover.forms.run import Run, Scope
from mipcover.heuristics.assignment.interchange import Costs, Interchange
from mipcover.methods.cover.prover import OPTIONS
from mipcover.methods.radius.on_sites import SiteSearch
from mipcover.methods.radius.question import Question
from mipcover.methods.request import Request

# Shakes start few and double, so that easy cases go straight to the proof.
FIRST_SHAKES, MOST_SHAKES = 20, 20_000
# The bound takes rounds of steps, each followed by a search from the sites that it chooses.
MOST_ROUNDS, STEPS_A_ROUND = 60, 60
# HiGHS takes over once the pairs that are left are no more than this for each shake of the search.
PAIRS_A_SHAKE = 500
FIRST_COVER_WORK = 1e7
# The horizon is this many times a plan's longest trip: at first, and once a plan leans on it.
FIRST_HORIZON, WIDER_HORIZON = 1.5, 1.3


class Horizon:
    """The problem over the pairs within some travel, as costs to minimise."""

    def __init__(self, whole: AssignmentForm, run: Run, travel: float) -> None:
        assert whole.cost is not None
        self._whole, self._run, self._form, weight = whole, run, whole.sites, whole.weight
        self.travel = self.wanted = min(travel, whole.reach)
        self._pairs = pairs = whole.pairs_within(self.travel)
        self._cost = whole.cost(pairs)
        self._is_strict = whole.serves_all and self.travel == whole.reach
        if self._is_strict:  # Missing a point must cost more than any plan that misses none.
            rest = np.full(len(weight), 1 - 2 * run.value)
        else:
            rest = weight * (self.travel if whole.serves_all else 0.0)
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
        value, radius = self._run.offer(self._form, plan), self._whole.reach
        if self.travel < radius and (longest := self._whole.nearest(plan)[1].max()) > self.travel:
            self.wanted = min(WIDER_HORIZON * longest, radius)
        return value

    def solve(self, rng: np.random.Generator) -> None:
        run, costs = self._run, self._costs
        with run.phase("bound"):
            bound = MedianBound((costs.point_starts, costs.sites, costs.by_point), costs.rest, *self._limits)
            for _ in range(MOST_ROUNDS):
                bound.improve(-run.value, STEPS_A_ROUND, lambda: not self.is_open)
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
            if self.is_open and usable.sum() < min(PAIRS_A_SHAKE * shakes, MAX_MODEL_PAIRS):
                self._prove(needed, possible, usable)
                return
            shakes = min(2 * shakes, MOST_SHAKES)

    def _prove(self, needed: np.ndarray, possible: np.ndarray, usable: np.ndarray) -> None:
        over_pairs, run, start = self._whole.over_pairs, self._run, self._run.plan
        assert start is not None and over_pairs is not None
        kept = possible | (start > 0)
        pairs = self._pairs.only(usable | self._pairs.nearest(start))
        form = replace(self._form, lower=needed * start, judge=self._offer).with_columns(kept)
        rest = None if self._is_strict else self._costs.rest
        Mip(form, lambda part: over_pairs(part, pairs, rest), run, start[kept]).solve(run.tighten, OPTIONS)


def search_median(request: Request, run: Run, bounded: bool) -> None:
    form, options, rng = request.form, request.options, run.rng(5)
    shakes = FIRST_SHAKES if bounded else options.iterations // options.starts
    with run.phase("search"):
        travel = _first_plan(form, request.start, run)
    while run.plan is not None and not run.over:
        with run.phase("prepare"):
            horizon = Horizon(form, run, travel)
        with run.phase("search"):
            for turn in range(1 if bounded else options.starts):
                if horizon.is_open:
                    horizon.search(form.sites.lower if turn else run.plan, rng, shakes, options.k_max)
        if bounded and horizon.is_open:
            horizon.solve(rng)
        if horizon.wanted == horizon.travel:
            return
        travel = horizon.wanted


def _within_cut_off(form: AssignmentForm, near: np.ndarray, run: Run) -> np.ndarray:
    """Return a plan that reaches every point, or `near` if there is none."""
    allowed, question = np.flatnonzero(form.sites.upper), Question.of_reaching_all(form, run)
    question.search(near[allowed], FIRST_COVER_WORK, run.rng(4), bounded=False)
    question.prove(math.inf)
    if question.is_refuted:
        run.tighten(-math.inf, Scope.WHOLE)
    return near if question.plan is None else np.bincount(allowed[question.plan], minlength=len(near))


def _first_plan(form: AssignmentForm, start: np.ndarray | None, run: Run) -> float:
    """Offer a plan that keeps the cut-off, if there is one, and return a horizon for it."""
    if start is None:
        most, ones = int(form.sites.type_limit[0]), np.ones(len(form.weight))
        start = SiteSearch(
            RadiusForm(form.sites, form.travel, math.inf, most, ones, ones), run.aside(), None, False
        ).latest
    if run.offer(form.sites, start) is None:
        run.offer(form.sites, start := _within_cut_off(form, start, run))
    return FIRST_HORIZON * float(form.nearest(start)[1].max()) if form.serves_all else form.reach
