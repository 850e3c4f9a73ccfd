"""Running a kernel as the Python that it is written in, which is some hundred times slower."""

import sys
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from mipcover.forms.kernels.dispatch import Kernel


def interpreted(kernel: Kernel, look_up: Callable[[], object] | None = None) -> Callable[..., Any]:
    """Return a function to call in the kernel's place. It calls `look_up` at each line, which may raise an error."""

    def trace(*_: object) -> Any:
        assert look_up is not None
        look_up()
        return trace

    def call(*arguments: Any) -> Any:
        before = sys.gettrace()
        with np.errstate(all="ignore"):  # Random numbers and hashes overflow on purpose.
            sys.settrace(before if look_up is None else trace)
            try:
                return _plain(kernel)(*map(_signed, arguments))
            finally:
                sys.settrace(before)

    return call


@cache
def _plain(kernel: Kernel) -> Callable[..., Any]:
    """Return the kernel's function, with those that it calls as plain functions too."""
    function = kernel.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(callee := names.get(name), Kernel) and callee is not kernel:
            names[name] = _plain(callee)
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)


def _signed(value: Any) -> Any:
    """NumPy keeps unsigned indices unsigned in arithmetic, where Numba widens them. They all fit 31 bits."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_signed, value))
    return value.view(np.int32) if isinstance(value, np.ndarray) and value.dtype == np.uint32 else value


def size_of(value: Any) -> int:
    """Return how many numbers a kernel's arguments hold."""
    return sum(map(size_of, value)) if isinstance(value, tuple) else int(np.size(value))
