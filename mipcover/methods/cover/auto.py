"""`auto`: reduce, search, bound and fix, prove."""

import time

import numpy as np

from mipcover.forms.cover import CoverForm, Formulate
from mipcover.forms.run import Run, Scope
from mipcover.methods.cover.schedule import Effort
from mipcover.methods.cover.stages import Stages

NAP_SECONDS = 0.01


def auto(form: CoverForm, formulate: Formulate, run: Run, start: np.ndarray | None = None) -> None:
    """The best of the optima for each weight vector is the optimum, so a plan for one cuts the others short."""
    parts: list[Stages] = []

    def publish() -> None:
        run.tighten(max(part.bound for part in parts), Scope.WHOLE)

    def lane(number: int) -> None:
        while not run.over and (waiting := [part for part in parts if part.is_open]):
            if number and number >= run.threads - sum(part.prover.busy for part in parts):
                time.sleep(NAP_SECONDS)  # HiGHS has this lane's core.
            else:
                min(waiting, key=lambda part: part.spent).take_turn(leading=number == 0)

    parts += [Stages(part, formulate, run, start, publish) for part in form.split()]
    try:
        for part in parts:
            if part.is_open:
                part.begin(Effort.first_search)
        publish()
        for part in parts:
            part.bound_and_fix()
        if not run.over:
            with run.phase("prove"):
                run.lanes(lane)
    finally:
        for part in parts:
            part.prover.stop()
        publish()
        run.statistics["branches"] = sum(part.tree.nodes for part in parts if part.tree)
