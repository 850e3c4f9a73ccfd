"""Sharing out demand among open sites of limited capacity. An allocation is a share for each pair."""

from __future__ import annotations

import numpy as np

from mipcover.forms.assignment import Pairs
from mipcover.forms.tolerances import PART_GAP, ROUNDING, sum_error
from mipcover.lazy import optimize, sparse

PACKING_SECONDS = 10.0
# The largest amount is scaled to this for HiGHS, and a flow below the second figure is then its noise.
FLOW_SIZE, FLOW_NOISE = 1e4, 1e-9


def best_split(pairs: Pairs, weight: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Serve the most demand, and among such allocations travel least. `room` is 0 at a closed site."""
    shares, used = np.zeros(len(pairs.point)), np.flatnonzero((room[pairs.site] > 0) & (weight[pairs.point] > 0))
    if not len(used):
        return shares
    point, site, travel = pairs.only(used)
    # A detour passes each site once at most, so travel at this price never outweighs serving more.
    cost = travel / (travel.max() or 1) / (len(np.unique(site)) + 1) - 1
    takes = np.minimum(room, np.bincount(site, weight[point], len(room)))
    gives = np.minimum(weight, np.bincount(point, takes[site], len(weight)))
    unit = gives.max() / FLOW_SIZE
    totals = _totals(point, site, len(weight), len(room), np.ones(len(used)))
    solved = optimize.linprog(cost, totals, np.append(gives, takes) / unit).x
    flow = np.zeros(len(used)) if solved is None else np.where(solved > FLOW_NOISE, solved, 0) * unit
    # The solver's tolerance must not show as more than a point has, or a site can take.
    for group, most in ((point, weight), (site, room)):
        total = np.bincount(group, flow, len(most))
        flow *= np.divide(most, total, out=np.ones(len(most)), where=total > most)[group]
    _augment(point, site, flow, weight, room)
    shares[used] = flow / weight[point]
    return shares


def _augment(point: np.ndarray, site: np.ndarray, flow: np.ndarray, weight: np.ndarray, room: np.ndarray) -> None:
    """Serve what a linear solver overlooks, such as points a billionth the size of others, along shortest paths."""
    points, source = len(weight), len(weight) + len(room)
    while True:
        lacking = weight - np.bincount(point, flow, points)
        spare = room - np.bincount(site, flow, len(room))
        short, back = np.flatnonzero(lacking > ROUNDING * weight / 2), np.flatnonzero(flow)
        tails = np.concatenate([point, points + site[back], np.full(len(short), source)])
        heads = np.concatenate([points + site, point[back], short])
        # An arc holds its pair, counted from 1.
        held = np.concatenate([np.arange(len(point)), back, short]) + 1
        arcs = sparse.csr_array((held, (tails, heads)), shape=(source + 1, source + 1))
        reached, before = sparse.csgraph.breadth_first_order(arcs, source)
        moved = False
        for end in reached[(reached >= points) & (reached < source)]:
            left = spare[end - points]
            if left <= 0:
                continue
            path = [end]
            while before[path[-1]] != source:
                path.append(before[path[-1]])
            steps, first = arcs[np.array(path[1:]), np.array(path[:-1])] - 1, path[-1]
            amount = flow[steps[1::2]].min(initial=min(lacking[first], left))
            # A crumb of room is only the rounding of a load, unless it is all that a point lacks.
            is_crumb = left < ROUNDING * room[end - points] / 2 and amount < lacking[first]
            if amount > 0 and not is_crumb:
                flow[steps[::2]] += amount
                flow[steps[1::2]] -= amount
                lacking[first] -= amount
                moved = True
        if not moved:
            return


def best_whole(pairs: Pairs, weight: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, bool]:
    """Serve the most demand without splitting a point. Also say whether that was proved in the time allowed."""
    shares = tidied(pairs, weight, room, room > 0, np.zeros(len(pairs.point)))
    used = np.flatnonzero((room[pairs.site] >= weight[pairs.point]) & (weight[pairs.point] > 0))
    point, site, _ = pairs.only(used)
    if np.bincount(pairs.point, shares, len(weight))[point].all():
        return shares, True
    unit = weight.max() / FLOW_SIZE
    totals = _totals(point, site, len(weight), len(room), weight[point] / unit)
    limits = optimize.LinearConstraint(
        totals, ub=np.append(np.ones(len(weight)), np.minimum(room, weight.sum()) / unit)
    )
    options = {"time_limit": PACKING_SECONDS, "mip_rel_gap": PART_GAP}
    packed = optimize.milp(-weight[point] / unit, constraints=limits, integrality=1, bounds=(0, 1), options=options)
    if packed.x is not None:
        found = np.zeros(len(shares))
        found[used] = np.rint(packed.x)
        if fits(pairs, weight, room, found) and (found - shares) @ weight[pairs.point] >= 0:
            return found, packed.status == 0
    return shares, False


def fits(pairs: Pairs, weight: np.ndarray, room: np.ndarray, shares: np.ndarray) -> bool:
    load = np.bincount(pairs.site, shares * weight[pairs.point], len(room))
    error = sum_error(weight) if ((shares == 0) | (shares == 1)).all() else ROUNDING
    return bool((load <= room * (1 + error)).all() and (np.bincount(pairs.point, shares) <= 1 + ROUNDING).all())


def tidied(pairs: Pairs, weight: np.ndarray, room: np.ndarray, opened: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Move each whole or unserved point to the nearest open site that has room for it, until none moves."""
    shares, left = shares.copy(), room - np.bincount(pairs.site, shares * weight[pairs.point], len(room))
    held = np.full(len(weight), -1)
    held[pairs.point[shares > 0]] = np.flatnonzero(shares)
    is_split = np.bincount(pairs.point, (shares > 0) & (shares < 1), len(weight)) > 0
    order = np.flatnonzero((opened[pairs.site] > 0) & ~is_split[pairs.point])
    order, moved = order[np.argsort(pairs.travel[order], kind="stable")], True
    while moved:
        moved, now = False, held[pairs.point[order]]
        for pair in order[(now < 0) | (pairs.travel[order] < pairs.travel[now])].tolist():
            point, site = pairs.point[pair], pairs.site[pair]
            old = held[point]
            if weight[point] <= max(left[site], 0) and (old < 0 or pairs.travel[pair] < pairs.travel[old]):
                if old >= 0:
                    shares[old] = 0
                    left[pairs.site[old]] += weight[point]
                shares[pair], held[point], moved = 1, pair, True
                left[site] -= weight[point]
    return shares


def bottleneck(pairs: Pairs, shares: np.ndarray, short: np.ndarray, sites: int) -> tuple[np.ndarray, np.ndarray]:
    """Mark the points that compete with the short ones in a best split, and the full sites that they all need."""
    while True:
        full = np.bincount(pairs.site[short[pairs.point]], minlength=sites) > 0
        rivals = short.copy()
        rivals[pairs.point[full[pairs.site] & (shares > 0)]] = True
        if (rivals == short).all():
            return short, full
        short = rivals


def _totals(point: np.ndarray, site: np.ndarray, points: int, sites: int, load: np.ndarray) -> sparse.csc_array:
    """Return the matrix that adds up the pairs of each point, and then the load of each site."""
    rows, columns = np.append(point, points + site), np.tile(np.arange(len(point)), 2)
    index = rows.astype(np.int32), columns.astype(np.int32)  # SciPy 1.14's `milp` takes no wider ones.
    return sparse.csc_array((np.append(np.ones(len(point)), load), index), shape=(points + sites, len(point)))
