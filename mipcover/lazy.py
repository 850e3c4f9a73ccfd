"""Modules that load on first use.

`--help` reads the models' descriptions, and would wait a second if that loaded pandas, SciPy and Pyomo. So the
models, and all that they import, take those libraries from here.
"""

import importlib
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


if TYPE_CHECKING:
    import pandas as pd
    import pyomo.core as pyo
    from scipy import optimize, sparse, spatial, special
else:
    pd, pyo = Lazy("pandas"), Lazy("pyomo.core")
    optimize, sparse, spatial, special = (
        Lazy(f"scipy.{name}") for name in ("optimize", "sparse", "spatial", "special")
    )

__all__ = ["Lazy", "optimize", "pd", "pyo", "sparse", "spatial", "special"]
