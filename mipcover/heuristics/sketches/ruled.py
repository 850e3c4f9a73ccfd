"""Any cover form, by rebuilding parts of a greedy plan while broken rules cost ever more."""

import numpy as np

from mipcover.forms.cover import CoverForm
from mipcover.forms.measures import totals
from mipcover.forms.plans import least_plan
from mipcover.heuristics.sketches.cover import BLUR, MOST_REMOVED, PATIENCE, TEMPERATURE, Sketch, neighbours, usable

# After each rebuild, the price of a broken rule rises by the first factor. If none is broken, all fall by the second.
RISE, FALL = 1.15, 0.98
# Prices stay within this factor of where they began.
PRICE_RANGE = 1e6


class _Prices:
    """What breaking each limit costs, and what each row's want of a facility does."""

    def __init__(self, form: CoverForm) -> None:
        self._form, self._measures = form, form.objective_as_measure()
        measures, goals = self._measures, self._measures.goals
        sizes = totals(goals.measure, goals.weight, len(measures))
        for entries in measures.per_column, measures.per_site:
            sizes += totals(entries.measure, np.abs(entries.amount), len(measures))
        sizes[sizes == 0] = 1
        # The prices of the measures, and then of the rows.
        self._first = sizes[0] / np.append(sizes, np.full(len(form.need), max(np.count_nonzero(form.need), 1)))
        self._prices = self._first.copy()
        self._is_own_term = goals.keys != goals.keys[:, :1]
        self._is_own_term[:, 0] = True

    def _excess(self, values: np.ndarray, measure: np.ndarray | slice = slice(None)) -> np.ndarray:
        low, high = self._measures.low[measure], self._measures.high[measure]
        return np.maximum(np.maximum(low - values, values - high), 0)

    def assess(self, plan: np.ndarray, counts: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the objective, and by how much each measure and each row misses its limit."""
        values = self._measures.values(plan, self._form.site_loads(plan), counts)
        return float(values[0]), np.append(self._excess(values), np.maximum(self._form.need - counts, 0))

    def penalised(self, value: float, misses: np.ndarray) -> float:
        return value - float(self._prices @ misses)

    def adapt(self, misses: np.ndarray) -> None:
        self._prices *= np.where(misses > 0, RISE, 1) if misses.any() else FALL
        self._prices.clip(self._first / PRICE_RANGE, self._first * PRICE_RANGE, out=self._prices)

    def gains(self, plan: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Estimate what one more facility gains in each column. A step towards a goal gets its part of the weight."""
        form, measures, goals = self._form, self._measures, self._measures.goals
        load = form.site_loads(plan)
        values, (price, row_price) = measures.values(plan, load, counts), np.split(self._prices, [len(measures)])
        slope = price * ((values < measures.low).astype(float) - (values >= measures.high))
        slope[0] = 1
        lacking = np.maximum(goals.times - counts[goals.rows], 0) * self._is_own_term
        part = goals.weight * slope[goals.measure] / np.maximum(lacking.sum(axis=1), 1)
        by_row = totals(goals.rows.ravel(), (part[:, None] * (lacking > 0)).ravel(), len(counts))
        linear = []
        for (measure, place, amount), size in (measures.per_column, len(plan)), (measures.per_site, len(load)):
            worse = self._excess(values[measure] + amount, measure) - self._excess(values)[measure]
            linear.append(totals(place, amount * (measure == 0) - price[measure] * worse, size))
        covering = (by_row + row_price * (counts < form.need)) @ form.matrix
        return np.asarray(covering + linear[0] + (linear[1] * (load == 0))[form.site])


def _filled(form: CoverForm, prices: _Prices, plan: np.ndarray, liking: np.ndarray | float) -> Sketch:
    """Add to the plan while that gains, or the counts ask for more."""
    while (allowed := usable(form, plan)).any():
        gains = np.where(allowed, prices.gains(plan, form.matrix @ plan) * liking, -np.inf)
        if gains.max() <= 0 and not form.exact and plan.any():
            return
        plan[gains.argmax()] += 1
        yield None


def best_under_rules(form: CoverForm, rng: np.random.Generator) -> Sketch:
    if form.is_hopeless:
        return
    prices, plan = _Prices(form), least_plan(form, rng)
    yield from _filled(form, prices, plan, 1.0)
    (value, misses), best, stale = prices.assess(plan, form.matrix @ plan), -np.inf, 0
    while (stale := stale + 1) < PATIENCE:
        if is_better := value > best and not misses.any():
            best, stale = value, 0
        yield plan.copy() if is_better else None
        prices.adapt(misses)
        trial = plan.copy()
        if len(free := np.flatnonzero(plan > form.lower)):
            for column in neighbours(form, plan, rng.choice(free), rng)[: rng.integers(MOST_REMOVED) + 1]:
                trial[column] -= form.site_loads(trial)[form.site[column]] > form.site_minimum[form.site[column]]
        yield from _filled(form, prices, trial, 1 - 2 * BLUR * rng.random(len(plan)))
        found = prices.assess(trial, form.matrix @ trial)
        allowance = TEMPERATURE * abs(value) / max(plan.sum(), 1) * rng.exponential()
        if prices.penalised(*found) >= prices.penalised(value, misses) - allowance:
            plan, (value, misses) = trial, found
