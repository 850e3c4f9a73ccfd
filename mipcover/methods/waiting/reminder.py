"""Telling a user who set no time limit, once, how the solve stands and how to stop it."""

import logging
import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mipcover.forms.run import Run
from mipcover.forms.tolerances import PROOF_GAP, relative_gap

SECONDS = 30
# The runs of the present solve, each with its model's sign. Two stages and rounds of feedback make several.
_runs: ContextVar[list[tuple[Run, int]] | None] = ContextVar("runs", default=None)


@contextmanager
def reminding(time_limit: float | None, keeps_plan: bool) -> Iterator[None]:
    """`keeps_plan` says whether an interrupt returns the best plan so far, which it does not in an experiment."""
    if time_limit is not None or _runs.get() is not None:
        yield
        return
    runs: list[tuple[Run, int]] = []
    hears_interrupts = keeps_plan and threading.current_thread() is threading.main_thread()
    timer = threading.Timer(SECONDS, _remind, (runs, hears_interrupts))
    timer.daemon, token = True, _runs.set(runs)
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        _runs.reset(token)


def follow(run: Run, sign: int) -> None:
    if (runs := _runs.get()) is not None:
        runs.append((run, sign))


def _remind(runs: list[tuple[Run, int]], hears_interrupts: bool) -> None:
    state = _state(*runs[0], is_last=len(runs) == 1) if runs else "there is no plan yet"
    is_at_terminal = sys.stderr is not None and sys.stderr.isatty()
    away = "" if is_at_terminal or os.name != "posix" else f", or `kill -INT {os.getpid()}`"
    interrupt = "Interrupt the kernel" if "ipykernel" in sys.modules else f"Press Ctrl-C{away}{',' * bool(away)}"
    stop = f" {interrupt} to stop with the best plan so far." * hears_interrupts
    # Unless the program has set up logging, this goes to standard error.
    logging.getLogger("mipcover").warning(
        f"Still solving after {SECONDS:g} s: {state}. A proof may take very long.{stop} To have it stop by itself, "
        "give time_limit or gap (--time-limit 60, --gap 0.01)."
    )


def _state(run: Run, sign: int, is_last: bool) -> str:
    if run.plan is None:
        return "there is no plan yet"
    best = f"the best plan has the objective {sign * run.value + 0.0:,.10g}"
    if not math.isfinite(run.bound):
        return f"{best}, and there is no bound yet, so the gap is unknown"
    if (gap := relative_gap(run.value, max(run.bound, run.value))) <= PROOF_GAP or not is_last:
        return (
            f"a first stage has ended with the objective {sign * run.value + 0.0:,.10g} and a gap of {gap * 100:.3g}%"
        )
    return f"{best}, and the gap is {gap * 100:.3g}%"
