"""The models by name. Loading all of them would take a tenth of a short command, so they load when asked for."""

import importlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from mipcover.models.contract.model import Model

FAMILIES = ("covering", "ambulance", "distance")


class Registry(Mapping[str, type[Model]]):
    def __init__(self) -> None:
        self._loaded: dict[str, type[Model]] = {}

    def add(self, model: type[Model]) -> None:
        self._loaded[model.description.name] = model

    def __getitem__(self, name: str) -> type[Model]:
        if name not in self._loaded and (module := _module_named_after(name)):
            importlib.import_module(module)
        return self._loaded[name] if name in self._loaded else self._all()[name]

    def __iter__(self) -> Iterator[str]:
        models = self._all()
        return iter(sorted(models, key=lambda name: models[name].__module__))

    def __len__(self) -> int:
        return len(self._all())

    def _all(self) -> dict[str, type[Model]]:
        importlib.import_module("mipcover.models.catalogue")
        return self._loaded


def _module_named_after(name: str) -> str | None:
    for family in FAMILIES:
        for file in (Path(__file__).parent.parent / family).glob("*.py"):
            if file.stem.replace("_", "") == name.replace("-", ""):
                return f"mipcover.models.{family}.{file.stem}"
    return None


MODELS = Registry()
