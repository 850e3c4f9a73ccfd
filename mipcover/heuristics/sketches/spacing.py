"""The largest spacing: swap sites until no two are as close as the closest two of the best plan."""

import numpy as np

from mipcover.forms.spacing import SpacingForm
from mipcover.heuristics.sketches.cover import PATIENCE, Sketch
from mipcover.heuristics.sketches.travel import MOST_PAIRS

# A site that has left may not return for up to so many steps.
TENURE = 12


def widest_spacing(form: SpacingForm, rng: np.random.Generator) -> Sketch:
    base = form.brief.base
    sites = np.flatnonzero(base.upper)
    if len(sites) ** 2 > MOST_PAIRS:
        return
    pairs, apart = form.spacing.pairs(sites), np.full((len(sites), len(sites)), np.inf)
    apart[pairs.row, pairs.col] = pairs.data
    apart, is_fixed = np.minimum(apart, apart.T), base.lower[sites] > 0
    chosen = np.lexsort((rng.random(len(sites)), ~is_fixed))[: base.type_limit[0]]
    barred_until, best, found_at, step = np.zeros(len(sites)), -np.inf, 0, 0
    while (step := step + 1) < found_at + 2 * PATIENCE:
        clashes = apart[chosen] <= best
        counts = clashes.sum(axis=0)
        if not counts[chosen].any():
            best, found_at = apart[np.ix_(chosen, chosen)].min(), step
            yield np.bincount(sites[chosen], minlength=base.width)
            if best == np.inf:
                return
            continue
        if not len(slots := np.flatnonzero((counts[chosen] > 0) & ~is_fixed[chosen])) or len(chosen) == len(sites):
            return
        slot = rng.choice(slots)
        scores = counts - clashes[slot] + rng.random(len(sites)) + len(chosen) * (barred_until > step)
        scores[chosen] = np.inf
        barred_until[chosen[slot]], chosen[slot] = step + rng.integers(2, TENURE), scores.argmin()
        yield None
