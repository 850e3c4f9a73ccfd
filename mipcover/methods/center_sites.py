"""The p-centre on candidate sites: a search over the distinct distances."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from mipcover.cover.run import Run, Scope
from mipcover.cover.tolerances import ROUNDING
from mipcover.instances.travel import Planar
from mipcover.methods.auto import auto
from mipcover.methods.cover_question import Question
from mipcover.methods.radius_search import RadiusSearch
from mipcover.methods.request import Request
from mipcover.models.distance import DistanceModel
from mipcover.models.lscm import LSCM
from mipcover.models.pcenter import PCenter

POINTS_PER_SITE = 8
FARTHEST = 1e300


class SiteSearch(RadiusSearch):
    """Holds the active points' distances up to the first plan's radius, since the optimum is one of them."""

    def __init__(self, problem: PCenter, run: Run, start: np.ndarray | None, bounded: bool) -> None:
        super().__init__(run, len(problem._factor), bounded)
        self._problem, self._allowed = problem, np.flatnonzero(problem._capacity)
        self._closest, least = problem._trips(problem._capacity, 1)
        self._raise_to(problem._radius(least))
        self._score(problem._form.lower if start is None else start)

    def list_distances(self) -> None:
        """Choose the first active points."""
        problem = self._problem
        travel, self._limit = problem.instance._travel.to_sites(self._allowed), self.upper
        factors = problem._factor[problem._factor > 0]
        # Straight lines are found as needed; a road network would be searched anew each time.
        self._travel = travel if isinstance(travel, Planar) else None
        if self._travel is None and self.is_open:
            self._table = travel.distances(self._limit / factors.min() * (1 + ROUNDING)).tocsr()
        self._rows = sparse.csr_array((0, len(self._allowed)))
        if not self.is_open:
            return
        if problem.share is not None or len(factors) <= POINTS_PER_SITE * problem.p:
            self._activate_rest()
        else:
            self._add_rows(self._activate(problem._factor > 0, *problem._trips(self.latest)))

    def _activate_rest(self) -> None:
        if len(rest := np.flatnonzero((self._problem._factor > 0) & ~self._active)):
            self._active[rest] = True
            self._add_rows(rest)

    def _add_rows(self, points: np.ndarray) -> None:
        factor = self._problem._factor[points]
        if self._travel is None:
            rows = self._table[points]
        else:
            rows = self._travel.from_points(points).distances(self._limit / factor.min() * (1 + ROUNDING)).tocsr()
        rows.data = rows.data * np.repeat(factor, np.diff(rows.indptr))
        self._rows = sparse.vstack([self._rows, rows], format="csr")

    def _score(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Spend any spare sites on the farthest points, and offer the plan."""
        problem, plan = self._problem, plan.copy()
        if spare := min(problem.p, len(self._allowed)) - plan.sum():
            trips = problem._trips(plan, 1)[1]
            for _ in range(spare):
                helped = np.where((self._closest >= 0) & (plan[self._closest] == 0), trips, -1)
                if problem.times == 1 and (helped.max() < 0 or self._run.cancelled) and plan.any():
                    break
                site = self._closest[helped.argmax()] if helped.max() >= 0 else np.argmax(problem._capacity > plan)
                plan[site] = 1
                trips = np.minimum(trips, problem._trips(np.arange(len(plan)) == site, 1)[1])
        self.latest, (nearest, trips) = plan, problem._trips(plan)
        if (radius := problem._radius(trips)) < self.upper:
            self.upper = radius
            self._run.keep(plan, -radius)
        return nearest, trips

    def _ask(self, radius: float, work: float, seconds: float) -> bool:
        if seconds == math.inf and np.count_nonzero(self._problem._factor > 0) <= 3 * self._active.sum():
            # Few points are spared by now. With them a long proof has a tighter bound, and never starts anew.
            self._activate_rest()
        return super()._ask(radius, work, seconds)

    def _question(self, radius: float) -> tuple[Question, np.ndarray]:
        problem, rows = self._problem, self._rows
        cover = sparse.csr_array((rows.data <= radius, rows.indices, rows.indptr), shape=rows.shape).tocsc()
        cover.eliminate_zeros()
        weight = None if problem.share is None else problem._counted[self._active]
        fixed = problem._form.lower[self._allowed]
        question = Question(cover, fixed, problem.p, self._run, problem.times, weight, problem._target)
        return question, self.latest[self._allowed]

    def _adopt(self, columns: np.ndarray, radius: float) -> bool:
        nearest, trips = self._score(np.bincount(self._allowed[columns], minlength=len(self.latest)))
        if self.upper * (1 - ROUNDING) <= radius:
            return True
        if len(added := self._activate(trips > radius, nearest, trips)):
            self._add_rows(added)
        self._is_stuck = not len(added)
        return False

    def _candidates(self, low: float) -> np.ndarray:
        values = self._rows.data
        return values[(values >= low) & (values < self.upper * (1 - ROUNDING))]

    def _between(self, low: float) -> float | None:
        values = np.unique(self._candidates(low if low == self.lower else np.nextafter(low, math.inf)))
        return float(values[len(values) // 2]) if len(values) > 1 else None

    def _just_below(self) -> float:
        return float(self._candidates(0).max(initial=self.lower))

    def _rule_out(self, radius: float) -> None:
        self._raise_to(float(self._candidates(np.nextafter(radius, math.inf)).min(initial=self.upper)))

    def _raise_to(self, lower: float) -> None:
        self.lower = max(self.lower, lower)
        if self._bounded or lower == math.inf:
            self._run.tighten(-lower, Scope.WHOLE)


def search_sites(request: Request, run: Run, bounded: bool) -> None:
    problem = request.problem
    assert isinstance(problem, PCenter)
    with run.phase("prepare"):
        search = SiteSearch(problem, run, request.start, bounded)
        search.list_distances()
    search.search(math.inf if bounded else 3)
    if run.bound == -math.inf:
        explain_too_few(problem, run)


def explain_too_few(problem: DistanceModel, run: Run) -> None:
    """Say that `p` sites cannot reach the demand and, where plain set covering tells, how many can."""
    most, remedy = problem._limits.counts[None], "Raise p, or add the missing travel."
    run.conflict = f"With p = {most}, no plan reaches enough of the demand. {remedy}", {}
    if isinstance(problem, PCenter) and (problem.times > 1 or problem.share is not None):
        return
    rules, radius = problem.instance._rules, problem._layers[0].radius
    instance = replace(problem.instance, _rules=replace(rules, cost=np.ones(len(rules.cost))))
    fewest = LSCM(instance, min(radius, FARTHEST))
    count = run.follow_up(min(run.remaining, 10))
    if fewest._why_infeasible() is None:
        with run.phase("explain"):
            auto(Request.plain(fewest), count)
    if count.plan is not None:
        within = "" if radius == math.inf else f" within {radius:g}"
        needed = f"It takes {-count.value:.0f} sites" if count.is_proved else f"{-count.value:.0f} sites are enough"
        remedy = remedy if radius == math.inf else "Raise p or the radius; p-center finds the least radius for this p."
        run.conflict = f"With p = {most}, no plan reaches every point{within}. {needed}. {remedy}", {}
