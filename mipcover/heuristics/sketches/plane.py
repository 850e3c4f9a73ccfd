"""The least radius of circles anywhere in the plane: move one centre, and let all of them settle."""

import numpy as np

from mipcover.forms.radius import RadiusForm
from mipcover.heuristics.sketches.cover import Sketch

# Centres settle on the least sum of a power of the trips. As the power grows, only the longest trip counts.
POWERS = np.geomspace(8, 300, 40)
STALE_MOVES = 500
# A move may lengthen the radius by this share, on average.
TEMPERATURE = 0.005


def _trips(points: np.ndarray, factor: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's nearest centre, and its weighted trip. Places are complex numbers."""
    products = points.view(float).reshape(-1, 2) @ [centres.real, centres.imag]
    nearest = (np.abs(centres) ** 2 - 2 * products).argmin(axis=1)
    return nearest, np.abs(points - centres[nearest]) * factor


def _settled(points: np.ndarray, factor: np.ndarray, centres: np.ndarray, fixed: int) -> np.ndarray:
    centres = centres.copy()
    for power in POWERS:
        nearest, trips = _trips(points, factor, centres)
        longest = np.full(len(centres), 1e-300)
        np.maximum.at(longest, nearest, trips)
        pull = (factor / factor.max()) ** 2 * (trips / longest[nearest]) ** (power - 2)
        towards = np.zeros(len(centres), complex)
        np.add.at(towards, nearest, pull * (points - centres[nearest]))
        centres[fixed:] += (towards / np.maximum(np.bincount(nearest, pull, len(centres)), 1e-300))[fixed:] * 2 / power
    return centres


def least_circles(form: RadiusForm, rng: np.random.Generator) -> Sketch:
    """The plans are the centres' coordinates in the plane, with the fixed ones first."""
    counts = form.factor > 0 if form.factor.any() else np.arange(len(form.factor)) == 0
    points, factor = form.plane.points[counts] @ [1, 1j], np.maximum(form.factor[counts], 1e-300)
    centres, fixed = form.plane.fixed @ [1, 1j], len(form.plane.fixed)
    while len(centres) < min(form.most, fixed + len(points)):
        centres = np.append(centres, points[_trips(points, factor, centres)[1].argmax() if len(centres) else 0])
    trial, radius, best, stale = centres, np.inf, np.inf, 0
    while (stale := stale + 1) < STALE_MOVES:
        trips = _trips(points, factor, trial)[1]
        if trips.max() < radius * (1 + TEMPERATURE * rng.exponential()):
            centres, radius = trial, trips.max()
        if is_better := radius < best:
            best, stale = radius, 0
        yield np.column_stack([centres.real, centres.imag]) if is_better else None
        if len(centres) == fixed or not best:
            return
        trial, trips = centres.copy(), _trips(points, factor, centres)[1]
        far = ((trips / radius) ** 4 / rng.exponential(size=len(trips))).argmax()
        trial[rng.integers(fixed, len(trial))] = points[far]
        trial = _settled(points, factor, trial, fixed)
