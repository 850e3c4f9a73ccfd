"""The ambulance models, with `auto` beside `mip` at equal time: python benchmarks/ambulance.py [--seconds 30] [TEXT]"""

import argparse
import sys
import warnings
from typing import Any

import numpy as np
from harness import chosen, data_folder, header, in_own_process, row, warm_up
from simulation import DELAY, RATE, TARGET, edmonton

import mipcover as mc

CALLS = {"call_rate": 8, "service": 45}
TYPES = ["ambulance:4:800", "responder:4:500"]
EITHER = "ambulance within 800 or (responder within 500 and ambulance within 1500)"
SCENARIOS = {"scenarios": ["weight", "day", "night"], "reliability": 0.6}
PERIODS = {"periods": ["day,slowdown=1.15", "night,vehicles=8"], "vehicles": 12, "busy": 0.3, "move_cost": 100}
ON_SJC818: dict[str, Any] = {
    "glcm": lambda data: mc.GLCM(data, 800, p=10),
    "fleet --covered-if": lambda data: mc.FLEET(data, TYPES, covered_if=EITHER),
    "rules, with a not": lambda data: mc.RuleModel(
        data, objectives="satisfy:within 800 and not within 150", rules=mc.rules.Sites(at_most=8)
    ),
    "cooperative": lambda data: mc.CooperativeCover(data, 1200, p=10, threshold=0.6),
    "mexclp --response": lambda data: mc.MEXCLP(data, 800, vehicles=12, busy=0.3, response="0:1,400:1,800:0"),
    "malp --local": lambda data: mc.MALP(data, 800, vehicles=20, reliability=0.9, local="erlang", **CALLS),
    "rel-p": lambda data: mc.RelP(data, 800, reliability=0.9, **CALLS),
    "scenario-lscm": lambda data: mc.ScenarioLSCM(data, 800, per_vehicle=data.weights().sum() / 25, **SCENARIOS),
    "mecrp": lambda data: mc.MECRP(data, 800, vehicles=8, busy=0.3, moves=1),
    "fleet --ordered": lambda data: mc.FLEET(data, ["ladder:4:1200", "pump:8:700"], ordered=True),
    "periodic-mexclp": lambda data: mc.PeriodicMEXCLP(data, 800, **PERIODS),
}
ON_EDMONTON: dict[str, Any] = {
    "mexclp --by-base": lambda data: mc.MEXCLP(data, TARGET - DELAY, vehicles=14, by_base=True, **CALLS),
    "island": lambda data: mc.Island(data, vehicles=24, call_rate=RATE, service=52),
}


def sjc818() -> mc.Instance:
    """By day the demand leans to the east, and by night to the west."""
    with warnings.catch_warnings(action="ignore"):
        demand = mc.read(data_folder() / "planar" / "sjc818.csv").demand
    east = (demand["x"] - demand["x"].min()) / np.ptp(demand["x"])
    demand = demand.assign(day=demand["weight"] * (0.5 + east), night=demand["weight"] * (1 - 0.8 * east))
    return mc.Instance.from_points(demand, weight="weight")


def contend(name: str, method: str, seconds: float) -> tuple[str, ...]:
    warm_up()
    problem = ON_SJC818[name](sjc818()) if name in ON_SJC818 else ON_EDMONTON[name](edmonton()[0])
    try:
        result = mc.solve(problem, method=method, time_limit=seconds)
    except mc.InputError:
        return "refused", "", ""
    figures = ["none" if value is None else f"{value:,.6g}" for value in (result.objective, result.bound)]
    return *figures, f"{result.seconds:.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--methods", nargs="*", default=["auto", "mip"])
    parser.add_argument("only", nargs="*")
    options = parser.parse_args()
    if data_folder() is None:
        sys.exit("Skipped: MIPCOVER_DATA is not set.")
    header("model", *(title for method in options.methods for title in (f"`{method}`", "bound", "s")))
    for name in chosen([*ON_SJC818, *ON_EDMONTON], options.only):
        outcomes = [in_own_process(contend, name, method, options.seconds) for method in options.methods]
        row(f"`{name}`", *(cell for outcome in outcomes for cell in outcome))
