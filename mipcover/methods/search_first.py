"""The methods for forms over travel: the engine's own search and bounds, and HiGHS on the plain model after them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from mipcover.errors import InputError
from mipcover.exact.highs.mip import Mip
from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import on_compile
from mipcover.forms.run import Run, Scope
from mipcover.lazy import Lazy, pyo
from mipcover.methods.request import SEARCH_SHARE, Request

expressions = Lazy("pyomo.core.expr")
# It gets the request, the run, and whether to bound as well.
Search = Callable[[Request, Run, bool], None]


def search_first(request: Request, run: Run, search: Search, decisions: CoverForm, proves: bool) -> None:
    """`decisions` has a column for each entry of a plan. A search that `proves` leaves nothing for HiGHS in `auto`."""
    method, start, customize = request.options.method, request.start, request.customize
    if start is not None and customize is None:
        run.offer(decisions, start)
    is_bounded = method == "auto" and customize is None
    with on_compile(run):
        if method == "rvns" or (is_bounded and proves):
            search(request, run, is_bounded)
            return
        if method != "mip":
            # Only HiGHS can tell whether a plan keeps the user's own constraints.
            searcher = run if customize is None else run.aside()
            with run.phase("search"), searcher.sharing_time(SEARCH_SHARE):
                search(request, searcher, is_bounded)
            start = start if searcher.plan is None else searcher.plan
            if searcher.is_refuted:  # Without the user's constraints there is no plan, so with them there is none.
                run.tighten(-math.inf, Scope.WHOLE)
    if run.over:
        return
    if customize is not None and decisions is request.form.sites:
        customize = partial(_on_sites_only, customize)
    mip = Mip(decisions, lambda _: request.model.formulate(request.form.sites), run, start, customize)
    mip.solve(run.tighten, give_up=lambda: run.closes(run.bound))


def _on_sites_only(customize: Callable[[Any], object], model: Any) -> None:
    """Refuse constraints on the assignments, which the result would not keep since it makes its own."""
    before = {id(part) for part in model.component_objects(pyo.Constraint)}
    derived = [part for name in ("assign", "covered") if (part := model.component(name)) is not None]
    customize(model)
    added = (row for part in model.component_objects(pyo.Constraint) if id(part) not in before for row in part.values())
    used = {id(variable.parent_component()) for row in added for variable in expressions.identify_variables(row.expr)}
    if any(id(part) in used or any(variable.fixed for variable in part.values()) for part in derived):
        raise InputError(
            "customize may constrain model.open here, but not who serves whom: the result allocates the points "
            "anew. Take problem.to_pyomo() and solve that model yourself."
        )
