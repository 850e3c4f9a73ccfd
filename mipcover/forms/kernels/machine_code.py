"""Loading a compiled kernel. LLVM alone does that in a tenth of the time that Numba takes to start."""

import ctypes
import os
import struct
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from mipcover.lazy import Lazy

llvm, llvmlite = Lazy("llvmlite.binding"), Lazy("llvmlite")
numba_registry = Lazy("numba.core.registry")
# It takes what `Kind.expected` yields and the arguments, and is called with the GIL held.
Entry = Callable[[tuple[Any, ...], tuple[Any, ...]], Any]
ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)
ELF_64_LITTLE_ENDIAN, ELF_SYMBOL = b"\x7fELF\x02\x01", "<IBBHQQ"

_engines: list[Any] = []  # Each owns the memory of its code.


class MachineCode(NamedTuple):
    """Object files, and the name of the function in them that Python calls."""

    objects: tuple[bytes, ...]
    entry: str

    def load(self) -> Entry:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target().create_target_machine())
        _engines.append(engine)
        if not self._stands_alone():
            numba_registry.cpu_target.target_context.refresh()  # This tells LLVM of Numba's own C functions.
        for content in self.objects:
            engine.add_object_file(llvm.ObjectFileRef.from_data(content))
        engine.finalize_object()
        return ENTRY(engine.get_function_address(self.entry))

    def _stands_alone(self) -> bool:
        """Whether this process is known to have all that the code calls. LLVM would abort on a missing function."""
        if not all(content.startswith(ELF_64_LITTLE_ENDIAN) for content in self.objects):
            return False
        symbols = [symbol for content in self.objects for symbol in _symbols(content)]
        defined = {name for name, is_defined in symbols if is_defined}
        return all(name in defined or llvm.address_of_symbol(name) for name, _ in symbols if name)


def _symbols(content: bytes) -> list[tuple[str, bool]]:
    """Return the names in an ELF file, and whether it defines each."""
    (first,), (size, count) = struct.unpack_from("<Q", content, 40), struct.unpack_from("<HH", content, 58)
    sections = [struct.unpack_from("<4xI16xQQI", content, first + number * size) for number in range(count)]
    _, start, length, link = next(section for section in sections if section[0] == 2)  # The table of symbols.
    names = sections[link][1]
    return [
        (content[names + name : content.index(0, names + name)].decode(), section != 0)
        for name, _, _, section, _, _ in struct.iter_unpack(ELF_SYMBOL, content[start : start + length])
    ]


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


def compiler_version() -> str:
    """Each release of Numba has its own llvmlite, which is quicker to ask."""
    return str(llvmlite.__version__)


@cache
def processor() -> str:
    """Describe the processor that Numba compiles for."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and name != "generic":
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on every system.
            features = ""
    return f"{llvm.get_process_triple()} {name or llvm.get_host_cpu_name()} {features}"
