"""`auto`: reduce, search, bound and fix, prove."""

import time

from mipcover.cover.kernels import on_compile
from mipcover.cover.plans import tidy
from mipcover.cover.run import Run, Scope
from mipcover.exact.highs import check_model_size
from mipcover.methods.attempt import FIRST_SEARCH, Attempt
from mipcover.methods.cold import hand_over
from mipcover.methods.request import Request


def auto(request: Request, run: Run) -> None:
    with on_compile(run):
        if request.is_plain:
            _at_full_strength(request, run)
        else:
            _unreduced(request, run)


def _at_full_strength(request: Request, run: Run) -> None:
    """The best of the forms' optima is the optimum, so one attempt's plan serves to cut the others short."""
    attempts: list[Attempt] = []

    def publish() -> None:
        run.tighten(max(attempt.bound for attempt in attempts), Scope.WHOLE)

    def lane(number: int) -> None:
        while not run.over and (waiting := [attempt for attempt in attempts if attempt.is_open]):
            if number and number >= run.threads - sum(attempt.prover.busy for attempt in attempts):
                time.sleep(0.01)  # HiGHS has this lane's core.
            else:
                min(waiting, key=lambda attempt: attempt.spent).take_turn(leading=number == 0)

    attempts += [Attempt(part, request, run, publish) for part in request.form.split()]
    try:
        for attempt in attempts:
            if run.plan is None or attempt.is_open:
                attempt.begin(FIRST_SEARCH)
        publish()
        for attempt in attempts:
            attempt.bound_and_fix()
        if not run.over:
            with run.phase("prove"):
                run.lanes(lane)
    finally:
        for attempt in attempts:
            attempt.prover.stop()
        publish()
        run.statistics["branches"] = sum(attempt.tree.nodes for attempt in attempts if attempt.tree)


def _unreduced(request: Request, run: Run) -> None:
    """Constraints beyond the form void every reduction, so the search only supplies a start."""
    check_model_size(request.form)
    start = request.start
    if start is None:
        with run.phase("search"):
            aside = run.aside()
            for part in request.guide.split():
                Attempt(part, request, aside, bool).begin(50 * FIRST_SEARCH)
            start = None if aside.plan is None else tidy(request.form, aside.plan)
    hand_over(request, run, start)
