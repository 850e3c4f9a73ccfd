"""What the runs of an experiment share: the problems, the arguments of `solve`, and coverage already computed."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mipcover.cover.form import CoverForm
from mipcover.errors import InputError
from mipcover.experiments.remembered import remembering
from mipcover.models import MCLP, RCMCLP
from mipcover.models.problem import Problem
from mipcover.models.user_plans import plan_counts
from mipcover.result import Result
from mipcover.solve import solve

Row = dict[str, Any]
Plan = list[Any]


class Bench:
    """The first argument of every task. `reach` is the largest radius of a sweep over radii."""

    def __init__(self, problems: list[Any], options: dict[str, Any], reach: float | None = None) -> None:
        self.problems, self.options, self.reach = problems, options, reach

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of a problem leaves its matrices behind.
        return Bench, ([replace(problem) for problem in self.problems], self.options, self.reach)

    @cached_property
    def problem(self) -> Any:
        """The first problem, on an instance that remembers its coverage."""
        problem = self.problems[0]
        travel = remembering(problem.instance._travel, self.reach)
        return replace(problem, instance=replace(problem.instance, _travel=travel))

    @cached_property
    def _reduced(self) -> CoverForm | None:
        """The reduced form, with its dropped columns left in place but empty and closed."""
        from mipcover.exact.reduce import reduce

        form = self.problem._form
        small = reduce(form)
        if not small.matrix.nnz:
            return None
        starts = np.concatenate([[0], small.lift(np.diff(small.matrix.indptr)).cumsum()]).astype(np.int32)
        matrix = sparse.csc_array((small.matrix.data, small.matrix.indices, starts), (len(small.rows), form.width))
        same = {name: getattr(form, name) for name in ("cost", "lower", "type", "site", "columns")}
        return replace(small, matrix=matrix, upper=small.lift(small.upper), **same)

    def with_p(self, p: int, start: Plan | None) -> tuple[Problem, Plan | None]:
        """Return the problem for another p, and the start with the best further sites added.

        In a plain MCLP no reduction depends on p, so `auto` can begin from the same reduced form every time.
        """
        problem = replace(self.problem, p=p)
        is_plain = type(problem) in (MCLP, RCMCLP) and problem._fits_cover_form and not problem._is_ruled
        if not is_plain or {"customize", "method"} & self.options.keys() or (form := self._reduced) is None:
            return problem, start
        plan = form.lower.copy() if start is None else plan_counts(problem, start).ravel()
        if (plan > form.upper).any():
            return problem, start
        vars(problem)["_form"] = replace(form, type_limit=np.minimum([p], np.count_nonzero(problem._capacity)))
        for _ in range(p - plan.sum() if start else 0):
            if not (gain := (form.weights[0] * (form.counts(plan) == 0)) @ form.matrix).any():
                break
            plan[gain.argmax()] = 1
        return problem, start and listed(problem, plan)

    def solve(self, problem: Problem, start: Plan | None = None, is_checked: bool = False, **options: Any) -> Result:
        """Solve, from the start if that is a plan of this problem."""
        if start is not None and not is_checked and value_of(problem, start) is None:
            start = None
        options = self.options | options | {"start": start}
        result = solve(problem, **options)
        if result.statistics.get("interrupted"):
            raise KeyboardInterrupt
        return result


def row_of(result: Result) -> Row:
    """Return the columns that every solve gives."""
    sites = result.sites
    entries = zip(sites.index.tolist(), sites["type"].tolist(), sites["count"].tolist(), strict=True)
    return {
        "objective": result.objective,
        "status": result.status,
        "bound": result.bound,
        "gap": result.gap,
        "seconds": result.seconds,
        "sites": [[site, kind] if isinstance(kind, str) else site for site, kind, n in entries for _ in range(n)],
        "message": result.message,
    }


def entries(problem: Problem, columns: Any) -> Plan:
    """Return columns as `evaluate` takes them: ids, with the type where there are types."""
    sites, types = problem.instance._sites.frame.index, list(problem._limits.counts)
    places = (divmod(int(column), len(sites)) for column in columns)
    return [sites[site] if types[kind] is None else [sites[site], types[kind]] for kind, site in places]


def listed(problem: Problem, counts: np.ndarray) -> Plan:
    return entries(problem, np.repeat(np.arange(counts.size), counts.ravel()))


def value_of(problem: Problem, plan: Plan) -> float | None:
    """Score a plan on the original data, or return None if it breaks a rule."""
    try:
        counts = plan_counts(problem, plan)
    except InputError:
        return None
    reached = problem._cover_counts(counts)
    return None if problem._broken_rules(counts, reached) else problem._score(counts, reached).objective


def solved_plan(bench: Bench, two_stage: bool) -> Row:
    result = bench.solve(bench.problem, bench.options.get("start"), two_stage=two_stage)
    return row_of(result) | {"threshold": result.details.get("threshold")}
