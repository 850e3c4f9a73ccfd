"""One solve: model → form → engine → re-score → result."""

import math
from dataclasses import replace

from mipcover.forms.run import Run, Scope
from mipcover.forms.tolerances import ROUNDING
from mipcover.methods.engines import carry_out, check_method
from mipcover.methods.outcome import conclude
from mipcover.methods.request import Options, Request
from mipcover.methods.waiting.cold_start import ColdStart
from mipcover.methods.waiting.reminder import follow
from mipcover.models.contract.model import Model
from mipcover.result import Result


def solve_once(model: Model, options: Options) -> Result:
    check_method(options.method)
    run = options.new_run(model.sign)
    follow(run, model.sign)
    cold_start = ColdStart(run)
    with cold_start.watching():
        _optimise(model, options, run, cold_start)
        result = conclude(model, options, run)
    return replace(result, notes=result.notes + cold_start.notes) if cold_start.notes else result


def _optimise(model: Model, options: Options, run: Run, cold_start: ColdStart) -> None:
    try:
        with run.phase("prepare"):
            request = Request.checked(model, options)
            # A worst case is a difference of sums, which can be far larger than itself.
            run.noise = ROUNDING * float(abs(model.bare.offsets).sum())
            if (reason := model.why_infeasible()) is None:
                model.form  # noqa: B018  (building it counts as preparing)
        if reason is None:
            cold_start.carry_out(carry_out, request)
        else:
            run.tighten(-math.inf, Scope.WHOLE)
            run.conflict = reason, {}
    except KeyboardInterrupt:
        run.cancelled = True
