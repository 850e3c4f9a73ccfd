"""One solve: model → form → engine → re-score → result."""

import math

from mipcover.forms.run import Scope
from mipcover.forms.tolerances import ROUNDING
from mipcover.methods.engines import carry_out, check_method
from mipcover.methods.outcome import conclude
from mipcover.methods.request import Options, Request
from mipcover.models.contract.model import Model
from mipcover.result import Result


def solve_once(model: Model, options: Options) -> Result:
    check_method(options.method)
    run = options.new_run(model.sign)
    try:
        with run.phase("prepare"):
            request = Request.checked(model, options)
            # A worst case is a difference of sums, which can be far larger than itself.
            run.noise = ROUNDING * float(abs(model.bare.offsets).sum())
            if (reason := model.why_infeasible()) is None:
                model.form  # noqa: B018  (building it counts as preparing)
        if reason is None:
            carry_out(request, run)
        else:
            run.tighten(-math.inf, Scope.WHOLE)
            run.conflict = reason, {}
    except KeyboardInterrupt:
        run.cancelled = True
    return conclude(model, options, run)
