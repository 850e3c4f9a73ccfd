"""What the Numba kernels share: their decorator, their view of a matrix, and random numbers."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from mipcover.forms.kernels.dispatch import Kernel
from mipcover.lazy import sparse

F = TypeVar("F", bound=Callable[..., Any])

# Mixing unsigned indices into arithmetic, or passing a literal, would make Numba compile further variants.
signed = cast(Callable[[Any], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so that it needs neither the GIL nor reference counts.

    From Python it takes arrays, numbers, None and tuples of those, and it returns numbers, a plain tuple or None.
    Do not call it while its module is being imported: the thread that compiles it would wait for that import.
    """
    is_debugged = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
    return function if is_debugged else cast(F, Kernel(function))


def pattern(matrix: sparse.csc_array | sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Return a matrix's starts and indices, unsigned, which spares Numba its check for negative indices."""
    starts, indices = (np.ascontiguousarray(part, np.int32) for part in (matrix.indptr, matrix.indices))
    return starts.view(np.uint32), indices.view(np.uint32)


def random_state(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**63, size=1, dtype=np.uint64)


@kernel
def uniform(state: np.ndarray) -> float:
    """Draw from the open interval (0, 1) by SplitMix64. The caller holds the state, so threads cannot mix it."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(14)) + 0.5) * 2.0**-50


@kernel
def below(state: np.ndarray, size: int) -> int:
    return int(uniform(state) * size)
