"""Trying a part of another plan's map in one's own.

A child takes the facilities round one place from a donor, and slides them and their neighbours until the seam fits. It
stays if it is better, and is undone if not.
"""

from typing import NamedTuple

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import below, kernel, pattern, signed, uniform
from mipcover.heuristics.cover.annealing import Gains, choose, collect_gains
from mipcover.heuristics.cover.placement import EMPTY, Placement, book, has_room, is_short
from mipcover.heuristics.cover.sliding import Slider, jump, slide

# A circle holds between so many facilities, and never more than half of all.
LEAST_PART, MOST_PART = 8, 100
# So often the donor gives just as many as go. Otherwise it gives those in the same circle, and the count is mended.
SAME_COUNT = 0.5
# As many facilities may slide as there are changed columns, and so many on the rim besides.
RIM = 10
# A child slides without heat, and is dropped if it is then short by this share of what a facility is worth.
COLD_ROUNDS, HOPELESS_LOSS = 2, 0.1
# The others are annealed from the first to the last temperature, as shares of that worth.
WARM_ROUNDS, FIRST_HEAT, LAST_HEAT = 6, 0.005, 0.001
# A child that gains less than this share may owe it to rounding.
LEAST_GAIN = 1e-9
# Halving a range so often tells any two facilities apart that do not share a place.
HALVINGS = 32


class Crossing(NamedTuple):
    """Each column's place, and the room that one thread needs for making children.

    Attributes
    ----------
    parent, changed
        The slots before the child was made, and the columns in which it differs.
    wanted
        How many facilities the donor's part has in each column. It is 0 between children.
    distance, given
        The squared distance of each own slot and each of the donor's.
    """

    places: np.ndarray
    gains: Gains
    parent: np.ndarray
    movers: np.ndarray
    changed: np.ndarray
    wanted: np.ndarray
    distance: np.ndarray
    given: np.ndarray


def crossing_of(form: CoverForm, places: np.ndarray, state: Placement) -> Crossing:
    size = len(state.slots)
    parent, movers = np.empty((2, size), np.int64)
    changed, wanted = np.empty(4 * size, np.int64), np.zeros(len(places), np.int64)
    gains = Gains(np.empty(len(places)), *pattern(form.by_row))
    return Crossing(places, gains, parent, movers, changed, wanted, *np.empty((2, size)))


@kernel
def cross(
    state: Placement, slider: Slider, room: Crossing, donors: np.ndarray, random: np.ndarray, worth: float
) -> tuple[float, int]:
    """Try a child with each of the donors' slots. Return the gain, and how many turns facilities took."""
    total, turns = 0.0, 0
    for donor in donors:
        for slot in range(len(donor)):
            room.parent[slot] = state.slots[slot]
        gain, changes = _take_part(state, slider.values, room, donor, random)
        if changes and gain > -np.inf:
            movers = room.movers[: _list_movers(state, room, changes)]
            gain += slide(state, slider, movers, random, signed(COLD_ROUNDS), 0.0, 0.0)
            turns += COLD_ROUNDS * len(movers)
            if gain > -HOPELESS_LOSS * worth:
                gain += slide(state, slider, movers, random, signed(WARM_ROUNDS), FIRST_HEAT * worth, LAST_HEAT * worth)
                gain += slide(state, slider, movers, random, signed(COLD_ROUNDS), 0.0, 0.0)
                turns += (WARM_ROUNDS + COLD_ROUNDS) * len(movers)
        if gain > LEAST_GAIN * worth:
            total += gain
            continue
        for slot in range(len(donor)):
            if state.slots[slot] != room.parent[slot]:
                jump(state, slider.values, slot, room.parent[slot])
    return total, turns


