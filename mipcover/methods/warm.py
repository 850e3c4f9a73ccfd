"""A published search, alone or as the start of HiGHS. With RVNS, that is the RVNS-LP of Stanimirović et al."""

import numpy as np

from mipcover.cover.kernels import on_compile
from mipcover.cover.run import Run, Scope
from mipcover.errors import InputError
from mipcover.exact.highs import check_model_size
from mipcover.exact.reduce import merge_rows
from mipcover.methods.cold import hand_over
from mipcover.methods.published import SEARCHES
from mipcover.methods.request import Request

SEARCH_SHARE = 1 / 3


def alone(name: str, request: Request, run: Run) -> None:
    if request.customize is not None:
        raise InputError(f"Method {name!r} cannot keep customize. Use '{name}-lp' or 'auto'.")
    if (plan := _search(name, request, run)) is not None:
        run.offer(request.form, plan)
    if share := run.statistics.get("guarantee"):
        run.tighten(run.value / share, Scope.WHOLE)


def then_highs(name: str, request: Request, run: Run) -> None:
    check_model_size(request.form)
    with run.sharing_time(SEARCH_SHARE):
        start = _search(name, request, run)
    hand_over(request, run, start)


def _search(name: str, request: Request, run: Run) -> np.ndarray | None:
    search, problem = SEARCHES[name], request.problem
    if search.models is not None and problem.name not in search.models:
        raise InputError(f"Method {name!r} is for {' and '.join(search.models)}. For {problem.name}, use auto or rvns.")
    with run.phase("search"), on_compile(run):
        searcher = run if request.is_plain else run.aside()
        if request.start is not None:
            searcher.offer(request.guide, request.start)
        guarantee = search.run(merge_rows(request.guide), request, searcher)  # The same values, over fewer rows.
        if searcher is run and run.plan is not None:
            run.statistics["search_objective"] = problem._sign * run.value
            if guarantee is not None:
                run.statistics["guarantee"] = float(guarantee)
        return searcher.plan
