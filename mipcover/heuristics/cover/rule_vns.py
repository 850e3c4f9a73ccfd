"""Variable neighbourhood search under a system of rules (Plastria 2023, 4.7).

The paper leaves open how to "search a bit". Its greedy sequences alone stop at the first feasible choice, so here
they are followed by single adds, drops and swaps under a falling temperature, in which a broken rule costs a
penalty that grows for as long as it stays broken.
"""

from collections.abc import Callable

import numpy as np

from mipcover.forms.kernels import below, kernel, random_state, signed, uniform
from mipcover.forms.measures import RuleSystem
from mipcover.heuristics.cover.add_drop import Choice
from mipcover.heuristics.cover.cooling import cooling
from mipcover.heuristics.cover.rule_state import RuleState, can_flip, flip
from mipcover.heuristics.cover.sliding import most_similar

LEVELS = 5
HEAT = (0.04, 0.002)


class RuleSearch:
    """One search. `found` gets each feasible plan that is its best so far."""

    def __init__(
        self,
        system: RuleSystem,
        similar: np.ndarray,
        rng: np.random.Generator,
        stop: Callable[[], bool],
        found: Callable[[np.ndarray], object],
    ) -> None:
        self.choice, self._similar, self._found = Choice(system, rng, stop), similar, found
        self._random, self._level = random_state(rng), 1
        self._best, self._best_value = system.form.lower.copy(), np.array([-np.inf])
        self._penalty = np.zeros(len(system.measures))
        self.move_work = 300 + 10 * len(system.measures) + 12 * system.form.matrix.nnz / len(self._best)

    @property
    def has_plan(self) -> bool:
        return bool(self._best_value[0] > -np.inf)

    def note(self) -> None:
        """Keep the present choice if it is feasible and the best."""
        state = self.choice.state
        if self.choice.is_feasible and state.value[0] > self._best_value[0] + self.choice.slack[0]:
            self._best[:], self._best_value[0] = state.plan, state.value[0]
            self._found(state.plan.copy())

    def iterate(self, work: float, seconds: float) -> None:
        """Shake the best choice in the present neighbourhood, and search a bit from there."""
        choice, before = self.choice, self._best_value[0]
        if self.has_plan:
            choice.move_to(self._best)
        self._shake(self._level)
        choice.local_search()
        self.note()
        self._anneal(work, seconds)
        choice.local_search()
        self.note()
        self._level = 1 if self._best_value[0] > before else self._level % LEVELS + 1

    def _shake(self, level: int) -> None:
        """Flip `level` sites anywhere (a set neighbourhood), or choose anew round one site (a spatial one)."""
        rng, state = self.choice.rng, self.choice.state
        chosen = np.flatnonzero(state.plan)
        if rng.random() < 0.5 or not len(chosen):
            columns = np.append(rng.permutation(chosen)[:level], rng.integers(len(state.plan), size=level))
        else:
            near = np.array([rng.choice(chosen)])
            for _ in range(level):
                near = np.unique(np.append(near, self._similar[near, :6]))
            closed = near[state.plan[near] > 0]
            columns = np.append(closed, rng.choice(near, len(closed)))
        for column in columns.tolist():
            if can_flip(state, column, change := -1 if state.plan[column] else 1):
                flip(state, column, change)

    def _anneal(self, work: float, seconds: float) -> None:
        choice, state, measures = self.choice, self.choice.state, self.choice.system.measures
        facilities = max(int(state.plan.sum()), 1)
        worth = (
            abs(state.value[0] + measures[0].weight.sum()) / facilities
            or np.abs(measures[0].amounts).max(initial=0)
            or 1.0
        )
        # At first, lacking what one facility gives costs twice what one is worth.
        reach = np.array([max(abs(v) for v in (m.low, m.high, 0) if np.isfinite(v)) for m in measures])
        unit = [
            (
                len(m.times) / facilities / 20 + 1
                if m.mandatory
                else size / facilities
                if len(m.times)
                else m.amounts.mean()
            )
            or 1.0
            for m, size in zip(measures[1:], reach[1:], strict=True)
        ]
        usual = np.append(0, 2 * worth / np.array(unit))
        self._penalty = penalty = (
            np.clip(self._penalty, usual / 4, usual * 100) if self._penalty.any() else usual.copy()
        )
        hard = np.array([measure.mandatory for measure in measures])[state.goal_measure]
        moves = int(max(min(work / self.move_work / 25, 5 * facilities + 200, 5e7 / self.move_work), 10))
        placed = np.empty(
            int(state.upper.sum()) + 2 if state.upper.sum() < 10**6 else facilities + moves + 10**6, np.int64
        )
        for _, share in cooling(HEAT, max(int(work / self.move_work / moves), 2), seconds):
            if choice.stop():
                break
            before, wanted = self._best_value[0], np.append(choice.helpful(), choice.rng.integers(len(state.plan)))
            limits = state.low - choice.slack, state.high + choice.slack
            _advance(
                state,
                self._similar,
                wanted,
                *limits,
                penalty,
                self._random,
                moves,
                share * worth,
                placed,
                self._best,
                self._best_value,
            )
            if self._best_value[0] > before + choice.slack[0]:
                self._found(self._best.copy())
            broken = (choice.lacking(state.value) + choice.excess(state.value)) > 0
            penalty[:] = np.clip(penalty * np.where(broken, 1.15, 0.99), usual / 20, usual * 1e6)
            # Any weights serve a mandatory rule, so the goals that keep being missed can be made to count more.
            missed = np.flatnonzero(hard & (state.missing > 0))
            state.goal_weight[missed] += 1
            np.subtract.at(state.value, state.goal_measure[missed], 1)


