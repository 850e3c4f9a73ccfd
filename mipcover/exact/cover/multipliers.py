"""The kernels of the Lagrangian bound.

With a price on each row, the problem falls apart: a row earns what its weight exceeds its price by, and each type
takes its best-paid columns. Any prices give a valid bound. They are improved by the primal-dual hybrid gradient
method, with the adaptive step of Applegate et al. 2021 (PDLP), whose fractional plan also guides the search.
"""

from typing import NamedTuple

import numpy as np

from mipcover.forms.kernels import kernel, signed

CHECK_EVERY = 8


class Terms(NamedTuple):
    """A relaxation as arrays. A row's price stays from `floor` to `ceiling`, and is charged `units` times."""

    column_starts: np.ndarray
    column_rows: np.ndarray
    weight: np.ndarray
    steps: np.ndarray
    units: np.ndarray
    floor: np.ndarray
    ceiling: np.ndarray
    row_scale: np.ndarray
    column_step: np.ndarray
    cost: np.ndarray
    type_starts: np.ndarray
    type_limit: np.ndarray


@kernel
def improve(
    terms: Terms,
    columns: np.ndarray,
    prices: np.ndarray,
    pace: np.ndarray,
    iterations: int,
    target: float,
    known: float,
    patience: float,
    column_work: np.ndarray,
    row_work: np.ndarray,
    live: np.ndarray,
    by_type: np.ndarray,
) -> float:
    """Take steps, tighten the columns' bounds to the plans that could reach `target`, and return the best bound.

    `columns` holds the lower bounds, the upper bounds, the fractional plan and (as output) the reduced gains.
    `pace` holds the step size, its balance between prices and plan, and (as output) the steps taken. The method
    stops early if it has matched the `known` bound and, at its present rate, would need more than `patience`
    further steps to reach the target.
    """
    lower, upper, plan, gain = columns[0], columns[1], columns[2], columns[3]
    pay, trial, spare, room = column_work[0], column_work[1], column_work[2], column_work[3]
    cover, next_cover, next_prices = row_work[0], row_work[1], row_work[2]
    ends, level = by_type[0], by_type[1]
    step, balance, best, earlier = pace[0], pace[1], np.inf, np.inf

    size = _list_live(terms, upper, live, ends)
    for column in range(len(plan)):
        plan[column] = min(max(plan[column], lower[column]), upper[column])
        gain[column] = -np.inf
    for kind in range(len(level)):
        level[kind] = 0.0
    _spread(terms, live, size, plan, cover)
    _collect(terms, live, size, prices, pay)
    for iteration in range(iterations + 1):
        pace[2] = iteration
        if iteration % CHECK_EVERY == 0 or iteration == iterations:
            bound = _bound(terms, columns, prices, pay, live, ends, spare, room)
            best = min(best, bound)
            if best < target:
                break
            if _fix(columns, live, size, bound - target):
                size = _list_live(terms, upper, live, ends)
                _spread(terms, live, size, plan, cover)
            if iteration % (3 * CHECK_EVERY) == 0:
                if best <= known and (earlier - best) * patience < (best - target) * 3 * CHECK_EVERY:
                    break
                earlier = best
            if iteration == iterations:
                break

        first, moved = signed(0), 0.0
        for kind in range(len(ends)):
            end = int(ends[kind])
            level[kind] = _project(terms, columns, pay, live, first, end, step / balance, kind, level[kind], trial)
            first = end
        for column in live[:size]:
            moved += (trial[column] - plan[column]) ** 2 / terms.column_step[column]
        _spread(terms, live, size, trial, next_cover)
        repriced, coupling = _reprice(terms, prices, cover, next_cover, step * balance, next_prices)
        limit = (balance * moved + repriced / balance) / (2 * abs(coupling) + 1e-300)
        if step <= limit or coupling == 0:
            for column in live[:size]:
                plan[column] = trial[column]
            for row in range(len(prices)):
                prices[row], cover[row] = next_prices[row], next_cover[row]
            _collect(terms, live, size, prices, pay)
        step = min(1.05 * step, 10.0) if coupling == 0 else min(0.8 * limit, 1.05 * step, 10.0)
    pace[0] = step
    return best


@kernel
def _list_live(terms: Terms, upper: np.ndarray, live: np.ndarray, ends: np.ndarray) -> int:
    """List the columns that may still be used, and where each type's end."""
    size = 0
    for kind in range(len(ends)):
        for column in range(terms.type_starts[kind], terms.type_starts[kind + 1]):
            live[size] = column
            size += upper[column] > 0
        ends[kind] = size
    return size


@kernel
def _spread(terms: Terms, live: np.ndarray, size: int, plan: np.ndarray, cover: np.ndarray) -> None:
    for row in range(len(cover)):
        cover[row] = 0.0
    for column in live[:size]:
        amount = plan[column]
        if amount > 0:
            for entry in range(terms.column_starts[column], terms.column_starts[column + 1]):
                cover[terms.column_rows[entry]] += amount


