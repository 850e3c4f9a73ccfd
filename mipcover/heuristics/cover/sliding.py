"""Short moves, to a column that reaches nearly the same rows.

Where columns overlap as they do on a map, most good moves are of this kind, and judging them directly is far cheaper
than keeping every column's gain up to date. One pass over the rows on a column's rim judges all its slides at once.
"""

from typing import NamedTuple

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import kernel, pattern, signed, uniform
from mipcover.heuristics.cover.placement import EMPTY, Placement, book, has_room, is_short

# A facility slides to one of so many similar columns, which have a bit each in a mask.
NEIGHBOURS = 32
BITS = (1 << np.arange(NEIGHBOURS, dtype=np.int64)).astype(np.int32)
# More changes than this would take over 320 MB.
MOST_CHANGES = 4e7
# Sliding pays among at least so many columns a type, which mostly share this much with their most similar one.
LEAST_COLUMNS, LEAST_LIKENESS = 400, 0.4
# The work of a facility's turn, beside the rows that could change, and for each of them.
TURN_WORK, CHANGE_WORK = 400, 4
# A slide that loses so many times the temperature is taken too seldom to draw for.
HOPELESS = 7


class Slides(NamedTuple):
    """Each column's similar ones, and the rows that slides to them would change.

    Attributes
    ----------
    changes
        Twice the row's number where the row is gained, and one more where it is lost.
    masks
        For each change, a bit for each of the slides that make it.
    scale
        Slides are compared in single precision, in which this keeps any weights within range.
    """

    similar: np.ndarray
    starts: np.ndarray
    changes: np.ndarray
    masks: np.ndarray
    scale: float

    @property
    def work(self) -> float:
        """About how many simple operations a facility's turn takes."""
        return TURN_WORK + CHANGE_WORK * len(self.changes) / len(self.similar)


class Slider(NamedTuple):
    """What one thread needs to slide the facilities of a placement.

    Attributes
    ----------
    values
        What each change is worth now.
    bits, gains
        The bit and the gain of each slide of the facility whose turn it is.
    amounts, masks, marks
        Room for one column's changes.
    """

    slides: Slides
    values: np.ndarray
    bits: np.ndarray
    gains: np.ndarray
    amounts: np.ndarray
    masks: np.ndarray
    marks: np.ndarray


def slides_of(form: CoverForm) -> Slides | None:
    """Return the slides of a form, or None if its columns are too unlike for any."""
    if len(form.cost) < LEAST_COLUMNS * len(form.type_limit):
        return None
    similar, likeness = most_similar(form, NEIGHBOURS, form.weight)
    if np.median(likeness[:, 0]) <= LEAST_LIKENESS:
        return None
    return listed_slides(form, similar, float(form.weight.max() * form.steps[0]))


def listed_slides(form: CoverForm, similar: np.ndarray, worth: float) -> Slides | None:
    """Return the slides to these columns, unless they would take too much memory. Gains are of about this `worth`."""
    reached, starts = np.zeros(len(form.need), np.int32), np.zeros(len(similar) + 1, np.int64)
    _list_changes(*pattern(form.matrix), similar, BITS, reached, starts, np.empty(0, np.uint32), reached[:0])
    if starts[-1] > MOST_CHANGES:
        return None
    changes, masks = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.int32)
    _list_changes(*pattern(form.matrix), similar, BITS, reached, starts, changes, masks)
    return Slides(similar, starts.astype(np.uint32), changes, masks, 1 / worth)


def unvalued_slider(slides: Slides, rows: int) -> Slider:
    room = int(np.diff(slides.starts).max(initial=0)) + NEIGHBOURS
    scratch = (np.zeros(room, kind) for kind in (np.float32, np.int32, np.uint32))
    return Slider(slides, np.zeros(2 * rows), BITS, np.zeros(NEIGHBOURS, np.float32), *scratch)


def slider_of(slides: Slides, state: Placement) -> Slider:
    slider = unvalued_slider(slides, len(state.weight))
    revalue(state, slider.values)
    return slider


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
    bits: np.ndarray,
    reached: np.ndarray,
    starts: np.ndarray,
    changes: np.ndarray,
    masks: np.ndarray,
) -> None:
    """Count each column's changes, and list them if there is room. `reached` marks the slides that reach a row."""
    total = 0
    for column in range(len(similar)):
        for rank in range(NEIGHBOURS):
            other = similar[column, rank]
            for row in column_rows[column_starts[other] : column_starts[other + 1]]:
                reached[row] |= bits[rank]
        for rank in range(-1, NEIGHBOURS):
            is_own = rank < 0
            other = column if is_own else similar[column, rank]
            for row in column_rows[column_starts[other] : column_starts[other + 1]]:
                mask = ~reached[row] if is_own else reached[row]
                if mask and total < len(changes):
                    changes[total], masks[total] = 2 * row + is_own, mask
                total += mask != 0
                reached[row] = 0
        starts[column + 1] = total


