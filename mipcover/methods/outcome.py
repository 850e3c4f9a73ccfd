"""From a plan to a `Result`. Every plan is re-scored here, on the original data."""

import copy
import math
import platform
import time
import warnings
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from mipcover._version import __version__
from mipcover.cover.plans import tidy
from mipcover.cover.run import Run
from mipcover.cover.tolerances import PROOF_GAP, ROUNDING
from mipcover.errors import ProofWarning, SolverError
from mipcover.instances.notes import WARNING
from mipcover.methods.request import Request, check_problem
from mipcover.models.distance import DistanceModel
from mipcover.models.problem import Problem
from mipcover.models.tables import plan_tables
from mipcover.models.user_plans import given_plan
from mipcover.result import Result, from_columns

CONSTRAINED_SCORE = (
    "customize limits variables that only count the objective, so a plan scores more than the model lets it and "
    "HiGHS's bound does not hold. Constrain the sites, or require a point to be covered."
)


def assess(problem: Problem, plan: Any) -> Result:
    check_problem(problem)
    began = time.perf_counter()
    result = _scored(*given_plan(problem, plan))
    return replace(result, phases={"score": time.perf_counter() - began})


def conclude(problem: Problem, request: Request | None, run: Run, method: str, infeasible: str | None) -> Result:
    with run.phase("score"):
        if request is None or run.plan is None:
            result = _without_plan(problem, run, infeasible)
        else:
            result = _with_plan(request, run, run.plan)
    verdict = run.verdict(result.objective)
    return replace(
        result,
        **verdict._asdict(),
        notes=result.notes + _warnings(request is not None and request.customize is not None, run, verdict.status),
        phases=dict(run.phases),
        statistics=run.statistics | {"interrupted": run.cancelled},
        method=method,
        seed=run.seed,
    )


def _warnings(is_customized: bool, run: Run, status: str) -> list[str]:
    """Say why less is claimed than the user could expect."""
    troubles, texts = run.troubles, []
    if troubles.failures:
        if status == "unknown":
            raise SolverError(troubles.failures[0])
        texts.append(f"{troubles.failures[0]} This is the best plan found without it.")
    if troubles.contradictions and is_customized:
        texts.append(CONSTRAINED_SCORE)
    elif troubles.contradictions:
        texts.append(f"No bound is given, because {troubles.contradictions[0]}. Please report this.")
        warnings.warn(texts[-1], ProofWarning, stacklevel=4)
    elif troubles.doubts and status in ("feasible", "unknown") and run.remaining and not run.cancelled:
        texts.append(troubles.doubts[0])
    return [f"{WARNING}{text}" for text in texts]


def _with_plan(request: Request, run: Run, plan: np.ndarray) -> Result:
    problem, form = request.problem, request.form
    if isinstance(problem, DistanceModel):
        problem, plan = problem._settled(plan, polish=request.customize is None)
    elif request.is_plain:  # Another constraint may need a facility that covers nothing.
        plan = tidy(form, plan)
    result = _scored(problem, plan.reshape(len(form.type_limit), -1))
    assert result.objective is not None
    value = problem._sign * result.objective
    rounding = ROUNDING * float(form.weights.sum())
    if result.message or value < run.value - PROOF_GAP * abs(value) - rounding:
        fault = result.message or f"It scores {result.objective!r}, not {problem._sign * run.value!r}."
        raise SolverError(f"The plan found does not stand up to the original data. {fault} Please report this.")
    return result


def _without_plan(problem: Problem, run: Run, infeasible: str | None) -> Result:
    infeasible, details = run.conflict or (infeasible, {})
    if infeasible is None and run.bound == -math.inf:
        infeasible = "No plan keeps all the constraints. Loosen the ones added to the model."
    stopped = "Stopped before a plan was found." if run.cancelled else "No plan was found within the time limit."
    if run.troubles.doubts and run.remaining and not run.cancelled:
        stopped = "No plan was found that stands up to the original data."
    return Result(
        status="unknown",
        message=infeasible if run.verdict(None).status == "infeasible" else stopped,
        details=details,
        sites=from_columns({"id": [], "type": [], "count": []}),
        demand=from_columns({"id": []}),
        **_facts(problem),
    )


def _scored(problem: Problem, plan: np.ndarray) -> Result:
    counts = problem._cover_counts(plan)
    score, broken = problem._score(plan, counts), problem._broken_rules(plan, counts)
    sites, demand, details = plan_tables(problem, plan, counts, score)
    if rules := problem._rule_report(plan):
        details["rules"] = rules
    facts = _facts(problem)
    if isinstance(problem, DistanceModel):
        facts |= {"allocations": problem._allocations(plan), "notes": facts["notes"] + problem._plan_notes(plan)}
    return Result(
        status="infeasible" if broken else "feasible",
        message=" ".join(broken) or None,
        objective=score.objective if math.isfinite(score.objective) else None,
        sites=sites,
        demand=demand,
        details=details,
        _basis=(_without_form(problem), plan),
        **facts,
    )


def _without_form(problem: Problem) -> Problem:
    """Return a copy that does not keep the coverage matrix alive, since a sweep holds many results."""
    light = copy.copy(problem)
    for name in ("_form", "_pairs", "_known", "_rules_only"):
        vars(light).pop(name, None)
    return light


def _facts(problem: Problem) -> dict[str, Any]:
    return {
        "model": problem.name,
        "parameters": problem.parameters,
        "notes": problem._notes,
        "versions": dict(_versions()),
    }


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("highspy", "pyomo", "numba", "numpy", "scipy")}
    return {"mipcover": __version__, "python": platform.python_version()} | libraries
