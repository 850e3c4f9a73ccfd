"""Cover from anywhere: choose among the points and some of the places where two of their circles cross."""

from dataclasses import replace

import numpy as np

from mipcover.forms.cover import one_type_form
from mipcover.forms.discs import DiscForm
from mipcover.heuristics.sketches.cover import Sketch, cheapest_thinned_cover, most_cover
from mipcover.lazy import sparse, spatial

# More points would take too long to pair, and more crossings would slow each step of the search.
MOST_POINTS, MOST_CROSSINGS = 3000, 6000
# A set cover is thinned first, so it can begin with more.
MOST_THINNED = 12_000
# Crossings are of slightly smaller circles, which allows for rounding and for the curve of the sphere.
SHRINK = 0.999


def reach(form: DiscForm, centres: np.ndarray) -> sparse.csc_array:
    """Return points × centres, true where the centre covers the point."""
    pairs = spatial.cKDTree(form.places).sparse_distance_matrix(
        spatial.cKDTree(centres), form.radius.max(), output_type="ndarray"
    )
    pairs = pairs[pairs["v"] <= form.radius[pairs["i"]]]
    return sparse.csc_array((np.ones(len(pairs), bool), (pairs["i"], pairs["j"])), (len(form.places), len(centres)))


def value_of(form: DiscForm, centres: np.ndarray) -> float | None:
    """Return what a plan is worth with the fixed centres, or None if it misses a point that it must cover."""
    centres = np.concatenate([form.fixed, centres])
    is_covered = reach(form, centres).sum(axis=1) > 0
    if form.most is not None:
        return float(form.weight[is_covered].sum())
    return -float(len(centres)) if is_covered.all() else None


def _crossings(form: DiscForm, rng: np.random.Generator) -> np.ndarray:
    """One of each pair's two crossings is enough."""
    pairs = spatial.cKDTree(form.places).query_pairs(2 * form.radius.max(), output_type="ndarray")
    crowding = np.bincount(pairs.ravel(), minlength=len(form.places))[pairs].min(axis=1, initial=len(pairs))
    # A maximal cover goes for the dense areas, but the sparse ones decide how few centres reach everyone.
    keys = rng.random(len(pairs)) * (crowding if form.most is None else 1)
    first, second = pairs[np.argsort(keys)[: MOST_CROSSINGS if form.most else MOST_THINNED]].T
    start, own, other = form.places[first], SHRINK * form.radius[first], SHRINK * form.radius[second]
    with np.errstate(all="ignore"):  # Circles that do not cross give no number.
        length = np.linalg.norm(offset := form.places[second] - start, axis=1)
        along = (own**2 - other**2 + length**2) / (2 * length)
        side = np.cross(start if form.curvature else [0, 0, 1], offset)
        side *= (np.sqrt(own**2 - along**2) / np.linalg.norm(side, axis=1))[:, None]
        found = start + offset * (along / length)[:, None] + side
        if form.curvature:
            found /= form.curvature * np.linalg.norm(found, axis=1, keepdims=True)
    return np.asarray(found[np.isfinite(found).all(axis=1)])


def best_discs(form: DiscForm, rng: np.random.Generator) -> Sketch:
    if len(form.places) > MOST_POINTS:
        return
    centres = np.concatenate([form.fixed, form.places, _crossings(form, rng)])
    is_fixed, ones = np.arange(len(centres)) < len(form.fixed), np.ones(len(centres))
    cover = one_type_form(reach(form, centres), is_fixed, ones, form.most or len(centres))
    if form.most is None:
        plans = cheapest_thinned_cover(replace(cover, need=cover.need + 1, cost=ones), rng)
    else:
        plans = most_cover(replace(cover, weights=form.weight[None]), rng)
    for plan in plans:
        yield None if plan is None else centres[(plan > 0) & ~is_fixed]
