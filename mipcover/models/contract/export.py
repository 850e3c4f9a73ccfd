"""Writing a formulation as an LP or MPS file."""

import importlib
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mipcover.errors import InputError
from mipcover.files import PathLike, atomic_path


def export(build: Callable[[], Any], path: PathLike) -> None:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("lp", "mps"):
        raise InputError(f"Cannot tell the format of {path}. End the name in .lp or .mps.")
    importlib.import_module("pyomo.environ")  # It registers the writers.

    model = build()
    with atomic_path(path, f".{kind}") as scratch:  # Pyomo tells the format by a suffix in lower case.
        model.write(str(scratch), io_options={"labeler": _labeler()})


def _labeler() -> Callable[[Any], str]:
    """Name components after the user's ids. Pyomo's own labeler fails on accents and lets `a-b` clash with `a b`."""
    taken: set[str] = set()

    def label(component: Any) -> str:
        index = component.index()
        parts = () if index is None else index if isinstance(index, tuple) else (index,)
        plain = unicodedata.normalize("NFKD", "_".join(map(str, parts))).encode("ascii", "ignore").decode()
        name = component.parent_component().local_name
        if parts:
            name += f"({re.sub(r'[^A-Za-z0-9_.]', '_', plain)[:100]})"
        if name in taken:
            name += f"_{len(taken)}"
        taken.add(name)
        return name

    return label
