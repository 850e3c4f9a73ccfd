"""The least cost of travel by swaps, and the least radius by a series of covers."""

from dataclasses import replace

import numpy as np

from mipcover.forms.assignment import AssignmentForm, Pairs, TravelForm
from mipcover.forms.cover import one_type_form
from mipcover.forms.radius import RadiusForm
from mipcover.heuristics.sketches.cover import Sketch, cheapest_cover, entries, most_cover
from mipcover.lazy import sparse

MOST_PAIRS = 3e6  # Listing more would take up much of a short time limit.
# A step weighs the swaps for this many closed sites. The search has stalled after so many rounds of all of them.
SITES_A_STEP, STALE_ROUNDS = 48, 60
# Each radius that is tried is less than the best by this share. The share is halved, down to the last, on a failure.
FIRST_CUT, LAST_CUT = 0.08, 0.004
STEPS_A_RADIUS = 250  # At the first cut. Finer ones get more.


def is_small(form: TravelForm) -> bool:
    return bool(np.prod(form.travel.shape, dtype=float) <= MOST_PAIRS)


def _by_site(pairs: Pairs, values: np.ndarray, shape: tuple[int, int]) -> sparse.csc_array:
    return sparse.csc_array((values, pairs.point, np.searchsorted(pairs.site, np.arange(shape[1] + 1))), shape=shape)


class _Swaps:
    """A plan, with the most and the second most that each point saves by an open site."""

    def __init__(self, savings: sparse.csc_array, opening: np.ndarray, plan: np.ndarray) -> None:
        self._savings, self._opening, self.plan = savings, opening, plan
        self._open = np.flatnonzero(plan)
        at, sizes = entries(savings, self._open)
        points, saved, slots = savings.indices[at], savings.data[at], np.repeat(np.arange(len(sizes)), sizes)
        self._first, self._second = np.zeros((2, savings.shape[0]))
        np.maximum.at(self._first, points, saved)
        self._owner, is_first = np.full(savings.shape[0], len(sizes)), saved == self._first[points]
        self._owner[points[is_first]] = slots[is_first]
        np.maximum.at(self._second, points, np.where(slots == self._owner[points], 0, saved))
        self.value = self._first.sum() - opening @ plan

    def swapped(self, entering: np.ndarray, fixed: np.ndarray, most: int) -> "_Swaps":
        """Make the best move that opens one of these sites, closes a site, or does both. It may be a loss."""
        at, sizes = entries(self._savings, entering)
        points, saved, row = self._savings.indices[at], self._savings.data[at], np.repeat(np.arange(len(sizes)), sizes)
        first, shape = self._first[points], (len(entering) + 1, len(self._open) + 1)  # The last of each is no site.
        kept = np.maximum(np.minimum(saved, first) - self._second[points], 0)
        change = np.bincount(row * shape[1] + self._owner[points], kept, shape[0] * shape[1]).reshape(shape)
        gain = np.bincount(row, np.maximum(saved - first, 0), shape[0]) - np.append(self._opening[entering], 0)
        loss = np.bincount(self._owner, self._first - self._second, shape[1]) - np.append(self._opening[self._open], 0)
        change = change + gain[:, None] - loss
        change[:, np.append(fixed[self._open] > 0, len(self._open) >= most)] = -np.inf
        change[-1, -1] = -np.inf
        opened, closed = np.unravel_index(change.argmax(), shape)
        plan = self.plan.copy()
        plan[entering[opened : opened + 1]], plan[self._open[closed : closed + 1]] = 1, 0
        return _Swaps(self._savings, self._opening, plan) if change.max() > -np.inf else self


def least_cost(form: AssignmentForm, rng: np.random.Generator) -> Sketch:
    """Descend by swaps, and shake the best plan whenever no swap helps."""
    sites, pairs = form.sites, form.pairs_within(form.reach)
    cost, most = form.cost(pairs.point, pairs.travel), int(sites.type_limit[0])
    opening = np.zeros(sites.width) if form.opening is None else form.opening
    # Missing a point must cost more than any site could save.
    rest = 1 + np.bincount(pairs.site, cost).max(initial=0) + opening.max() if form.serves_all else 0.0
    savings = _by_site(pairs, rest - cost, form.travel.shape)
    best = state = _Swaps(savings, opening, sites.lower)
    stale = 0
    while (stale := stale + 1) < STALE_ROUNDS:
        before, closed = state, rng.permutation(np.flatnonzero(sites.upper > state.plan))
        for entering in np.array_split(closed, len(closed) // SITES_A_STEP + 1):
            while (moved := state.swapped(entering[state.plan[entering] == 0], sites.lower, most)).value > state.value:
                state = moved
            if is_better := state.value > best.value:
                best, stale = state, 0
            yield best.plan if is_better else None
        if state is before:
            state = best
            for entering in closed[: rng.integers(2, 5), None]:
                state = state.swapped(entering[state.plan[entering] == 0], sites.lower, most)


def least_radius(form: RadiusForm, rng: np.random.Generator) -> Sketch:
    """Begin with the farthest points, and then ask for a cover at ever smaller radii."""
    sites, plan = form.sites, form.sites.lower.copy()
    closest, most = form.nearest(sites.upper)[0], min(form.most, int(sites.upper.sum()))
    trips = form.trips(plan, 1)[1]
    while plan.sum() < most:
        helped = np.where((closest >= 0) & (plan[closest] == 0), trips, -1)
        site = closest[helped.argmax()] if helped.max() >= 0 else np.argmax(sites.upper > plan)
        plan[site] = 1
        trips = np.minimum(trips, form.trips(np.arange(len(plan)) == site, 1)[1])
    yield plan
    if not (form.factor > 0).any() or not is_small(form):
        return
    best, cut = form.radius(form.trips(plan)[1]), FIRST_CUT
    pairs = form.pairs_within(min(best / form.factor[form.factor > 0].min(), form.reach))
    pairs = pairs._replace(travel=pairs.travel * form.factor[pairs.point])
    while best > 0 and cut >= LAST_CUT:
        pairs = pairs.only(pairs.travel <= best)
        radius, steps = best * (1 - cut), int(STEPS_A_RADIUS * FIRST_CUT / cut)
        cut /= 2
        for _, found in zip(range(steps), _covers(form, pairs.only(pairs.travel <= radius), plan, rng), strict=False):
            if found is not None and (reached := form.radius(form.trips(found)[1])) < best and reached <= radius:
                plan, best, cut = found, reached, 2 * cut
                yield plan
                break
            yield None


def _covers(form: RadiusForm, pairs: Pairs, start: np.ndarray, rng: np.random.Generator) -> Sketch:
    matrix = _by_site(pairs, np.ones(len(pairs.point), bool), form.travel.shape)
    cover = one_type_form(matrix, form.sites.lower, form.sites.upper, form.most)
    if form.share is not None:
        return most_cover(replace(cover, weights=form.counted[None], steps=np.ones(form.times)), rng)
    cover = replace(cover, need=form.times * (form.factor > 0), cost=np.ones(cover.width))
    return cheapest_cover(cover, rng, start, below=form.most + 1)
