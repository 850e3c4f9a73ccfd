"""Keeping compiled kernels on disk.

Numba's own cache looks only at a kernel's file, though the kernels that it calls and the constants that it reads are
compiled into it. It also trusts what it finds, and LLVM aborts on a damaged file.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mipcover._version import __version__
from mipcover.errors import InputError
from mipcover.files import atomic_path
from mipcover.forms.kernels.kinds import Kind
from mipcover.forms.kernels.machine_code import MachineCode, compiler_version, processor

PACKAGE = __name__.partition(".")[0]
CHECKSUM_BYTES = hashlib.sha256().digest_size
# Raise it when `translating.py` comes to make other code from the same kernel.
LAYOUT = 1
SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_LOOP_VECTORIZE", "NUMBA_SLP_VECTORIZE", "NUMBA_ENABLE_AVX")


class KernelCache:
    """A file for each kind of arguments of one kernel, behind a checksum of its content and its sources."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def load(self, arguments: Kind) -> MachineCode | None:
        for path in self._paths(arguments):
            with suppress(OSError):
                if code := self.unpacked(arguments, path.read_bytes()):
                    return code
        return None

    def save(self, arguments: Kind, code: MachineCode) -> bool:
        """Return whether any folder took the code. If not, as on a full disk, the next run compiles again."""
        for path in self._paths(arguments):
            with suppress(InputError):
                with atomic_path(path) as scratch:
                    scratch.write_bytes(self.packed(arguments, code))
                return True
        return False

    def packed(self, arguments: Kind, code: MachineCode) -> bytes:
        content = pickle.dumps(tuple(code))
        return self._checksum(arguments, content) + content

    def unpacked(self, arguments: Kind, stored: bytes) -> MachineCode | None:
        checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
        return MachineCode(*pickle.loads(content)) if checksum == self._checksum(arguments, content) else None

    def _paths(self, arguments: Kind) -> list[Path]:
        variant = _digest(f"{arguments.name} {processor()} {sys.implementation.cache_tag}")
        name = f"{self._function.__module__}.{self._function.__name__}.{variant}.kernel"
        return [folder / name for folder in folders()]

    @cached_property
    def _sources(self) -> str:
        versions = [LAYOUT, __version__, compiler_version(), np.__version__, sys.version]
        return "\n".join(_described([versions, [os.environ.get(name) for name in SETTINGS], self._function], set()))

    def _checksum(self, arguments: Kind, content: bytes) -> bytes:
        return hashlib.sha256(f"{self._sources} {arguments.name}".encode() + content).digest()


def folders() -> list[Path]:
    """Return where kernels are looked for. They are written to the first of these that takes them."""
    here = Path(__file__).parent
    # Installations that share a folder must not replace each other's kernels.
    own = f"{PACKAGE}-{_digest(str(here))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    users = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [here / "__pycache__", *([Path(users, own)] if os.path.isabs(users) else [])]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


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
