"""Modules that load on first use.

`--help` reads the models' descriptions, and would wait a second if that loaded pandas, SciPy and Pyomo. So the
models, and all that they import, take those libraries from here.
"""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Any


class Lazy:
    def __init__(self, module: str) -> None:
        self._module = module
        self._loaded: Any = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__version__":  # Tools that probe objects must not set off the import.
            raise AttributeError(name)
        if self._loaded is None:
            self._loaded = importlib.import_module(self._module)
        return getattr(self._loaded, name)


class _Spatial(Lazy):
    """`scipy.spatial` loads much of SciPy, in a quarter of a second. Its KD-tree alone is one compiled file."""

    _TREES = "scipy.spatial._ckdtree"
    _lock = threading.Lock()

    @property
    def cKDTree(self) -> Any:
        with self._lock:
            if "scipy.spatial" not in sys.modules:
                with suppress(ImportError, AttributeError):  # Another SciPy may keep it elsewhere.
                    return (sys.modules.get(self._TREES) or self._load_trees()).cKDTree
        return self.__getattr__("cKDTree")

    def _load_trees(self) -> Any:
        folders = [os.path.join(folder, "spatial") for folder in importlib.import_module("scipy").__path__]
        if (spec := importlib.machinery.PathFinder.find_spec(self._TREES, folders)) is None or spec.loader is None:
            raise ImportError(self._TREES)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return sys.modules.setdefault(self._TREES, module)


def defer_numpys_tools() -> None:
    """SciPy copies all of NumPy's names, which loads tools that no solve needs. This is for the command alone."""
    names = vars(importlib.import_module("numpy"))
    for tool in ("f2py", "testing", "polynomial", "fft", "ctypeslib"):
        names.setdefault(tool, Lazy(f"numpy.{tool}"))


if TYPE_CHECKING:
    import pandas as pd
    import pyomo.core as pyo
    from scipy import optimize, sparse, spatial, special
    from scipy.sparse import csgraph
else:
    pd, pyo = Lazy("pandas"), Lazy("pyomo.core")
    optimize, sparse, special = (Lazy(f"scipy.{name}") for name in ("optimize", "sparse", "special"))
    csgraph, spatial = Lazy("scipy.sparse.csgraph"), _Spatial("scipy.spatial")

__all__ = ["Lazy", "csgraph", "defer_numpys_tools", "optimize", "pd", "pyo", "sparse", "spatial", "special"]
