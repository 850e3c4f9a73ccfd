"""A fleet as one queue with random (Poisson) calls. The `load` is how many vehicles the calls would keep busy."""

import numpy as np

from mipcover.lazy import special

# A chance that no longer shows beside 1 in floating point.
NEGLIGIBLE = 1e-17


def busy_counts(fleet: int, load: float, lost: bool = False) -> np.ndarray:
    """Return the chance that 0, 1, … all vehicles are busy. Unless calls are `lost`, the load is below the fleet."""
    busy = np.arange(fleet + 1)
    if not load:
        return (busy == 0).astype(float)
    logarithm = busy * np.log(load) - special.gammaln(busy + 1)
    if not lost:
        logarithm[-1] -= np.log1p(-load / fleet)  # All the states with a queue.
    return special.softmax(logarithm)


def erlang_b(fleet: int, load: float) -> float:
    """Return the share of calls that are lost, where none waits."""
    return float(busy_counts(fleet, load, lost=True)[-1])


def erlang_c(fleet: int, load: float) -> float:
    """Return the share of calls that wait, where none is lost."""
    return float(busy_counts(fleet, load)[-1]) if load < fleet else 1.0


def all_busy(fleet: int, load: float, lost: bool = False) -> np.ndarray:
    """Return the chance that 0, 1, … vehicles, picked at random, are all busy.

    Its steps are Q(fleet, ρ, k − 1) · (1 − ρ) · ρ^(k−1), with Larson's correction Q: equation 2.3.1 of Kerkkamp 2014.
    """
    busy, chance, together = np.arange(fleet + 1), busy_counts(fleet, load, lost), np.zeros(fleet + 1)
    for k in range(fleet + 1):
        together[k] = chance.sum()
        if k == fleet or together[k] < NEGLIGIBLE:
            break
        chance *= np.maximum(busy - k, 0) / (fleet - k)
    return together
