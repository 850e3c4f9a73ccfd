"""The versions that a result records."""

import os
import platform
import sys
from contextlib import suppress
from functools import cache

from mipcover._version import __version__
from mipcover.lazy import Lazy

metadata = Lazy("importlib.metadata")
LIBRARIES = ("highspy", "pyomo", "numba", "numpy", "scipy")


@cache
def versions() -> dict[str, str]:
    named = _named_by_folders()
    libraries = {name: named.get(name) or metadata.version(name) for name in LIBRARIES}
    return {"mipcover": __version__, "python": platform.python_version()} | libraries


def _named_by_folders() -> dict[str, str]:
    """An installer names a folder `NAME-VERSION.dist-info`. Reading what is in it takes as long as a small solve."""
    found: dict[str, str] = {}
    for place in sys.path:
        with suppress(OSError):
            for entry in os.listdir(place or "."):
                stem, suffix = os.path.splitext(entry)
                name, _, version = stem.partition("-")
                if suffix in (".dist-info", ".egg-info"):
                    found.setdefault(name.lower(), version if suffix == ".dist-info" else "")
    return found
