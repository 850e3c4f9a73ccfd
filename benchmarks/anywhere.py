"""Covering from anywhere, beside the textbook way: every crossing of two circles as a candidate site.

usage: python benchmarks/anywhere.py [TEXT ...]

The points are uniform in a square of 100, with weights from 1 to 99. Each contender has a process of its own, with
its libraries loaded and its kernels compiled. TEXT selects cases by name.
"""

import sys
import time

import numpy as np
from harness import chosen, header, in_own_process, row, warm_up
from scipy.spatial import cKDTree

# Points, radius, p (None for the LSCM) and the time limit.
CASES = {
    "MCLP, 300 points, R 10, p 10": (300, 10, 10, 15),
    "MCLP, 1,000 points, R 10, p 10": (1000, 10, 10, 15),
    "MCLP, 1,000 points, R 20, p 5": (1000, 20, 5, 15),
    "LSCM, 1,000 points, R 15": (1000, 15, None, 15),
    "MCLP, 1,000 points, R 10, p 25": (1000, 10, 25, 15),
    "MCLP, 20,000 points, R 10, p 20": (20_000, 10, 20, 15),
    "LSCM, 20,000 points, R 10": (20_000, 10, None, 15),
}
# Beyond this, the crossings and their cover take many gigabytes.
MOST_POINTS_WITH_CROSSINGS = 1000


def crossings(places: np.ndarray, radius: float) -> np.ndarray:
    one, other = places[cKDTree(places).query_pairs(2 * radius, output_type="ndarray").T]
    step = other - one
    aside = step[:, ::-1] * [-1, 1] * np.sqrt(radius**2 / (step**2).sum(axis=1) - 0.25)[:, None]
    return np.concatenate([places, one + step / 2 + aside, one + step / 2 - aside])


def run(name: str, is_continuous: bool) -> tuple[float, str]:
    import mipcover as mc

    def solve(points: int, radius: float, p: int | None, limit: float) -> mc.Result:
        rng = np.random.default_rng(0)
        places, weight = 100 * rng.random((points, 2)), rng.integers(1, 100, points)
        sites = None if is_continuous else crossings(places, radius * (1 - 1e-9))
        given = {"radius": radius, "continuous": is_continuous}
        instance = mc.Instance.from_points(places, sites, weight=weight)
        return mc.solve(mc.MCLP(instance, p=p, **given) if p else mc.LSCM(instance, **given), time_limit=limit)

    warm_up()
    solve(60, 10, 5, 1)
    began = time.perf_counter()
    result = solve(*CASES[name])
    proof = "proved" if result.status == "optimal" else f"bound {result.bound or 0:,.0f}"
    return time.perf_counter() - began, f"{result.objective or 0:,.0f}, {proof}"


def main() -> None:
    header("case", "`--continuous`", "s", "all crossings as sites", "s", "ratio")
    for name in chosen(list(CASES), sys.argv[1:]):
        seconds, outcome = in_own_process(run, name, True)
        peer = in_own_process(run, name, False, cap=60) if CASES[name][0] <= MOST_POINTS_WITH_CROSSINGS else None
        others = ("", "", "") if peer is None else (peer[1], f"{peer[0]:.3g}", f"{peer[0] / seconds:.3g}")
        row(name, outcome, f"{seconds:.3g}", *others)


if __name__ == "__main__":
    main()
