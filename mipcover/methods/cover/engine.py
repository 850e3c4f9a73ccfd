"""What each method means for the cover form."""

from dataclasses import replace

import numpy as np

from mipcover.exact.cover.reduce import merge_rows
from mipcover.exact.highs.mip import Mip, check_model_size
from mipcover.forms.kernels import on_compile
from mipcover.forms.plans import tidy
from mipcover.forms.run import Run, Scope
from mipcover.methods.cover.auto import auto, first_plan
from mipcover.methods.cover.published import SEARCHES
from mipcover.methods.cover.ruled import solve_ruled
from mipcover.methods.request import SEARCH_SHARE, Request


def solve(request: Request, run: Run) -> None:
    if request.model.is_ruled:
        with on_compile(run):
            solve_ruled(request, run)
        return
    is_plain = request.customize is None and request.form.judge is None
    try:
        with on_compile(run):
            _solve_bare(request, run, is_plain)
    finally:
        if is_plain and run.plan is not None:  # Another constraint may need a facility that covers nothing.
            run.plan = tidy(request.form, run.plan)


def _solve_bare(request: Request, run: Run, is_plain: bool) -> None:
    method, form, start = request.options.method, request.form, request.start
    if method == "auto" and is_plain:
        auto(form, request.model.formulate, run, start)
    elif method in SEARCHES:
        if (plan := _search(method, request, run, is_plain)) is not None:
            run.offer(form, plan)
        if share := run.statistics.get("guarantee"):
            run.tighten(run.value / share, Scope.WHOLE)
    else:
        check_model_size(form)
        if method == "auto" and start is None:
            # Constraints beyond the form void every reduction, so the search only supplies a start.
            start = first_plan(replace(form, judge=None), request.model.formulate, run)
        elif method.endswith("-lp"):
            with run.sharing_time(SEARCH_SHARE):
                start = _search(method.removesuffix("-lp"), request, run, is_plain)
        Mip(form, request.model.formulate, run, start, request.customize).solve(run.tighten)


def _search(name: str, request: Request, run: Run, is_plain: bool) -> np.ndarray | None:
    """Run a published search. With RVNS and HiGHS after it, that is the RVNS-LP of Stanimirović et al."""
    guide, searcher = replace(request.form, judge=None), run if is_plain else run.aside()
    with run.phase("search"):
        if request.start is not None:
            searcher.offer(guide, request.start)
        guarantee = SEARCHES[name](merge_rows(guide), request, searcher)  # The same values, over fewer rows.
    if is_plain and run.plan is not None:
        run.statistics["search_objective"] = request.model.sign * run.value
        if guarantee is not None:
            run.statistics["guarantee"] = float(guarantee)
    return searcher.plan
