"""Short moves, to a column that reaches nearly the same rows.

Where columns overlap as they do on a map, most good moves are of this kind, and judging a few of them directly is
far cheaper than keeping every column's gain up to date. Only the rows in which the two columns differ are read.
"""

from typing import NamedTuple

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import kernel, pattern, signed, uniform
from mipcover.heuristics.cover.placement import EMPTY, Placement, book, has_room, is_short

# A facility slides to one of so many similar columns; to fewer if their differences would take over 160 MB.
NEIGHBOURS, FEWEST_NEIGHBOURS, MOST_CHANGES = 24, 6, 4e7
# Sliding pays among at least so many columns a type, which mostly share this much with their most similar one.
LEAST_COLUMNS, LEAST_LIKENESS = 400, 0.4
# The work of trying a slide, beside the rows that change, and for each of them.
TRY_WORK, CHANGE_WORK = 40, 3
# A loss of so many times the temperature is accepted too seldom to draw for.
HOPELESS = 10


class Slides(NamedTuple):
    """Each column's similar ones, and the rows that a slide to each would change.

    A change is twice the row's number where the row is gained, and one more where it is lost.
    """

    similar: np.ndarray
    starts: np.ndarray
    changes: np.ndarray

    @property
    def work(self) -> float:
        """About how many simple operations it takes to try one."""
        return TRY_WORK + CHANGE_WORK * len(self.changes) / self.similar.size


def slides_of(form: CoverForm) -> Slides | None:
    """Return the slides of a form, or None if its columns are too unlike for any."""
    if len(form.cost) < LEAST_COLUMNS * len(form.type_limit):
        return None
    similar, likeness = most_similar(form, NEIGHBOURS, form.weight)
    if np.median(likeness[:, 0]) <= LEAST_LIKENESS:
        return None
    marks, sizes = np.zeros(len(form.need), np.int8), np.zeros(similar.shape, np.int64)
    _list_changes(*pattern(form.matrix), similar, marks, sizes, np.empty(0, np.uint32))
    count = int(np.searchsorted(np.cumsum(sizes.sum(axis=0)), MOST_CHANGES))
    if count < FEWEST_NEIGHBOURS:
        return None
    similar, sizes = similar[:, :count].copy(), sizes[:, :count].copy()
    changes = np.empty(sizes.sum(), np.uint32)
    _list_changes(*pattern(form.matrix), similar, marks, sizes, changes)
    return Slides(similar, np.append(0, np.cumsum(sizes)).astype(np.uint32), changes)


def change_values(state: Placement) -> np.ndarray:
    """Return what each change is worth now."""
    values = np.empty(2 * len(state.weight))
    _value_all(state, values)
    return values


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
def _list_changes(
    column_starts: np.ndarray,
    column_rows: np.ndarray,
    similar: np.ndarray,
    marks: np.ndarray,
    sizes: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Count the changes of each slide, and list them if there is room. A mark is 1 on own rows, 2 on shared ones."""
    total = 0
    for column in range(len(similar)):
        own = column_rows[column_starts[column] : column_starts[column + 1]]
        for row in own:
            marks[row] = 1
        for rank in range(similar.shape[1]):
            other, first = similar[column, rank], total
            for row in column_rows[column_starts[other] : column_starts[other + 1]]:
                if total < len(changes):
                    changes[total] = 2 * row
                total += marks[row] == 0
                marks[row] *= 2
            for row in own:
                if total < len(changes):
                    changes[total] = 2 * row + 1
                total += marks[row] == 1
                marks[row] = 1
            sizes[column, rank] = total - first
        for row in own:
            marks[row] = 0


@kernel
def slide(
    state: Placement,
    slides: Slides,
    values: np.ndarray,
    movers: np.ndarray,
    random: np.ndarray,
    tries: int,
    temperature: float,
    cooling: float,
) -> float:
    """Try random slides of the facilities in the slots `movers`, and return the change in value.

    `values` are those of `change_values`, and are kept up to date. Each try multiplies the temperature by `cooling`.
    """
    total, neighbours = 0.0, slides.similar.shape[1]
    for _ in range(tries):
        temperature *= cooling
        draw = uniform(random) * len(movers)
        slot, rank = movers[int(draw)], int((draw - int(draw)) * neighbours)
        column = state.slots[slot]
        if column == EMPTY:
            continue
        first, end = slides.starts[column * neighbours + rank], slides.starts[column * neighbours + rank + 1]
        gain = 0.0
        for entry in range(first, end):
            gain += values[slides.changes[entry]]
        if gain < 0 and (gain <= -HOPELESS * temperature or gain < temperature * np.log(uniform(random))):
            continue
        other = slides.similar[column, rank]
        book(state, column, signed(-1))
        if is_short(state, column) or not has_room(state, other):
            book(state, column, signed(1))
            continue
        book(state, other, signed(1))
        state.slots[slot] = other
        total += gain
        for entry in range(first, end):
            change = signed(slides.changes[entry])
            state.cover_count[change >> 1] += 1 - 2 * (change & 1)
            _value(state, values, change >> 1)
    return total


@kernel
def _value(state: Placement, values: np.ndarray, row: int) -> None:
    count = signed(state.cover_count[row])
    values[2 * row] = state.weight[row] * state.steps[count]
    values[2 * row + 1] = -state.weight[row] * state.steps[max(count - 1, 0)]


@kernel
def _value_all(state: Placement, values: np.ndarray) -> None:
    for row in range(len(state.weight)):
        _value(state, values, row)
