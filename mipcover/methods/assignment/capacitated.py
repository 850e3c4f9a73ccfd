"""The search for capacitated cover: greedy plans, rebuilt in part, and a bound from the capacities."""

import math

import numpy as np
from scipy import sparse

from mipcover.forms.allocation import tidied
from mipcover.forms.assignment import AssignmentForm
from mipcover.forms.run import Run, Scope
from mipcover.forms.tolerances import ROUNDING
from mipcover.heuristics.assignment.packing import pack
from mipcover.methods.request import Request

# A packing takes about a tenth of what a start of RVNS does.
PACKINGS_A_START = 10


def search_capacitated(request: Request, run: Run, bounded: bool) -> None:
    whole: AssignmentForm = request.form
    assert whole.capacities is not None
    form, (room, split, price) = whole.sites, whole.capacities
    pairs, weight, rng = whole.pairs, whole.weight, run.rng(6)
    starts = np.searchsorted(pairs.site, np.arange(len(room) + 1))
    cover = sparse.csc_array((np.ones(len(pairs.point), bool), pairs.point, starts), shape=(len(weight), len(room)))
    cost, most = np.where(form.upper > 0, price, np.inf), int(form.type_limit[0])
    if bounded:
        run.tighten(_capacity_bound(whole, np.minimum(room, cover.T @ weight) * form.upper, price), Scope.WHOLE)

    best, rank = form.lower, (-math.inf, -math.inf)
    with run.phase("search"):
        for _ in range(PACKINGS_A_START * request.options.starts):
            kept = np.flatnonzero((form.lower > 0) | ((best > 0) & (rng.random(len(best)) < rng.random())))
            first = rng.permutation(kept)
            opened, shares = pack(cover, weight, room, cost, first, most, split, rng, lambda: run.cancelled)
            served = np.bincount(pairs.point, shares, len(weight))
            if served.min() < 1 - ROUNDING and not split:
                shares = tidied(pairs, weight, room, opened, shares)
                served = np.bincount(pairs.point, shares, len(weight))
            is_short = whole.serves_all and served.min() < 1 - ROUNDING
            value = -float(price @ opened) if whole.serves_all and not is_short else float(weight @ served)
            if (new := (float(not is_short), value)) > rank and (not is_short or split):
                found = opened if split else np.append(opened, shares.astype(np.int64))
                if (judged := request.model.judge(found)) is not None:
                    run.keep(found, judged)
            if new >= rank:
                best, rank = opened, new
            if run.over:
                break


def _capacity_bound(form: AssignmentForm, room: np.ndarray, cost: np.ndarray) -> float:
    """Return the best value there could be if any site could take any demand, up to what it has in reach."""
    total = float(form.weight.sum())
    if not form.serves_all:
        return min(total, float(np.sort(room)[::-1][: form.sites.type_limit[0]].sum()))
    order = np.flatnonzero(room)
    order = order[np.argsort(cost[order] / room[order])]
    least = float(
        np.interp(total * (1 - ROUNDING), np.append(0, room[order].cumsum()), np.append(0, cost[order].cumsum()))
    )
    return -float(math.ceil(least) if (cost == np.rint(cost)).all() else least)
