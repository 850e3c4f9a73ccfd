"""A population of plans that swap parts of the map.

Annealed plans are each good in some parts of the map and poor in others, and a longer search does not mend that. A
child takes the facilities round one place from one parent and all others from another, and slides them until the seam
fits. It replaces the second parent if it is better, so good parts spread while the plans stay different.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.kernels import random_state
from mipcover.forms.run import Run
from mipcover.heuristics.cover.annealing import anneal
from mipcover.heuristics.cover.placement import placement
from mipcover.heuristics.cover.sliding import Slides, change_values, slide

# Smaller plans have no parts to speak of.
LEAST_FACILITIES = 20
# A larger population ends with a better plan, but later. So the winner of one joins a larger one.
FIRST_SIZE, GROWTH = 44, 1.5
# It has settled when so many children for each member have failed in a row.
PATIENCE = 8
# A circle holds between so many facilities. Twice as many as have changed may slide, and the rim besides.
PART, RIM = (8, 40), 10
# A founder is annealed from nothing, with this work for each facility. Its long moves vary how many facilities each
# part of the map has, which no slide does. Heat is the first and last temperature, as shares of a facility's worth.
FOUNDER_WORK, FOUNDER_HEAT = 4e5, (0.035, 0.003)
# The slides that a child tries for each facility.
CHILD_TRIES, CHILD_HEAT = 250, (0.007, 0.0007)
# Then come tries without heat, about two for each neighbour.
COLD_TRIES = 50
# What making a plan costs in Python, beside its slides.
PLAN_WORK = 1e6


class Member(NamedTuple):
    value: float
    plan: np.ndarray


class Population:
    """Breeds plans of a plain maximal cover whose sites have places. Threads may share it.

    Every founder completes the plan `base`. A `typical` plan says what a facility is worth.
    """

    def __init__(self, form: CoverForm, slides: Slides, base: np.ndarray, typical: np.ndarray) -> None:
        assert form.places is not None
        self._form, self._slides, self._base = form, slides, base
        self._places = form.places[form.site]
        self._worth = (form.value(typical) - form.offset) / float(typical.sum())
        self._founder_work = FOUNDER_WORK * float(typical.sum())
        self._members: list[Member] = []
        self._size, self._failures, self._lock = float(FIRST_SIZE), 0, threading.Lock()

    def evolve(
        self, work: float, rng: np.random.Generator, warmth: float, run: Run, record: Callable[[np.ndarray], object]
    ) -> np.ndarray | None:
        """Breed for about `work` operations at `warmth` times the usual heat, and return the best plan made."""
        best: Member | None = None
        while work > 0 and not run.over:
            members = self._members
            if len(members) < self._size:
                made, spent = self._founder(warmth, rng, run), self._founder_work
                members.append(made)
            else:
                made, spent = self._breed(members, warmth, rng)
            work -= spent + PLAN_WORK
            if best is None or made.value > best.value:
                best = made
                record(made.plan)
        return None if best is None else best.plan

    def _founder(self, warmth: float, rng: np.random.Generator, run: Run) -> Member:
        heat = warmth * FOUNDER_HEAT[0], warmth * FOUNDER_HEAT[1]
        plan = anneal(self._form, self._base, rng, self._founder_work, heat, run, self._slides)
        return Member(self._form.value(plan) - self._form.offset, plan)

    def _breed(self, members: list[Member], warmth: float, rng: np.random.Generator) -> tuple[Member, float]:
        outer, inner = rng.choice(len(members), 2, replace=False)
        made = members[outer]
        child, spent = self._crossed(made.plan, members[inner].plan, rng), 0.0
        if not np.array_equal(child, made.plan) and self._form.allows(child):
            made, spent = self._fitted(child, np.flatnonzero(child != made.plan), warmth, rng)
        with self._lock:
            if made.value > members[outer].value:
                members[outer], self._failures = made, 0
            elif members is self._members:
                self._failures += 1
                if self._failures > PATIENCE * len(members):
                    winner = max(members, key=lambda member: member.value)
                    self._members, self._size, self._failures = [winner], GROWTH * self._size, 0
        return made, spent

    def _crossed(self, outer: np.ndarray, inner: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Take the inner plan within a random circle and the outer one elsewhere, with the outer one's counts."""
        form, chosen = self._form, np.flatnonzero(outer)
        used = np.flatnonzero(outer + inner)
        centre = self._places[[rng.choice(chosen)]]
        most = min(PART[1], len(chosen) // 2)  # Many vehicles may share a few bases.
        size = rng.integers(min(PART[0], most), most, endpoint=True)
        radius = np.sort(self._distances(chosen, centre))[size]
        child, inside = outer.copy(), used[self._distances(used, centre) < radius]
        child[inside] = inner[inside]
        surplus = np.bincount(form.type[inside], inner[inside] - outer[inside]).astype(int)
        for kind, count in enumerate(surplus):
            for _ in range(abs(count)):
                if count > 0:
                    self._drop_worst(child, kind)
                else:
                    self._add_best(child, kind)
        return child

    def _drop_worst(self, plan: np.ndarray, kind: int) -> None:
        form, counts = self._form, self._form.counts(plan)
        free = np.flatnonzero((plan > form.lower) & (form.type == kind))
        last_earned = form.weight * (form.earnings(counts) - form.earnings(np.maximum(counts - 1, 0)))
        plan[free[np.argmin(form.matrix[:, free].T @ last_earned)]] -= 1

    def _add_best(self, plan: np.ndarray, kind: int) -> None:
        form, counts = self._form, self._form.counts(plan)
        unearned = form.weight * (form.earnings(counts + 1) - form.earnings(counts))
        wanting = np.flatnonzero(unearned)
        gains = form.by_row[wanting].T @ unearned[wanting]
        plan[np.argmax(np.where((plan < form.upper) & (form.type == kind), gains, -1))] += 1

    def _distances(self, columns: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Return each column's squared distance to the nearest centre."""
        return ((self._places[columns, None] - centres) ** 2).sum(axis=2).min(axis=1)

    def _fitted(
        self, plan: np.ndarray, changed: np.ndarray, warmth: float, rng: np.random.Generator
    ) -> tuple[Member, float]:
        """Anneal the facilities near the changed columns. Also return the work."""
        form, slides, random = self._form, self._slides, random_state(rng)
        state = placement(form, plan)
        nearest = np.argsort(self._distances(state.slots, self._places[changed]), kind="stable")
        movers, values = nearest[: len(changed) + RIM], change_values(state)
        warm, cold = CHILD_TRIES * len(movers), COLD_TRIES * len(movers)
        first, last = CHILD_HEAT
        slide(state, slides, values, movers, random, warm, warmth * first * self._worth, (last / first) ** (1 / warm))
        slide(state, slides, values, movers, random, cold, 0.0, 1.0)
        value = float((form.weight * form.earnings(state.cover_count)).sum())
        return Member(value, state.plan), (warm + cold) * slides.work
