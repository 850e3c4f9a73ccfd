"""The search for capacitated cover: greedy plans, rebuilt in part, and a bound from the capacities."""

import math

import numpy as np
from scipy import sparse

from mipcover.cover.run import Run, Scope
from mipcover.cover.tolerances import ROUNDING
from mipcover.errors import listing
from mipcover.heuristics.packing import pack
from mipcover.methods.request import Request
from mipcover.models.allocation import tidied
from mipcover.models.capacitated import Capacitated


def search_capacitated(request: Request, run: Run, bounded: bool) -> None:
    problem, form = request.problem, request.form
    assert isinstance(problem, Capacitated)
    pairs, weight, room, rng = problem._pairs, problem._layers[0].weight, problem._room, run.rng(6)
    starts = np.searchsorted(pairs.site, np.arange(len(room) + 1))
    cover = sparse.csc_array((np.ones(len(pairs.point), bool), pairs.point, starts), shape=(len(weight), len(room)))
    price = problem.instance._rules.cost if problem._sign < 0 else np.ones(len(room))
    cost, most = np.where(form.upper > 0, price, np.inf), int(form.type_limit[0])
    if bounded:
        run.tighten(_capacity_bound(problem, np.minimum(room, cover.T @ weight) * form.upper, price), Scope.WHOLE)

    best, rank = form.lower, (-math.inf, -math.inf)
    with run.phase("search"):
        for _ in range(10 * request.budget[0]):
            kept = np.flatnonzero((form.lower > 0) | ((best > 0) & (rng.random(len(best)) < rng.random())))
            first = rng.permutation(kept)
            opened, shares = pack(cover, weight, room, cost, first, most, problem.split, rng, lambda: run.cancelled)
            served = np.bincount(pairs.point, shares, len(weight))
            if served.min() < 1 - ROUNDING and not problem.split:
                shares = tidied(pairs, weight, room, opened, shares)
                served = np.bincount(pairs.point, shares, len(weight))
            is_short = problem._sign < 0 and served.min() < 1 - ROUNDING
            value = -float(price @ opened) if problem._sign < 0 and not is_short else float(weight @ served)
            if (new := (float(not is_short), value)) > rank and (not is_short or problem.split):
                found = opened if problem.split else np.append(opened, shares.astype(np.int64))
                if (judged := problem._judge(found)) is not None:
                    run.keep(found, judged)
            if new >= rank:
                best, rank = opened, new
            if run.over:
                break


def _capacity_bound(problem: Capacitated, room: np.ndarray, cost: np.ndarray) -> float:
    """Return the best value there could be if any site could take any demand, up to what it has in reach."""
    total = float(problem._layers[0].weight.sum())
    if problem._sign > 0:
        return min(total, float(np.sort(room)[::-1][: problem._limits.counts[None]].sum()))
    order = np.flatnonzero(room)
    order = order[np.argsort(cost[order] / room[order])]
    least = float(
        np.interp(total * (1 - ROUNDING), np.append(0, room[order].cumsum()), np.append(0, cost[order].cumsum()))
    )
    return -float(math.ceil(least) if (cost == np.rint(cost)).all() else least)


def explain_packing(problem: Capacitated, run: Run) -> None:
    """Say how far whole points are from fitting, where they would fit if they were split."""
    if run.remaining < 10:
        fault = "They do not fit"
    else:
        served = problem._served(problem._capacity)
        lacking = float(problem._layers[0].weight @ (1 - served))
        missed = listing(problem.instance.demand_ids[served < 1])
        fault = f"The best allocation found leaves out {lacking:,.8g} of the demand, at {missed}"
    run.conflict = (
        f"The sites have room for the demand, but not for whole points. {fault}. Raise max_load, or give --split.",
        {},
    )
