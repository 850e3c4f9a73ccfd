"""Short moves, to a column that reaches nearly the same rows.

Where columns overlap as they do on a map, most good moves are of this kind, and judging a few of them directly is
far cheaper than keeping every column's gain up to date.
"""

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import below, kernel, pattern, signed, uniform
from mipcover.heuristics.cover.placement import EMPTY, Placement, book, has_room, is_short

# A facility slides to one of so many similar columns, and tries so many of them once it has been lifted.
NEIGHBOURS, TRIES = 40, 8


def slide_work(form: CoverForm) -> float:
    """About how many simple operations a slide takes."""
    return (TRIES + 6) * (30 + form.matrix.nnz / len(form.cost))


def similar_columns(form: CoverForm) -> np.ndarray | None:
    """Return for each column the most similar ones of its type, or None if columns are too unlike to slide."""
    if len(form.cost) < 10 * NEIGHBOURS * len(form.type_limit):
        return None
    similar, likeness = most_similar(form, NEIGHBOURS, form.weight)
    return similar if np.median(likeness[:, 0]) > 0.4 else None


def most_similar(form: CoverForm, count: int, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the most similar columns, padded with the column itself, and how similar they are."""
    columns = len(form.cost)
    similar, likeness = np.repeat(np.arange(columns), count).reshape(columns, -1), np.zeros((columns, count))
    scratch = np.zeros(columns), np.empty(columns + 1, np.int64)
    patterns = *pattern(form.matrix), *pattern(form.by_row)
    _find_similar(*patterns, weight, form.matrix.T @ weight, form.type, similar, likeness, *scratch)
    return similar, likeness


@kernel
def _find_similar(
    column_starts: np.ndarray,
    column_rows: np.ndarray,
    row_starts: np.ndarray,
    row_columns: np.ndarray,
    weight: np.ndarray,
    reach: np.ndarray,
    kind: np.ndarray,
    similar: np.ndarray,
    likeness: np.ndarray,
    shared: np.ndarray,
    met: np.ndarray,
) -> None:
    """Rank columns by the weight that they share over the weight that they reach together."""
    for column in range(len(reach)):
        size = 0
        for entry in range(column_starts[column], column_starts[column + 1]):
            row = column_rows[entry]
            for at in range(row_starts[row], row_starts[row + (weight[row] > 0)]):
                met[size] = row_columns[at]
                size += shared[row_columns[at]] == 0
                shared[row_columns[at]] += weight[row]
        for other in met[:size]:
            score = shared[other] / (reach[column] + reach[other] - shared[other])
            shared[other] = 0.0
            rank = similar.shape[1] - 1
            if score > likeness[column, rank] and other != column and kind[other] == kind[column]:
                while rank and score > likeness[column, rank - 1]:
                    similar[column, rank], likeness[column, rank] = (
                        similar[column, rank - 1],
                        likeness[column, rank - 1],
                    )
                    rank -= 1
                similar[column, rank], likeness[column, rank] = other, score


@kernel
def slide(
    state: Placement, similar: np.ndarray, unearned: np.ndarray, random: np.ndarray, moves: int, temperature: float
) -> float:
    """Let random facilities each take a short Metropolis walk, and return the change in value.

    `unearned` holds what one more facility would add on each row.
    """
    total = 0.0
    for _ in range(moves):
        slot = below(random, len(state.slots))
        column = state.slots[slot]
        if column == EMPTY:
            continue
        _count(state, unearned, column, signed(-1))
        first = gain = _gain(state, unearned, column)
        for _ in range(0 if is_short(state, column) else TRIES):
            other = similar[column, below(random, similar.shape[1])]
            if has_room(state, other):
                loss = gain - _gain(state, unearned, other)
                if loss <= 0 or (loss < 10 * temperature and loss < -temperature * np.log(uniform(random))):
                    column, gain = other, gain - loss
        _count(state, unearned, column, signed(1))
        state.slots[slot] = column
        total += gain - first
    return total


@kernel
def _gain(state: Placement, unearned: np.ndarray, column: int) -> float:
    total = 0.0
    for entry in range(state.column_starts[column], state.column_starts[column + 1]):
        total += unearned[state.column_rows[entry]]
    return total


@kernel
def _count(state: Placement, unearned: np.ndarray, column: int, change: int) -> None:
    book(state, column, change)
    for entry in range(state.column_starts[column], state.column_starts[column + 1]):
        row = state.column_rows[entry]
        state.cover_count[row] += change
        unearned[row] = state.weight[row] * state.steps[state.cover_count[row]]
