"""Calling a kernel: its loaded code if there is any, else the cached code, else whatever the caller has arranged."""

from __future__ import annotations

import functools
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

from mipcover.forms.kernels.cache import KernelCache
from mipcover.forms.kernels.compiling import Compilation
from mipcover.forms.kernels.kinds import Kind
from mipcover.forms.kernels.machine_code import Entry, MachineCode
from mipcover.lazy import Lazy

translating = Lazy("mipcover.forms.kernels.translating")
# It gets a kernel and arguments for which there is no code. It returns the code, or a function to call in its place.
Remedy = Callable[["Kernel", Kind], MachineCode | Callable[..., Any]]

_remedy: ContextVar[Remedy | None] = ContextVar("remedy", default=None)


class NotCompiled(Exception):
    """A remedy gave up on a kernel."""


class Kernel:
    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.cache = function, KernelCache(function)
        self._loaded: list[tuple[Entry, tuple[Any, ...]]] = []

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        for entry, expected in self._loaded:
            if (result := entry(expected, arguments)) is not NotImplemented:
                return _raise(result) if type(result) is bytes else result
        kind = Kind.of(arguments)
        code = self.cache.load(kind) or (_remedy.get() or Kernel.compile)(self, kind)
        if not isinstance(code, MachineCode):
            return code(*arguments)
        self._loaded.append((code.load(), tuple(kind.expected())))
        return self(*arguments)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)  # Pickled by its name, as a function is.

    def compile(self, arguments: Kind, look_up: Callable[[], object] = bool) -> MachineCode:
        """Compile in this process, and keep the code for later ones."""

        def work() -> MachineCode:
            code: MachineCode = translating.translate(self, arguments)
            self.cache.save(arguments, code)
            return code

        code: MachineCode = Compilation(work).result(look_up)
        return code


def _raise(pickled: bytes) -> None:
    error, arguments, _ = pickle.loads(pickled)
    raise error(*arguments or ())


def refuse(kernel: Kernel, arguments: Kind) -> NoReturn:
    """The remedy of a caller that has another way."""
    raise NotCompiled


def is_arranged() -> bool:
    return _remedy.get() is not None


@contextmanager
def when_missing(remedy: Remedy) -> Iterator[None]:
    """Say what to do about kernels that are not compiled, on this thread and on the lanes that a run starts from it."""
    token = _remedy.set(remedy)
    try:
        yield
    finally:
        _remedy.reset(token)
