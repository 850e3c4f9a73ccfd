"""The kinds of a kernel's arguments. Each combination has its own machine code."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np


class Kind(NamedTuple):
    """What a value is to the compiler. A tuple has `parts`, a number a `dtype`, and an array a `layout` too."""

    cls: type
    dtype: Any = None
    dimensions: int = 0
    layout: str = ""
    is_writeable: bool = True
    parts: tuple[Kind, ...] = ()

    @classmethod
    def of(cls, value: Any) -> Kind:
        if isinstance(value, np.ndarray) and value.dtype.isnative and not value.dtype.hasobject:
            layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
            return cls(type(value), value.dtype, value.ndim, layout, value.flags.writeable)
        if isinstance(value, tuple):
            return cls(type(value), parts=tuple(map(cls.of, value)))
        if value is None:
            return cls(type(None))
        if isinstance(value, np.bool_ | np.integer | np.floating):
            return cls(type(value), value.dtype)
        for number, dtype in (bool, np.bool_), (int, np.int64), (float, np.float64):
            if isinstance(value, number):
                return cls(type(value), np.dtype(dtype))
        raise TypeError(f"A kernel takes arrays, numbers, None and tuples of those, not {value!r}.")

    @property
    def name(self) -> str:
        """Kinds of one name share their machine code, as `float` and `np.float64` do."""
        if issubclass(self.cls, tuple):
            return f"{self.cls.__name__}{getattr(self.cls, '_fields', '')}({', '.join(p.name for p in self.parts)})"
        return f"{self.dtype}[{self.dimensions} {self.layout} {self.is_writeable}]"

    def expected(self) -> Iterator[Any]:
        """Yield the classes and dtypes against which the machine code holds its arguments, in its order."""
        yield self.cls
        if self.layout:
            yield self.dtype
        for part in self.parts:
            yield from part.expected()
