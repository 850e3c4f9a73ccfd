"""The models with rules: `auto` against `mip` and SCIP, and what a rule costs when it does not bind.

usage: python benchmarks/family.py [peers] [idle] [--seconds 15] [--only TEXT]

It reads MIPCOVER_DATA. A time runs from the arrays to the plan, with libraries loaded and kernels compiled. SCIP
gets the plain Pyomo model through a file; building the model counts, and writing and reading the file do not. A time
marked * ended without a proof.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from harness import chosen, data_folder, geometric_mean, header, in_own_process, row, warm_up

import mipcover as mc
from mipcover.rules import Budget, Cover, Move, Sites

SJC, SJC_COSTS = ("planar/sjc818", "planar/sjc818"), ("planar/sjc818", "planar/sjc818-costs")
BDS, BDS_COSTS = ("bds/10k-a", "bds/10k-a-sites"), ("bds/10k-a", "bds/10k-a-costs")
BDS_LARGE, MANHATTAN = ("bds/100k-a", "bds/100k-a-sites"), ("cities/manhattan", "cities/manhattan")


class Case(NamedTuple):
    files: tuple[str, str]
    problem: Callable[[mc.Instance], Any]


class Timing(NamedTuple):
    seconds: float
    objective: float | None
    gap: float | None
    proved: bool


FAMILY = {
    "MCLP with an idle budget, sjc818": Case(SJC, lambda data: mc.MCLP(data, 800, p=10, rules=[Budget(1e6)])),
    "MCLP with an idle budget, bds 10k-a": Case(BDS, lambda data: mc.MCLP(data, 5.5, p=10, rules=[Budget(1e6)])),
    "budget MCLP, sjc818": Case(SJC_COSTS, lambda data: mc.BudgetMCLP(data, 600, budget=700)),
    "budget MCLP, bds 10k-a": Case(BDS_COSTS, lambda data: mc.BudgetMCLP(data, 5.5, budget=800)),
    "budget MCLP, bds 100k-a": Case(BDS_LARGE, lambda data: mc.BudgetMCLP(data, 5.5, budget=10)),
    "partial LSCM, sjc818": Case(SJC_COSTS, lambda data: mc.PartialLSCM(data, 600, share=0.9)),
    "partial LSCM, bds 100k-a": Case(BDS_LARGE, lambda data: mc.PartialLSCM(data, 5.5, share=0.7)),
    "partial LSCM, Manhattan": Case(MANHATTAN, lambda data: mc.PartialLSCM(data, 800, share=0.9)),
    "multiple LSCM, sjc818": Case(SJC, lambda data: mc.MultiLSCM(data, 800, times=2)),
    "mandatory closeness, sjc818": Case(SJC, lambda data: mc.ClosenessMCLP(data, 600, p=10, outer_radius=1200)),
    "HOSC, sjc818": Case(SJC, lambda data: mc.HOSC(data, 800)),
    "BACOP 1, sjc818": Case(SJC, lambda data: mc.BACOP1(data, 800, p=16)),
    "BACOP 2, sjc818": Case(SJC, lambda data: mc.BACOP2(data, 800, p=10)),
    "DSM, sjc818": Case(SJC, lambda data: mc.DSM(data, 800, outer_radius=1200, share=0.9, vehicles=14)),
    "MALP, sjc818": Case(SJC, lambda data: mc.MALP(data, 800, vehicles=14, busy=0.3, reliability=0.9)),
    "FLEET, sjc818": Case(SJC, lambda data: mc.FLEET(data, ["pump:8:800", "ladder:4:1200"])),
    "MEXCLP on 7 bases, sjc818": Case(SJC, lambda data: mc.MEXCLP(data, 800, vehicles=12, busy=0.3, p=7)),
}
BARE = {
    "MCLP, sjc818": Case(SJC_COSTS, lambda data: mc.MCLP(data, 800, p=10)),
    "MCLP, bds 10k-a": Case(BDS_COSTS, lambda data: mc.MCLP(data, 5.5, p=10)),
    "MCLP, pcb3038": Case(("planar/pcb3038", "planar/pcb3038"), lambda data: mc.MCLP(data, 400, p=17)),
    "LSCM, sjc818": Case(SJC_COSTS, lambda data: mc.LSCM(data, 600)),
    "MEXCLP, sjc818": Case(SJC_COSTS, lambda data: mc.MEXCLP(data, 800, vehicles=12, busy=0.3)),
}
IDLE_RULES = ("budget", "second standard", "least share", "district", "few moves")


def tables(case: Case) -> list[pd.DataFrame]:
    return [pd.read_csv(data_folder() / f"{name}.csv") for name in case.files]


def warm_up_rules() -> None:
    warm_up()
    data = mc.generators.kerkkamp(60)
    mc.solve(mc.LSCM(data, 0.3))
    mc.solve(mc.BudgetMCLP(data, 0.2, budget=5, rules=[Cover(0.45)]))


def ours(name: str, method: str, seconds: float) -> Timing:
    warm_up_rules()
    case = FAMILY[name]
    demand, sites = tables(case)
    began = time.perf_counter()
    result = mc.solve(case.problem(mc.Instance.from_points(demand, sites)), method=method, time_limit=seconds)
    return Timing(time.perf_counter() - began, result.objective, result.gap, result.status == "optimal")


def scip(name: str, seconds: float) -> Timing:
    import pyomo.environ  # noqa: F401  (it registers the writers)
    import pyscipopt

    case = FAMILY[name]
    case.problem(mc.generators.kerkkamp(10)).to_pyomo()
    demand, sites = tables(case)
    began = time.perf_counter()
    model = case.problem(mc.Instance.from_points(demand, sites)).to_pyomo()
    build = time.perf_counter() - began

    solver = pyscipopt.Model()
    solver.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        model.write(path := str(Path(folder) / "model.lp"))
        solver.readProblem(path)
    solver.setParam("limits/time", seconds)
    began = time.perf_counter()
    solver.optimize()
    spent = build + time.perf_counter() - began
    if not solver.getNSols():
        return Timing(spent, None, None, False)
    objective = solver.getObjVal()
    gap = abs(solver.getDualbound() - objective) / abs(objective) if objective else None
    return Timing(spent, objective, gap, solver.getStatus() == "optimal")


def shown(timing: Timing) -> str:
    if timing.proved:
        return f"{timing.seconds:.3g}"
    if timing.objective is None:
        return f"{timing.seconds:.3g}*, no plan"
    return f"{timing.seconds:.3g}*, " + (
        "gap over 100%" if timing.gap is None or timing.gap > 1 else f"{timing.gap:.1%}"
    )


def peers(only: list[str], seconds: float) -> None:
    header("case", "SCIP, s", "`mip`, s", "`auto`, s", "the better peer ÷ `auto`")
    ratios, slower = [], []
    for name in chosen(list(FAMILY), only):
        others = in_own_process(scip, name, seconds), in_own_process(ours, name, "mip", seconds)
        auto = in_own_process(ours, name, "auto", seconds)
        for other in others:
            if other.proved and auto.proved and abs(other.objective / auto.objective - 1) > 1e-6:
                raise SystemExit(f"{name}: two proofs disagree, {other.objective} and {auto.objective}")
        peer = min(other.seconds for other in others)
        ratios.append(peer / auto.seconds)
        if auto.seconds > 1.2 * peer + 0.2:
            slower.append(name)
        row(name, *map(shown, (*others, auto)), f"{ratios[-1]:.3g}")
    row("geometric mean", "", "", "", f"{geometric_mean(ratios):.3g}")
    print(f"\n`auto` slower than 1.2 × the better peer + 0.2 s: {'; '.join(slower) or 'no case'}")


def idle_times(name: str) -> list[float]:
    """Time a bare model, and the same with each of five rules that its optimal plan keeps with little to spare."""
    warm_up_rules()
    case = BARE[name]
    demand, sites = tables(case)

    def timed(rules: list[Any]) -> tuple[Any, mc.Result, float]:
        began = time.perf_counter()
        problem = replace(case.problem(mc.Instance.from_points(demand, sites)), rules=rules)
        return problem, mc.solve(problem), time.perf_counter() - began

    problem, bare, seconds = timed([])
    opened, details = list(bare.sites.index), bare.details
    rules = [
        Budget(1.05 * details.get("cost", len(opened))),
        Cover(1.1 * bare.demand["distance"].max()),
        Cover(problem.radius, share=0.9 * details["covered_weight"] / details["total_weight"]),
        Sites(at_least=1, where=[*problem.instance.site_ids[::2], opened[0]]),
        Move(opened[:4], at_most=3),
    ]
    times = [seconds]
    for rule in rules:
        _, result, seconds = timed([rule])
        if abs(result.objective / bare.objective - 1) > 1e-9:
            raise SystemExit(f"{name}: {rule} changed the optimum")
        times.append(seconds)
    return times


def idle(only: list[str]) -> None:
    header("case", "no rule, s", *(f"{rule}, ×" for rule in IDLE_RULES))
    slower = []
    for name in chosen(list(BARE), only):
        bare, *ruled = in_own_process(idle_times, name)
        row(name, f"{bare:.3g}", *(f"{seconds / bare:.2f}" for seconds in ruled))
        if max(ruled) > 2 * bare + 0.1:
            slower.append(name)
    print(f"\nSlower than 2 × the bare model + 0.1 s: {'; '.join(slower) or 'no case'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=["peers", "idle"])
    parser.add_argument("--seconds", type=float, default=15)
    parser.add_argument("--only", nargs="*", default=[])
    options = parser.parse_args()
    if not data_folder():
        parser.exit(message="Skipped: MIPCOVER_DATA is not set.\n")
    if "peers" in options.tables:
        peers(options.only, options.seconds)
    if "idle" in options.tables:
        idle(options.only)


if __name__ == "__main__":
    main()
