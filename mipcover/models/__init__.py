"""The models, one a file. `catalogue.py` lists them, and is loaded only when all are needed."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name[:1].isupper():
        return getattr(importlib.import_module(f"{__name__}.catalogue"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
