"""How a model presents itself. The help, the flags, the report's wording and the docs' table follow from it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mipcover.models.contract.headlines import covers_at_cost
from mipcover.models.contract.parameters import Parameter
from mipcover.phrases import number
from mipcover.record import Record

COVERED = "Covered demand"


def given_radii(result: Record) -> dict[str | None, float]:
    modes = result.parameters.get("modes") or [{"weight": None, "radius": result.parameters.get("radius")}]
    return {mode["weight"]: mode["radius"] for mode in modes if isinstance(mode["radius"], int | float)}


class Description(NamedTuple):
    """The functions here get only what a result stores, so that a loaded result reads the same as a new one.

    Attributes
    ----------
    name, title
        What the command and the report call the model.
    question, example
        The planner's question, and flags that ask it of a `towns.csv` with `weight`, `fire` and `cost` columns.
    sign
        1 if the objective is maximised, and -1 if it is minimised.
    objective
        What the objective is called, or a function of the parameters that says so.
    headline
        The result in a sentence that states the objective. By default, the share of the demand that the sites cover.
    explained
        A further sentence, with {} for the objective, or a function that gives one.
    radii
        The radius of each type of demand, under None if all have the same.
    parameters
        Those that are the model's own, or that mean something else here than in `SHARED`.
    searches
        The published searches that apply to it, besides RVNS.
    serves_all, allocates
        Whether no point counts as uncovered, and whether a result says who serves whom in a table of its own.
    scoring
        A function from `scoring.py`, which tells the report's page how to score an edited plan.
    """

    name: str
    title: str
    question: str
    example: str
    sign: int = 1
    objective: str | Callable[[dict[str, Any]], str] = COVERED
    headline: Callable[[Record], str] | None = None
    explained: str | Callable[[Record], str] = ""
    radii: Callable[[Record], dict[str | None, float]] = given_radii
    parameters: tuple[Parameter, ...] = ()
    searches: tuple[str, ...] = ()
    serves_all: bool = False
    allocates: bool = False
    scoring: Callable[[Any], Any] | None = None

    def objective_name(self, parameters: dict[str, Any]) -> str:
        return self.objective if isinstance(self.objective, str) else self.objective(parameters)

    def explanation(self, result: Record) -> str:
        if isinstance(self.explained, str):
            return self.explained.format(number(result.objective or 0))
        return self.explained(result)


# The rest of the description of a model that minimises the cost of its sites.
LEAST_COST: dict[str, Any] = {"sign": -1, "objective": "Cost", "headline": covers_at_cost}
