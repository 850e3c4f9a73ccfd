"""`mip`: the plain Pyomo model with HiGHS's default search."""

import numpy as np

from mipcover.cover.run import Run
from mipcover.exact.highs import Mip, check_model_size
from mipcover.methods.request import Request


def mip(request: Request, run: Run) -> None:
    check_model_size(request.form)
    hand_over(request, run, request.start)


def hand_over(request: Request, run: Run, start: np.ndarray | None) -> None:
    """Solve the unreduced model."""
    Mip(request.form, request.problem._formulation, run, start, request.customize).solve(run.tighten)
