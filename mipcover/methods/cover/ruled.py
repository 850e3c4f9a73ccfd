"""The methods for problems with rules: VNS, a Lagrangian bound and HiGHS, for one objective after another."""

import math
from dataclasses import replace

import numpy as np

from mipcover.errors import InputError
from mipcover.forms.kernels import on_compile
from mipcover.forms.run import Run
from mipcover.heuristics.cover.add_drop import Choice
from mipcover.methods.cover.conflict import explain
from mipcover.methods.cover.rule_stage import Stage, merged
from mipcover.methods.request import Request
from mipcover.models.bases.covering import Covering

METHODS = ("auto", "rvns-lp", "rvns", "mip")


def solve_ruled(request: Request, run: Run) -> None:
    problem, method = request.model, request.options.method
    assert isinstance(problem, Covering)
    if method not in METHODS:
        raise InputError(f"Method {method!r} knows no rules. Use one of {', '.join(METHODS)}.")
    later = problem.later_objectives
    run.ties_open = bool(later)
    with on_compile(run):
        with run.phase("prepare"):
            systems = problem.systems()
            systems = systems if method == "mip" or request.customize else [merged(system) for system in systems]
        with run.sharing_time(1 / (1 + len(later) / 2)):
            Stage(request, systems, run, method, problem.sign, own_model=True).solve(request.start)
        if run.bound == -math.inf and request.customize is None and problem.fits_form:
            with run.phase("explain"):
                run.conflict = explain(request, systems[0], run)
        if run.plan is None:
            return

        (system, *_), proved, value = systems, True, run.value
        for number, (measure, sign) in enumerate(later):
            # A later objective may only choose among the plans that are as good by the earlier ones.
            whole = replace(problem.systems()[0], objective=measure.unbounded(sign))
            whole = whole if system.form is whole.form else merged(whole)
            system = replace(whole, rules=(*system.rules, system.objective.at_least(value)))
            stage = run.follow_up(run.remaining / (len(later) - number))
            try:
                with run.phase("tie-break"):
                    Stage(request, [system], stage, method, sign).solve(run.plan)
            finally:
                if stage.plan is not None:
                    run.plan, value = stage.plan, stage.value
            proved &= stage.is_proved
        run.ties_open = not proved

        if request.customize is None and len(systems) == 1 and problem.fits_form:
            choice = Choice(system, run.rng(9), lambda: run.cancelled)
            choice.move_to(run.plan)
            choice.make_small()
            if choice.state.plan.any() and system.judge(choice.state.plan) is not None:
                run.plan = np.array(choice.state.plan)
