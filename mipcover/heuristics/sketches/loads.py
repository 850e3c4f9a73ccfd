"""Sites with capacities: change one site at a time, and pack the points greedily to value the plan."""

from typing import NamedTuple

import numpy as np

from mipcover.forms.assignment import AssignmentForm
from mipcover.forms.radius import RadiusForm
from mipcover.heuristics.sketches.cover import PATIENCE, Sketch, entries
from mipcover.lazy import sparse

# Full sites become dearer in so many rounds before the points are packed, each by this share of a usual cost.
PRICE_ROUNDS, PRICE_STEP = 8, 0.6
# The share of the moves of the obvious kind, such as a swap rather than a closing.
LOCAL = 0.8
# The costs are blurred by this share of a step, so that packing the same sites again can do better.
BLUR = 0.05
# The odds that the best of the closed sites is the one tried, and failing that the next.
FIRST_CHOICE = 0.3
# A move may lose this share of one site's worth, on average.
TEMPERATURE = 0.02
# In a sum of this power of the trips, the longest outweighs the rest.
POWER = 8


class _Packing(NamedTuple):
    opened: np.ndarray
    site_of: np.ndarray
    cost: float


class _Packer:
    def __init__(self, form: AssignmentForm, rng: np.random.Generator) -> None:
        assert form.capacities is not None
        self._form, self._rng, pairs = form, rng, form.pairs_within(form.reach)
        self._load, self._room = form.capacities.load, form.capacities.room
        self._opening = np.zeros(form.sites.width) if form.opening is None else form.opening
        cost = form.cost(pairs.point, pairs.travel) + np.zeros(len(pairs.point))
        self._usual = float(np.abs(cost).max(initial=0) + self._opening.max()) or 1.0
        # What leaving a point out costs. Where all must be served, that is more than a further site.
        self._rest = np.full(len(self._load), 2 * self._usual * form.serves_all)
        starts = np.searchsorted(pairs.site, np.arange(form.sites.width + 1))
        self._savings = sparse.csc_array((self._rest[pairs.point] - cost, pairs.point, starts), form.travel.shape)

    def pack(self, opened: np.ndarray) -> _Packing:
        """The points that lose most by their second choice go first."""
        at, sizes = entries(self._savings, opened)
        points, load, room = np.arange(len(self._load)), self._load, np.append(self._room[opened], np.inf)
        saved = np.full((len(points), len(opened) + 1), -np.inf)  # The last column is no site.
        saved[self._savings.indices[at], np.repeat(np.arange(len(opened)), sizes)] = self._savings.data[at]
        saved[:, -1] = 0
        level = np.mean(self._rest - saved.max(axis=1)) / load.mean() if self._form.minds_travel else 0
        step, price = PRICE_STEP * (abs(level) or 1e-3 * self._usual / load.mean()), np.zeros(len(room))
        blurred = saved + BLUR * step * load[:, None] * self._rng.random(saved.shape)
        for _ in range(PRICE_ROUNDS):
            held = np.bincount((blurred - np.outer(load, price)).argmax(axis=1), load, len(room))
            price = np.maximum(price + step * np.minimum(held / np.maximum(room, 1e-300) - 1, 1), 0)
        liked = blurred - np.outer(load, price)
        liked[:, -1] = -np.finfo(float).max / 2
        ranks = np.argsort(-liked, axis=1)
        regret = liked[points, ranks[:, 0]] - liked[points, ranks[:, min(1, len(opened))]]
        slots, left, choices, loads = [0] * len(points), room.tolist(), ranks.tolist(), load.tolist()
        for point in np.lexsort((-load, -regret)).tolist():
            slots[point] = slot = next(slot for slot in choices[point] if left[slot] >= loads[point])
            left[slot] -= loads[point]
        cost = self._rest.sum() - saved[points, slots].sum() + self._opening[opened].sum()
        return _Packing(opened, np.append(opened, -1)[slots], float(cost))

    def site_for(self, points: np.ndarray, opened: np.ndarray) -> np.ndarray:
        """Draw one of the closed sites that suit the marked points best, if there is any."""
        closed = np.setdiff1d(np.flatnonzero(self._form.sites.upper), opened)
        liking = (points.astype(float) @ self._savings - self._opening)[closed]
        rank = min(self._rng.geometric(FIRST_CHOICE), len(closed))
        return closed[np.lexsort((self._rng.random(len(closed)), -liking))[rank - 1 : rank]]


def least_cost_under_loads(form: AssignmentForm, rng: np.random.Generator) -> Sketch:
    packer, sites, most = _Packer(form, rng), form.sites, int(form.sites.type_limit[0])
    state, best, stale = packer.pack(np.flatnonzero(sites.lower)), np.inf, 0
    while (stale := stale + 1) < PATIENCE:
        opened, wanting = state.opened, state.site_of < 0
        free = opened[sites.lower[opened] == 0]
        adds = len(opened) < most and (wanting.any() or rng.random() > LOCAL)
        if len(free) and not (adds and rng.random() < LOCAL):
            leaving = rng.choice(free)
            opened, adds = opened[opened != leaving], form.opening is None or rng.random() < LOCAL
            # The new site mostly takes over the same points, and now and then relieves another site.
            relieved = leaving if rng.random() < LOCAL else rng.choice(state.opened)
            wanting = (wanting & (rng.random() < 0.5)) | (state.site_of == relieved)
        if adds:
            opened = np.append(opened, packer.site_for(wanting, opened))
        trial = packer.pack(opened)
        worth = abs(min(best, state.cost)) / max(len(opened), 1)
        if trial.cost <= state.cost + TEMPERATURE * worth * rng.exponential():
            state = trial
        if state.cost < best and len(state.opened) and not (form.serves_all and (state.site_of < 0).any()):
            best, stale, plan = state.cost, 0, np.bincount(state.opened, minlength=sites.width)
            yield np.append(plan, state.site_of) if form.packs else plan
        else:
            yield None


def least_radius_under_loads(form: RadiusForm, rng: np.random.Generator) -> Sketch:
    longest = float(form.pairs_within(form.reach).travel.max(initial=0)) or 1.0

    def rate(travel: np.ndarray) -> np.ndarray:
        return (travel / longest) ** POWER

    given = form.sites, form.travel, form.reach, (form.factor / (form.factor.max() or 1)) ** POWER
    return least_cost_under_loads(AssignmentForm(*given, True, rate, capacities=form.capacities), rng)
