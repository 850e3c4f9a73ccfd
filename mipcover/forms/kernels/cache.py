"""Keeping compiled kernels on disk.

Numba's own cache looks only at a kernel's file, though the kernels that it calls and the constants that it reads are
compiled into it. It also trusts what it finds, and LLVM aborts on a damaged file.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize, types

from mipcover._version import __version__
from mipcover.errors import InputError
from mipcover.files import atomic_path

PACKAGE = __name__.partition(".")[0]
CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.FunctionCache):
    """A file for each kernel and signature, in Numba's folder, behind a checksum of its content and its sources."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function)
        self._function, self._options = function, options

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
        if checksum != self._checksum(signature, content):
            return None
        return self._impl.rebuild(context, pickle.loads(content))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            content = serialize.dumps(self._impl.reduce(compiled))
            # On a full disk the next run compiles again.
            with suppress(InputError), atomic_path(self._path(signature, compiled.codegen)) as scratch:
                scratch.write_bytes(self._checksum(signature, content) + content)

    def _path(self, signature: Any, codegen: Any) -> Path:
        module = self._function.__module__.rpartition(".")[2]
        variant = f"{signature} {codegen.magic_tuple()} {sys.implementation.cache_tag}"
        digest = hashlib.sha256(variant.encode()).hexdigest()[:12]
        return Path(self.cache_path, f"{module}.{self._function.__name__}.{digest}.nbc")

    def _checksum(self, signature: Any, content: bytes) -> bytes:
        versions = [__version__, numba.__version__, np.__version__, sys.version]
        sources = [versions, self._options, numba.config.BOUNDSCHECK, signature, self._function]
        return hashlib.sha256("\n".join(_described(sources, set())).encode() + content).digest()


def _described(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """Describe all that compiling a value takes in. It reads the loaded code, so no list of files is needed."""
    value = getattr(value, "py_func", value)
    parts: Any = ()
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen:
            seen.add(value)
            closure = [cell.cell_contents for cell in value.__closure__ or ()]
            parts = [value.__code__, value.__defaults__, closure, _globals_read(value)]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    elif isinstance(value, types.BaseTuple):
        parts = [getattr(value, "instance_class", None), *value]
    elif isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
    elif isinstance(value, np.ndarray):
        parts = [value.dtype, value.shape, value.tobytes()]
    elif isinstance(value, dict):
        parts = sorted(value.items())
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, list | tuple):
        parts = [type(value), len(value), *value]
    else:
        yield value.__name__ if isinstance(value, ModuleType) else repr(value)
    for part in parts:
        yield from _described(part, seen)


def _globals_read(function: FunctionType) -> list[Any]:
    """Return what the function's names stand for, in its module and in those of this package that it names."""
    names = sorted(_names(function.__code__))
    values, spaces = [], [function.__globals__]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            values.append(value)
            is_own_module = isinstance(value, ModuleType) and value.__name__.startswith(PACKAGE)
            if is_own_module and not any(vars(value) is known for known in spaces):
                spaces.append(vars(value))
    return values


def _names(code: CodeType) -> set[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)