@kernel
def slide(
    state: Placement, slider: Slider, movers: np.ndarray, random: np.ndarray, rounds: int, first: float, last: float
) -> float:
    """Give the facilities in the slots `movers` so many turns each, and return the change in value.

    The temperature falls from `first` to `last`.
    """
    total, slides = 0.0, slider.slides
    for number in range(rounds):
        temperature = slides.scale * (first * (last / first) ** (number / max(rounds - 1, 1)) if last else 0.0)
        for slot in movers:
            column = state.slots[slot]
            if column == EMPTY:
                continue
            book(state, column, signed(-1))
            rank = EMPTY
            if not is_short(state, column):
                judge(slider, column)
                size = list_promising(slider, temperature)
                for listed in slider.marks[:size]:
                    if not has_room(state, slides.similar[column, listed]):
                        slider.gains[listed] = -np.inf
                rank = draw(slider, size, temperature, random)
            if rank != EMPTY:
                state.slots[slot] = slides.similar[column, rank]
                total += _shift(state, slider, column, rank)
            book(state, state.slots[slot], signed(1))
    return total


@kernel
def judge(slider: Slider, column: int) -> None:
    """Set the gains of a column's slides. The loops have no branches, so that they run on vectors."""
    slides, amounts, masks, gains = slider.slides, slider.amounts, slider.masks, slider.gains
    size, nothing = np.uint32(0), np.float32(0)
    for entry in range(slides.starts[column], slides.starts[column + 1]):
        value = slider.values[slides.changes[entry]]
        amounts[size], masks[size] = value * slides.scale, slides.masks[entry]
        size = np.uint32(size + (value != 0))
    for at in range(size, size + 3):
        masks[at] = 0
    for rank in range(len(gains)):
        gains[rank] = 0
    # Four changes at a time, since each pass must wait for the last one's sums.
    for at in range(0, size, 4):
        a, b, c, d = amounts[at], amounts[at + 1], amounts[at + 2], amounts[at + 3]
        in_a, in_b, in_c, in_d = masks[at], masks[at + 1], masks[at + 2], masks[at + 3]
        for rank in range(len(gains)):
            bit = slider.bits[rank]
            gains[rank] += (
                (a if np.int32(in_a & bit) else nothing)
                + (b if np.int32(in_b & bit) else nothing)
                + (c if np.int32(in_c & bit) else nothing)
                + (d if np.int32(in_d & bit) else nothing)
            )


@kernel
def list_promising(slider: Slider, temperature: float) -> int:
    """List the judged slides that are worth drawing for in `marks`, and return their number."""
    size = 0
    for rank in range(len(slider.gains)):
        slider.marks[size] = rank
        size += slider.gains[rank] > -HOPELESS * temperature
    return size


@kernel
def draw(slider: Slider, size: int, temperature: float, random: np.ndarray) -> int:
    """Draw a listed slide, or `EMPTY` for staying, with odds that grow as exp(gain / temperature)."""
    gains, ranks, odds = slider.gains, slider.marks, slider.amounts
    best, top = EMPTY, 0.0
    for rank in ranks[:size]:
        if gains[rank] > top:
            best, top = signed(rank), gains[rank]
    if temperature == 0 or size == 0:
        return best
    total = staying = np.exp(-top / temperature)
    for rank in ranks[:size]:
        odds[rank] = np.exp(np.float32((gains[rank] - top) / temperature))
        total += odds[rank]
    left = uniform(random) * total - staying
    for rank in ranks[: size * (left > 0)]:
        left -= odds[rank]
        if left <= 0:
            return signed(rank)
    return EMPTY


@kernel
def _shift(state: Placement, slider: Slider, column: int, rank: int) -> float:
    """Make the changes of one slide, and return their value."""
    slides, made, bit = slider.slides, slider.marks, slider.bits[rank]
    size, total = np.uint32(0), 0.0
    for entry in range(slides.starts[column], slides.starts[column + 1]):
        made[size] = slides.changes[entry]
        size = np.uint32(size + (slides.masks[entry] & bit != 0))
    for change in made[:size]:
        total += slider.values[change]
        row = change >> np.uint32(1)
        state.cover_count[row] += 1 - 2 * signed(change & 1)
        _value(state, slider.values, row)
    return total


@kernel
def jump(state: Placement, values: np.ndarray, slot: int, column: int) -> float:
    """Put any column or `EMPTY` in a slot, and return the change in value."""
    total = 0.0
    for change in range(-1, 2, 2):
        moved = state.slots[slot] if change < 0 else column
        if moved == EMPTY:
            continue
        book(state, moved, change)
        for row in state.column_rows[state.column_starts[moved] : state.column_starts[moved + 1]]:
            total += values[2 * row + (change < 0)]
            state.cover_count[row] += change
            _value(state, values, row)
    state.slots[slot] = column
    return total


@kernel
def _value(state: Placement, values: np.ndarray, row: int) -> None:
    count, weight = state.cover_count[row], state.weight[row]
    values[np.uint32(2 * row)] = weight * state.steps[count]
    values[np.uint32(2 * row + 1)] = -weight * state.steps[np.uint32(count - (count > 0))]


@kernel
def revalue(state: Placement, values: np.ndarray) -> None:
    for row in range(len(state.weight)):
        _value(state, values, row)
