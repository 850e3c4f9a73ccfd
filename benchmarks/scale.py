"""Large generated MCLPs: the certified gap, memory, the time limit, and how set-up grows with size.

usage: python benchmarks/scale.py [--seconds 60] [--only TEXT] [--plot FILE]

The peer is `mip`, on the first and the third case. The last two put a budget or a least share in the place of p.
"""

import argparse
import time
from typing import Any

import numpy as np
import pandas as pd
from harness import chosen, header, in_own_process, peak_gigabytes, row, warm_up
from scipy.optimize import brentq
from scipy.spatial import cKDTree

import mipcover as mc

CASES = ("20,000 even", "20,000 in towns", "1,000,000 × 1,000", "the million, budget", "the million, half covered")


def arrays(name: str, points: int = 1_000_000) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, int]:
    """Return the demand, sites, weights, radius and p."""
    rng = np.random.default_rng(0)
    if name in CASES[2:]:
        return rng.random((points, 2)), rng.random((1000, 2)), rng.integers(1, 101, points), (0.01 / np.pi) ** 0.5, 50
    demand = rng.random((20_000, 2))
    if name == CASES[1]:
        demand[:12_000] = rng.random((80, 2))[rng.integers(80, size=12_000)] + rng.normal(0, 0.025, (12_000, 2))
    tree = cKDTree(demand)
    radius = brentq(lambda r: tree.count_neighbors(tree, r) / len(demand) - 100, 0.01, 0.1, xtol=1e-5)
    return demand, demand, rng.integers(1, 101, len(demand)), radius, 200


def problem_of(name: str, demand: np.ndarray, sites: np.ndarray, weight: np.ndarray, radius: float, p: int) -> Any:
    if name in CASES[:3]:
        return mc.MCLP(mc.Instance.from_points(demand, sites, weight=weight), radius, p=p)
    costs = np.random.default_rng(1).integers(80, 121, len(sites))
    priced = pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "cost": costs})
    instance = mc.Instance.from_points(demand, priced, weight=weight)
    if name == CASES[3]:
        return mc.BudgetMCLP(instance, radius, budget=100 * p)
    return mc.PartialLSCM(instance, radius, share=0.5)


def contend(name: str, method: str, seconds: float) -> tuple[list[str], list[Any]]:
    warm_up()
    demand, sites, weight, radius, p = arrays(name)
    began, history = time.perf_counter(), []
    problem = problem_of(name, demand, sites, weight, radius, p)
    try:
        result = mc.solve(problem, method=method, time_limit=seconds, progress=history.append)
    except mc.InputError:
        return ["refused", "", f"{time.perf_counter() - began:.1f}", ""], []
    covered = "no plan" if result.objective is None else f"{result.details['covered_weight'] / weight.sum():.2%}"
    gap = "none" if result.gap is None else f"{result.gap:.2%}"
    return [covered, gap, f"{result.seconds:.1f}", f"{peak_gigabytes():.2f}"], history


def set_up(points: int) -> tuple[float, float]:
    """Return the seconds and the added memory from arrays to a first re-scored plan."""
    warm_up()
    demand, sites, weight, radius, p = arrays(CASES[2], points)
    before, began = peak_gigabytes(), time.perf_counter()
    mc.solve(mc.MCLP(mc.Instance.from_points(demand, sites, weight=weight), radius, p=p), gap=1, time_limit=0)
    return time.perf_counter() - began, peak_gigabytes() - before


def plot(histories: dict[str, list[Any]], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(
        1, len(histories), figsize=(3.6 * len(histories), 3.3), layout="constrained", squeeze=False
    )
    for axes, (name, history) in zip(panels[0], histories.items(), strict=True):
        best = history[-1].objective
        for label, field in (("bound", "bound"), ("best plan", "objective")):
            known = [(step.seconds, 100 * getattr(step, field) / best) for step in history if getattr(step, field)]
            axes.step(*zip(*known, strict=True), where="post", label=label)
        axes.set(title=name, xlabel="seconds", xscale="log", ylim=(94, 106))
    panels[0, 0].set_ylabel("% of the final plan's coverage")
    panels[0, 0].legend(loc="lower right")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--only", nargs="*", default=[])
    parser.add_argument("--methods", nargs="*", default=["auto", "mip"])
    parser.add_argument("--plot")
    options = parser.parse_args()
    header("case", "method", "covered", "certified gap", "seconds", "peak GB")
    histories = {}
    for name in chosen(CASES, options.only):
        for method in options.methods[: None if name in (CASES[0], CASES[2]) else 1]:
            cells, history = in_own_process(contend, name, method, options.seconds)
            row(name, f"`{method}`", *cells)
            if name in CASES[:2]:
                histories.setdefault(name, history)
    if options.plot:
        plot(histories, options.plot)
    if options.only:
        return

    header("points × 1,000 sites", "set-up, s", "added GB")
    small, large = (np.array(in_own_process(set_up, points)) for points in (200_000, 2_000_000))
    for label, figures in (("200,000", small), ("2,000,000", large), ("ratio", large / small)):
        row(label, *(f"{figure:.3g}" for figure in figures))


if __name__ == "__main__":
    main()
