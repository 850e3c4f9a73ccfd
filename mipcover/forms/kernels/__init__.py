"""What the Numba kernels share: their decorator, their view of a matrix, and random numbers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from scipy import sparse

from mipcover.forms.kernels.cache import KernelCache
from mipcover.forms.kernels.compiling import compile_aside
from mipcover.forms.run import Run

F = TypeVar("F", bound=Callable[..., Any])

# Mixing unsigned indices into arithmetic, or passing a literal, would make Numba compile further variants.
signed = cast(Callable[[Any], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so that it needs neither the GIL nor reference counts.

    Do not call it while its module is being imported: the thread that compiles it would wait for that import.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}, "_nrt": False}
    dispatcher = numba.njit(function, no_cfunc_wrapper=True, **options)
    if not numba.config.DISABLE_JIT:
        compile_aside(dispatcher)
        with suppress(RuntimeError, OSError):  # No folder can be written to, so there is no cache.
            dispatcher._cache = KernelCache(function, options)
    return cast(F, dispatcher)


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


@contextmanager
def on_compile(run: Run) -> Iterator[None]:
    """Report whenever Numba starts to compile, which it does not for a cached kernel."""

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            run.report("compile")

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
