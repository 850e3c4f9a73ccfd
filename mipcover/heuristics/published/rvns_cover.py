"""RVNS for set covering, where the number of facilities is free and a swap would leave rows uncovered."""

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import below, kernel, pattern, random_state, signed, uniform


class CoverSearch:
    """One start: neighbourhood k closes k sites, covers their rows again and closes what is then redundant."""

    def __init__(self, form: CoverForm, start: np.ndarray | None, rng: np.random.Generator) -> None:
        self.plan = (form.lower if start is None else start).copy()
        self.work = 1 + (form.matrix.nnz / len(self.plan)) * 20 + len(self.plan) / 4
        self._form, self._random = form, random_state(rng)
        self._count = form.counts(self.plan)
        self._order = rng.permutation(len(self._count))
        self.advance(0, 0)

    def advance(self, iterations: int, k_max: int) -> None:
        form, columns = self._form, len(self.plan)
        given = pattern(form.matrix), pattern(form.by_row), form.cost, form.lower, form.upper
        scratch = np.empty(columns, np.int64), np.empty(3 * columns + k_max, np.int64)
        _advance(*given, self.plan, self._count, self._order, self._random, iterations, k_max, *scratch)


Pattern = tuple[np.ndarray, np.ndarray]


@kernel
def _advance(
    columns: Pattern,
    rows: Pattern,
    cost: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    plan: np.ndarray,
    count: np.ndarray,
    order: np.ndarray,
    random: np.ndarray,
    iterations: int,
    k_max: int,
    free: np.ndarray,
    flipped: np.ndarray,
) -> None:
    """Complete the plan, then search. `free` and `flipped` are scratch space."""
    starts, reached = columns
    for row in order:
        if count[row] == 0:
            _flip(columns, plan, count, _pick(columns, rows, cost, upper, count, random, row))
    for _ in range(iterations):
        k = 1
        while k <= k_max:
            size = 0
            for column in range(len(plan)):
                free[size] = column
                size += plan[column] > lower[column]
            flips, change = 0, 0.0
            for _ in range(min(k, size)):
                at = below(random, size)
                size -= 1
                flipped[flips], free[at] = free[at], free[size]
                change += cost[flipped[flips]] * _flip(columns, plan, count, flipped[flips])
                flips += 1
            for closed in range(flips):
                first, length = starts[flipped[closed]], starts[flipped[closed] + 1] - starts[flipped[closed]]
                turn = below(random, signed(length))
                for entry in range(signed(length)):
                    row = signed(reached[first + (entry + turn) % signed(length)])
                    if count[row] == 0:
                        free[size] = flipped[flips] = _pick(columns, rows, cost, upper, count, random, row)
                        change += cost[free[size]] * _flip(columns, plan, count, free[size])
                        size, flips = size + 1, flips + 1
            for column in free[:size]:
                entry = signed(starts[column])
                while entry < starts[column + 1] and count[reached[entry]] > 1:
                    entry += 1
                if entry == starts[column + 1]:
                    flipped[flips] = column
                    change += cost[column] * _flip(columns, plan, count, column)
                    flips += 1
            # Ties are kept, or a search with unit costs would hardly move.
            if change > 0:
                for column in flipped[:flips]:
                    _flip(columns, plan, count, column)
            k = 1 if change < -1e-12 * cost[flipped[0] if flips else 0] else k + 1


@kernel
def _flip(columns: Pattern, plan: np.ndarray, count: np.ndarray, column: int) -> int:
    """Open a closed column or close an open one, and return +1 or -1."""
    change = 1 - 2 * plan[column]
    plan[column] += change
    for entry in range(columns[0][column], columns[0][column + 1]):
        count[columns[1][entry]] += change
    return change


@kernel
def _pick(
    columns: Pattern,
    rows: Pattern,
    cost: np.ndarray,
    upper: np.ndarray,
    count: np.ndarray,
    random: np.ndarray,
    row: int,
) -> int:
    """Return the cheapest, for the rows it gains, of about eight random columns that reach the row."""
    first, end = rows[0][row], rows[0][row + 1]
    best, best_price, length = -1, np.inf, signed(end - first)
    turn = below(random, length)
    for entry in range(length):
        column = signed(rows[1][first + (entry + turn) % length])
        if upper[column] and (best < 0 or uniform(random) * length < 8):
            gained = 0
            for other in range(columns[0][column], columns[0][column + 1]):
                gained += count[columns[1][other]] == 0
            if cost[column] / gained < best_price:
                best, best_price = column, cost[column] / gained
    return best
