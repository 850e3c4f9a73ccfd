"""What each method's name means for the distance models."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mipcover.cover.run import Run, Scope
from mipcover.errors import InputError, listing, suggestion
from mipcover.exact.highs import Mip
from mipcover.methods import method_named
from mipcover.methods.request import Request
from mipcover.models.capacitated import Capacitated
from mipcover.models.distance import DistanceModel
from mipcover.models.pcenter import NO_MIP, PCenter
from mipcover.models.problem import Problem

METHODS = ("auto", "rvns-lp", "mip", "rvns")
SEARCH_SHARE = 1 / 3


def method_for(problem: Problem, name: str) -> Callable[[Request, Run], None]:
    if not isinstance(problem, DistanceModel):
        return method_named(name)
    if name not in METHODS:
        raise InputError(
            f"{problem.name} has no method {name!r}. Use one of {listing(METHODS)}.{suggestion(name, METHODS)}"
        )
    return partial(_solve, name)


def _solve(method: str, request: Request, run: Run) -> None:
    problem, is_customized = request.problem, request.customize is not None
    assert isinstance(problem, DistanceModel)
    if request.rho != 1:
        raise InputError(f"rho is for the methods greedy and swap, which {problem.name} does not have. Leave it out.")
    if isinstance(problem, PCenter) and problem.continuous:
        if is_customized or method in ("mip", "rvns-lp"):
            raise InputError(NO_MIP)
    elif method == "rvns" and is_customized:
        raise InputError("Method 'rvns' builds no Pyomo model, so it cannot keep customize. Use 'rvns-lp' or 'auto'.")
    elif request.start is not None and not is_customized and (value := problem._judge(request.start)) is not None:
        run.keep(request.start, value)

    if method == "rvns" or (method == "auto" and not is_customized and not isinstance(problem, Capacitated)):
        _search(request, run, method == "auto")
        return
    start = request.start
    if method != "mip":
        # Only HiGHS can tell whether a plan keeps the user's own constraints.
        searcher = run.aside() if is_customized else run
        with run.phase("search"), searcher.sharing_time(SEARCH_SHARE):
            _search(request, searcher, method == "auto" and not is_customized)
        start = start if searcher.plan is None else searcher.plan
        if searcher.bound == -math.inf:
            # Without the user's constraints there is no plan, so with them there is none either.
            run.tighten(-math.inf, Scope.WHOLE)
            run.conflict = searcher.conflict
    if not run.over:
        _hand_over(problem, request, run, start)


def _search(request: Request, run: Run, bounded: bool) -> None:
    """Run the model's own search and, if `bounded`, its bounds. Each is loaded only when it is used."""
    problem = request.problem
    if isinstance(problem, Capacitated):
        from mipcover.methods.capacitated import search_capacitated

        search_capacitated(request, run, bounded)
        return
    from mipcover.cover.kernels import on_compile

    if not isinstance(problem, PCenter):
        from mipcover.methods.median import search_median as search
    elif problem.continuous:
        from mipcover.methods.center_plane import search_plane as search
    else:
        from mipcover.methods.center_sites import search_sites as search
    with on_compile(run):
        search(request, run, bounded)


def _hand_over(problem: DistanceModel, request: Request, run: Run, start: np.ndarray | None) -> None:
    form, customize = request.form, request.customize
    if isinstance(problem, Capacitated) and not problem.split:
        width = form.width + len(problem._pairs.point)
        form = replace(form, columns=np.arange(width), width=width)
    elif customize is not None:
        customize = partial(_on_sites_only, customize)
    mip = Mip(form, lambda _: problem._formulation(request.form), run, start, customize)
    mip.solve(run.tighten, give_up=lambda: run.closes(run.bound))
    if run.bound == -math.inf and customize is None:
        if isinstance(problem, Capacitated):
            from mipcover.methods.capacitated import explain_packing

            explain_packing(problem, run)
        else:
            from mipcover.methods.center_sites import explain_too_few

            explain_too_few(problem, run)


def _on_sites_only(customize: Callable[[Any], object], model: Any) -> None:
    """Refuse constraints on the assignments, which the result would not keep since it makes its own."""
    from pyomo.core import Constraint
    from pyomo.core.expr import identify_variables

    before = {id(part) for part in model.component_objects(Constraint)}
    derived = [part for name in ("assign", "covered") if (part := model.component(name)) is not None]
    customize(model)
    added = (row for part in model.component_objects(Constraint) if id(part) not in before for row in part.values())
    used = {id(variable.parent_component()) for row in added for variable in identify_variables(row.expr)}
    if any(id(part) in used or any(variable.fixed for variable in part.values()) for part in derived):
        raise InputError(
            "customize may constrain model.open here, but not who serves whom: the result allocates the points "
            "anew. Take problem.to_pyomo() and solve that model yourself."
        )