@kernel
def _collect(terms: Terms, live: np.ndarray, size: int, prices: np.ndarray, pay: np.ndarray) -> None:
    for column in live[:size]:
        total = 0.0
        for entry in range(terms.column_starts[column], terms.column_starts[column + 1]):
            total += prices[terms.column_rows[entry]]
        pay[column] = total - terms.cost[column]


@kernel
def _project(
    terms: Terms,
    columns: np.ndarray,
    pay: np.ndarray,
    live: np.ndarray,
    first: int,
    end: int,
    step: float,
    kind: int,
    level: float,
    trial: np.ndarray,
) -> float:
    """Move one type's plan towards its pay, less a level that Newton's method sets so as to keep its count."""
    low, high = -1.0, np.inf
    for _ in range(40):
        total, slope, top = 0.0, 0.0, 0.0
        for column in live[first:end]:
            rate = step * terms.column_step[column]
            wanted = columns[2, column] + rate * (pay[column] - level)
            trial[column] = min(max(wanted, columns[0, column]), columns[1, column])
            total += trial[column]
            slope += rate * (trial[column] == wanted)
            top = max(top, rate)
        excess = total - terms.type_limit[kind]
        if abs(excess) < 1e-9 or (excess < 0 and level == 0) or top == 0:
            break
        low, high = (level, high) if excess > 0 else (low, level)
        level = max(0.0, level + excess / (slope if slope > 0 else top))
        if not low < level < high:
            level = (max(low, 0.0) + high) / 2
    return level


@kernel
def _reprice(
    terms: Terms, prices: np.ndarray, cover: np.ndarray, next_cover: np.ndarray, step: float, next_prices: np.ndarray
) -> tuple[float, float]:
    """Raise the prices of rows that lack cover and lower the others'. Return what the step rule needs."""
    steps, scale = terms.steps, terms.row_scale
    if len(steps) == 1:
        for row in range(len(prices)):
            price = prices[row] + step * scale[row] * (terms.units[row] - 2 * next_cover[row] + cover[row])
            next_prices[row] = min(max(price, terms.floor[row]), terms.ceiling[row])
    else:
        for row in range(len(prices)):
            price = prices[row] + step * scale[row] * (1 - 2 * next_cover[row] + cover[row])
            k = 1
            while k < len(steps) and price < terms.weight[row] * steps[k]:
                price += step * scale[row]
                k += 1
            next_prices[row] = min(max(price, 0.0), terms.weight[row] * steps[k - 1])
    repriced, coupling = 0.0, 0.0
    for row in range(len(prices)):
        change = next_prices[row] - prices[row]
        repriced += change * change / scale[row]
        coupling += change * (next_cover[row] - cover[row])
    return repriced, coupling


@kernel
def _bound(
    terms: Terms,
    columns: np.ndarray,
    prices: np.ndarray,
    pay: np.ndarray,
    live: np.ndarray,
    ends: np.ndarray,
    values: np.ndarray,
    room: np.ndarray,
) -> float:
    """Return the bound at these prices, and set each live column's reduced gain."""
    total, first = 0.0, 0
    for row in range(len(prices)):
        total += terms.weight[row] * terms.steps[0] - prices[row] * terms.units[row]
    for step in terms.steps[1:]:
        for row in range(len(prices)):
            total += max(0.0, terms.weight[row] * step - prices[row])
    for kind in range(len(ends)):
        end, places, size = int(ends[kind]), terms.type_limit[kind], signed(0)
        for column in live[first:end]:
            places -= columns[0, column]
            values[size], room[size] = pay[column], columns[1, column] - columns[0, column]
            size += pay[column] > 0 and room[size] > 0
        if places < 0:
            return -np.inf
        level = _marginal(values, room, size, places)
        total += level * places
        for column in live[first:end]:
            columns[3, column] = gain = pay[column] - level
            total += pay[column] * columns[0, column] + max(gain, 0.0) * (columns[1, column] - columns[0, column])
        first = end
    return total


@kernel
def _marginal(values: np.ndarray, room: np.ndarray, size: int, places: float) -> float:
    """Return the value at which the largest values' room fills the places, or 0. A weighted quickselect."""
    level = 0.0
    while size:
        pivot, above, equal = values[size // 2], 0.0, 0.0
        for at in range(size):
            above += room[at] * (values[at] > pivot)
            equal += room[at] * (values[at] == pivot)
        sign, kept = 1.0, 0
        if above + equal < places:
            sign, places = -1.0, places - above - equal
        elif above < places or above == 0:
            return pivot
        for at in range(size):
            values[kept], room[kept] = values[at], room[at]
            kept += sign * values[at] > sign * pivot
        size = kept
    return level


@kernel
def _fix(columns: np.ndarray, live: np.ndarray, size: int, slack: float) -> bool:
    """Narrow each column to the counts whose loss fits in the slack. Return whether any changed."""
    changed = False
    for column in live[:size]:
        lower, upper, gain = columns[0, column], columns[1, column], columns[3, column]
        if abs(gain) * (upper - lower) > slack:
            changed, counts = True, signed(slack / abs(gain))
            lower, upper = (upper - counts, upper) if gain > 0 else (lower, lower + counts)
            columns[0, column], columns[1, column] = lower, upper
            columns[2, column] = min(max(columns[2, column], lower), upper)
    return changed
