"""Set cover beside AC-CFT (`pycft`), by value at equal time.

usage: python benchmarks/set_cover.py [--seconds 10] [--only TEXT]

It reads OR-Library's files from MIPCOVER_DATA. AC-CFT runs on one core until it stops by its own rule or at the limit.
`auto` then gets one thread and as long as AC-CFT took. Neither time includes reading the file.
"""

import argparse
import time

import numpy as np
from harness import chosen, data_folder, header, in_own_process, row, warm_up

import mipcover as mc
from mipcover.models.contract.problem import model_of

BEST_PUBLISHED = {
    "scpnre2": 30,
    "scpnrg2": 154,
    "scpnrh1": 63,
    "rail507": 174,
    "rail516": 182,
    "scpclr13": 23,
    "scpcyc10": 1798,
    "steiner243": 198,
}


def problem_of(name: str) -> mc.LSCM:
    return mc.LSCM(mc.read(instance=data_folder() / "orlib" / f"{name}.txt"))


def ac_cft(name: str, seconds: int) -> tuple[float, float]:
    import pycft

    form = model_of(problem_of(name)).bare
    columns = form.matrix.tocsc()
    solver = pycft.SetCoverSolver()
    for rows, cost in zip(np.split(columns.indices, columns.indptr[1:-1]), form.cost, strict=True):
        solver.add_set(rows.tolist(), float(cost))
    began = time.perf_counter()
    solver.solve(time_limit=seconds, verbose=0)
    return solver.get_cost(), time.perf_counter() - began


def ours(name: str, seconds: float) -> tuple[float, float, float]:
    warm_up()
    mc.solve(mc.LSCM(mc.generators.kerkkamp(200), 0.15))
    problem = problem_of(name)
    began = time.perf_counter()
    result = mc.solve(problem, time_limit=seconds, threads=1)
    return result.objective, result.gap, time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--only", nargs="*", default=[])
    options = parser.parse_args()
    if not data_folder():
        parser.exit(message="Skipped: MIPCOVER_DATA is not set.\n")
    header("case", "best published", "AC-CFT", "its seconds", "`auto`", "its seconds", "its certified gap")
    for name in chosen(list(BEST_PUBLISHED), options.only):
        cost, seconds = in_own_process(ac_cft, name, options.seconds)
        objective, gap, spent = in_own_process(ours, name, seconds)
        row(name, BEST_PUBLISHED[name], f"{cost:g}", f"{seconds:.1f}", f"{objective:g}", f"{spent:.1f}", f"{gap:.1%}")


if __name__ == "__main__":
    main()