@kernel
def _take_part(
    state: Placement, values: np.ndarray, room: Crossing, donor: np.ndarray, random: np.ndarray
) -> tuple[float, int]:
    """Take the donor's facilities in a random circle. Return the gain, and how many columns have changed.

    The gain is minus infinity if a facility is left without a place.
    """
    slots, wanted = state.slots, room.wanted
    centre = slots[below(random, len(slots))]
    if centre == EMPTY:
        return 0.0, 0
    for slot in range(len(slots)):
        room.distance[slot] = _distance(room.places, slots[slot], centre)
        room.given[slot] = _distance(room.places, donor[slot], centre)
    most = min(MOST_PART, len(slots) // 2)
    size = most - below(random, max(most - LEAST_PART, 0) + 1)
    radius = _radius(room.distance, size)
    given_radius = _radius(room.given, size) if uniform(random) < SAME_COUNT else radius
    for slot in range(len(slots)):
        if room.given[slot] < given_radius:
            wanted[donor[slot]] += 1

    gain, changes, none = 0.0, 0, signed(EMPTY)
    for slot in range(len(slots)):
        if room.distance[slot] >= radius:
            continue
        if wanted[slots[slot]]:
            wanted[slots[slot]] -= 1
        elif _may_go(state, slots[slot]):
            room.changed[changes] = slots[slot]
            gain, changes = gain + jump(state, values, slot, none), changes + 1
    for at in range(len(donor)):
        column = donor[at]
        if column == EMPTY or not wanted[column]:
            continue
        wanted[column] -= 1
        slot = _cheapest_slot(state, values, state.slot_type[at])
        if slot != EMPTY and has_room(state, column):
            room.changed[changes], room.changed[changes + 1] = column, slots[slot]
            changes += 1 + (slots[slot] != EMPTY)
            gain += jump(state, values, slot, column)
    for slot in range(len(slots)):
        if slots[slot] == EMPTY and room.parent[slot] != EMPTY:
            collect_gains(state, room.gains)
            column = choose(state, room.gains.gain, random, slot, 0.0, none, none)
            if column == EMPTY:
                return -np.inf, changes
            room.changed[changes] = column
            gain, changes = gain + jump(state, values, slot, column), changes + 1
    return gain, changes


@kernel
def _may_go(state: Placement, column: int) -> bool:
    book(state, column, signed(-1))
    is_fixed = is_short(state, column)
    book(state, column, signed(1))
    return not is_fixed


@kernel
def _cheapest_slot(state: Placement, values: np.ndarray, kind: int) -> int:
    """Return an empty slot of a type, or else the one whose facility is missed least, or else `EMPTY`."""
    for slot in range(len(state.slots)):
        if state.slots[slot] == EMPTY and state.slot_type[slot] == kind:
            return slot
    cheapest, least = EMPTY, np.inf
    for slot in range(len(state.slots)):
        column = state.slots[slot]
        if state.slot_type[slot] == kind and _may_go(state, column):
            loss = 0.0
            for row in state.column_rows[state.column_starts[column] : state.column_starts[column + 1]]:
                loss -= values[2 * row + 1]
            if loss < least:
                cheapest, least = slot, loss
    return cheapest


@kernel
def _list_movers(state: Placement, room: Crossing, changes: int) -> int:
    """List the slots that are nearest to the changed columns, and return their number."""
    for slot in range(len(state.slots)):
        nearest = np.inf
        for column in room.changed[:changes]:
            nearest = min(nearest, _distance(room.places, state.slots[slot], column))
        room.distance[slot] = nearest
    radius, size = _radius(room.distance, changes + RIM), 0
    for slot in range(len(state.slots)):
        if room.distance[slot] <= radius:
            room.movers[size] = slot
            size += 1
    return size


@kernel
def _distance(places: np.ndarray, column: int, other: int) -> float:
    if column == EMPTY:
        return np.inf
    total = 0.0
    for axis in range(places.shape[1]):
        total += (places[column, axis] - places[other, axis]) ** 2
    return total


@kernel
def _radius(distances: np.ndarray, count: int) -> float:
    """Return about the largest distance that at most `count` of the finite ones stay below."""
    low, high = 0.0, 0.0
    for distance in distances:
        high = max(high, 2 * distance if distance < np.inf else 0.0)
    for _ in range(HALVINGS):
        middle, inside = (low + high) / 2, 0
        for at in range(len(distances)):
            inside += distances[at] < middle
        low, high = (low, middle) if inside > count else (middle, high)
    return low
