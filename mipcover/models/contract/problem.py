"""What the user holds: a model's data and parameters. The `Model` behind it does the work."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeVar

from mipcover.errors import InputError
from mipcover.files import PathLike
from mipcover.instances.instance import Instance
from mipcover.models.contract.description import Description
from mipcover.models.contract.export import export
from mipcover.models.contract.model import Model
from mipcover.models.contract.parameters import SHARED, Parameter

M = TypeVar("M", bound=type[Model])
MODELS: dict[str, type[Model]] = {}


@dataclass(frozen=True, eq=False)
class Problem:
    """A model with its data and parameters. It never changes; `dataclasses.replace` makes a variant."""

    instance: Instance
    name: ClassVar[str]

    def __post_init__(self) -> None:
        if not isinstance(self.instance, Instance):
            raise InputError(
                f"{type(self).__name__} takes an Instance first, not {type(self.instance).__name__}. "
                "Make one with mipcover.read or Instance.from_points."
            )
        given = [getattr(self, item.name) for item in fields(self)[1:]]
        object.__setattr__(self, "instance", self.instance.suited_to(given))
        optional = {item.name for item in fields(self) if item.default is None}
        for name, parameter in parameters_of(MODELS[self.name]).items():
            if (value := getattr(self, name)) is not None or name not in optional or parameter.is_needed:
                object.__setattr__(self, name, parameter.check(value, self))
        model_of(self).check()

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters, as plain data."""
        return model_of(self).parameters

    def to_pyomo(self) -> Any:
        """Return the plain formulation as a new Pyomo `ConcreteModel`, indexed by the user's ids."""
        model = model_of(self)
        if reason := model.why_infeasible():
            raise InputError(reason)
        return model.formulate(model.bare).model

    def export(self, path: PathLike) -> None:
        """Write the formulation to an `.lp` or `.mps` file."""
        export(self.to_pyomo, path)


def behind(problem: type[Problem]) -> Callable[[M], M]:
    """Register a model as the one behind this class of problems."""

    def register(model: M) -> M:
        problem.name, model.problem_class = model.description.name, problem
        MODELS[problem.name] = model
        return model

    return register


def model_of(problem: object) -> Model:
    """Return a new model of a problem. It keeps what it computes, so the problem itself stays small."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a model, such as MCLP(instance, radius=5, p=3), not {type(problem).__name__}.")
    return MODELS[problem.name](problem)


def parameters_of(model: type[Model]) -> dict[str, Parameter]:
    known = {parameter.name: parameter for parameter in (*SHARED, *model.description.parameters)}
    return {item.name: known[item.name] for item in fields(model.problem_class)[1:]}


def description_of(name: str) -> Description:
    """A stored result may be of a model that this installation lacks."""
    return MODELS[name].description if name in MODELS else Description(name, "", "", "", objective="Objective")
