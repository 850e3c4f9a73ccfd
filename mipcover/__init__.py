"""Covering-location plans, proved optimal or with an honest gap."""

import importlib
from typing import TYPE_CHECKING, Any

from mipcover._version import __version__ as __version__
from mipcover.errors import InputError as InputError
from mipcover.errors import SolverError as SolverError

if TYPE_CHECKING:
    from mipcover import experiments as experiments
    from mipcover import rules as rules
    from mipcover.instances import generators as generators
    from mipcover.instances.bundled import example as example
    from mipcover.instances.instance import Instance as Instance
    from mipcover.instances.reading import read as read
    from mipcover.models.catalogue import *  # noqa: F403
    from mipcover.precompiling import compile_kernels as compile_kernels
    from mipcover.result import Result as Result
    from mipcover.simulating import simulate as simulate
    from mipcover.simulation.result import Simulation as Simulation
    from mipcover.solving import evaluate as evaluate
    from mipcover.solving import solve as solve

# Loaded on first use, so that the command starts quickly. Every other public name is a model's.
_HOMES = {
    "Instance": "instances.instance",
    "Result": "result",
    "Simulation": "simulation.result",
    "compile_kernels": "precompiling",
    "evaluate": "solving",
    "example": "instances.bundled",
    "read": "instances.reading",
    "simulate": "simulating",
    "solve": "solving",
}
_MODULES = {"experiments": "experiments", "generators": "instances.generators", "rules": "rules"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"mipcover.{_MODULES[name]}")
    if name == "__all__":
        return __dir__()
    if name in _HOMES or (name[:1].isupper() and name in __dir__()):
        return getattr(importlib.import_module(f"mipcover.{_HOMES.get(name, 'models.catalogue')}"), name)
    raise AttributeError(f"module 'mipcover' has no attribute {name!r}")


def __dir__() -> list[str]:
    models = vars(importlib.import_module("mipcover.models.catalogue"))
    classes = [name for name, value in models.items() if isinstance(value, type)]
    return sorted(["InputError", "SolverError", "__version__", *_HOMES, *_MODULES, *classes])
