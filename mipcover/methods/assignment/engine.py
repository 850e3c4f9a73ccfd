"""What each method means for the assignment form."""

from dataclasses import replace

import numpy as np

from mipcover.forms.assignment import AssignmentForm
from mipcover.forms.run import Run
from mipcover.methods.assignment.capacitated import search_capacitated
from mipcover.methods.assignment.median import search_median
from mipcover.methods.radius.too_few import explain_too_few
from mipcover.methods.request import Request
from mipcover.methods.search_first import search_first


def solve(request: Request, run: Run) -> None:
    form: AssignmentForm = request.form
    decisions = form.sites
    if form.capacities is None:
        search_first(request, run, search_median, decisions, proves=True)
    else:
        if not form.capacities.split:
            width = decisions.width + len(form.pairs.point)
            decisions = replace(decisions, columns=np.arange(width), width=width)
        search_first(request, run, search_capacitated, decisions, proves=False)
    if run.is_refuted and request.customize is None:
        run.conflict = request.model.why_refuted(run.remaining) or explain_too_few(form, run), {}