def similar_sites(system: RuleSystem, rng: np.random.Generator) -> np.ndarray:
    """Return each column's spatial neighbours: those that share most rows with it, judged on a sample of rows."""
    form = system.form
    lengths = np.diff(form.by_row.indptr).astype(float)
    kept = rng.random(len(lengths)) * (lengths**2).sum() < 2e8
    return most_similar(form if kept.all() else form.with_rows(np.flatnonzero(kept)), 24)[0]


@kernel
def _penalties(state: RuleState, low: np.ndarray, high: np.ndarray, penalty: np.ndarray) -> float:
    total = 0.0
    for measure in range(1, len(penalty)):
        value = state.value[measure]
        total += penalty[measure] * max(0.0, max(low[measure] - value, value - high[measure]))
    return total


@kernel
def _advance(
    state: RuleState,
    similar: np.ndarray,
    wanted: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    penalty: np.ndarray,
    random: np.ndarray,
    moves: int,
    temperature: float,
    placed: np.ndarray,
    best: np.ndarray,
    best_value: np.ndarray,
) -> None:
    size, add, drop = signed(0), signed(1), signed(-1)
    for column in range(len(state.plan)):
        for _ in range(state.plan[column]):
            placed[size] = column
            size += 1
    score = state.value[0] - _penalties(state, low, high, penalty)
    for _ in range(moves):
        kind, at = uniform(random), below(random, size)
        old = placed[at] if size and kind < 0.92 else -1
        if kind < 0.08:
            new = -1
        elif kind < 0.72 and old >= 0:
            new = similar[old, int(uniform(random) * uniform(random) * similar.shape[1])]
        else:
            new = (
                wanted[below(random, len(wanted))]
                if uniform(random) < 0.5 and len(wanted) > 1
                else below(random, len(state.plan))
            )
        # A facility at a fixed site may give way to another type there.
        in_place = old >= 0 and new >= 0 and state.site[old] == state.site[new] and state.plan[old] > state.lower[old]
        if old == new or (old >= 0 and not in_place and not can_flip(state, old, drop)):
            continue
        if new >= 0 and not (state.plan[new] < state.upper[new] if in_place else can_flip(state, new, add)):
            continue
        if new >= 0:
            flip(state, new, add)
        if old >= 0:
            flip(state, old, drop)
        penalties = _penalties(state, low, high, penalty)
        if state.value[0] - penalties < score + temperature * np.log(uniform(random)):
            if old >= 0:
                flip(state, old, add)
            if new >= 0:
                flip(state, new, drop)
            continue
        score = state.value[0] - penalties
        if old >= 0:
            size -= 1
            placed[at] = placed[size]
        if new >= 0:
            placed[size] = new
            size += 1
        if penalties == 0 and state.value[0] > best_value[0]:
            best_value[0] = state.value[0]
            for column in range(len(best)):
                best[column] = state.plan[column]
