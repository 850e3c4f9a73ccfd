"""Tabu search for some sites of which no two exclude each other."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mipcover.forms.kernels import below, kernel, pattern, random_state, signed

# A site that was left stays closed for at least this many moves, and at most twice as many.
TENURE = 8
STRETCH_WORK = 5e7


def spread(
    graph: sparse.csr_array, start: np.ndarray, rng: np.random.Generator, moves: int, stop: Callable[[], bool]
) -> np.ndarray | None:
    """Return as many sites as `start` lists without an edge of the graph between them, if the moves suffice."""
    size, random, done = graph.shape[0], random_state(rng), 0
    chosen, free_at = start.astype(np.int64), np.zeros(size, np.int64)
    free_at[chosen] = np.iinfo(np.int64).max
    clashes = graph @ np.bincount(chosen, minlength=size).astype(np.int64)
    while clashes[chosen].any():
        if done >= moves or stop():
            return None
        until = min(moves, done + int(STRETCH_WORK / size))
        _move(*pattern(graph), chosen, clashes, free_at, random, done, until)
        done = until
    return chosen


@kernel
def _move(
    starts: np.ndarray,
    neighbours: np.ndarray,
    chosen: np.ndarray,
    clashes: np.ndarray,
    free_at: np.ndarray,
    random: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Move a site that clashes to one that clashes least, until none does."""
    for move in range(first, last):
        leaving, seen = signed(-1), signed(0)
        for at in range(len(chosen)):
            if clashes[chosen[at]]:
                seen += 1
                leaving = at if below(random, seen) == 0 else leaving
        if leaving < 0:
            return
        old = chosen[leaving]
        for entry in range(starts[old], starts[old + 1]):
            clashes[neighbours[entry]] -= 1
        new, fewest = old, len(chosen)
        for site in range(len(clashes)):
            if clashes[site] <= fewest and free_at[site] <= move:
                seen, fewest = seen + 1 if clashes[site] == fewest else signed(1), clashes[site]
                new = site if below(random, seen) == 0 else new
        for entry in range(starts[new], starts[new + 1]):
            clashes[neighbours[entry]] += 1
        taken = free_at[old]
        free_at[old] = move + TENURE + below(random, signed(TENURE))
        chosen[leaving], free_at[new] = new, taken
