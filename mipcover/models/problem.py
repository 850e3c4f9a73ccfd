"""What all models have in common. A model states its layers and limits; its cover form follows from them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from mipcover.cover.form import CoverForm, Formulation
from mipcover.errors import InputError, listing
from mipcover.files import PathLike
from mipcover.instances.instance import UNLIMITED, Instance
from mipcover.instances.places import coordinate_columns
from mipcover.instances.table import Table
from mipcover.instances.travel import Travel, check_size

if TYPE_CHECKING:
    from mipcover.models.layout import Layout

R = TypeVar("R")


class Layer(NamedTuple):
    """One kind of demand: its weights, how it is reached, and the positions of the types that serve it."""

    name: str | None
    weight: np.ndarray
    travel: Travel
    radius: float
    types: tuple[int, ...] = (0,)


class Limits(NamedTuple):
    """How many facilities a plan may have: by type, of one type at a site, at a site, and sites in all."""

    counts: dict[str | None, int]
    exact: bool = False
    per_column: int = 1
    site_capacity: int | None = None
    site_limit: int | None = None


@dataclass(frozen=True)
class Score:
    """A plan's objective, with the model's own figures and its own columns for the demand table."""

    objective: float
    details: dict[str, Any] = field(default_factory=dict)
    demand: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """A model with its data and parameters. It never changes; `dataclasses.replace` makes a variant.

    Inside the package a plan is an array of counts, one row a facility type and one column a site.
    """

    instance: Instance

    name: ClassVar[str]
    _sign: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if not isinstance(self.instance, Instance):
            raise InputError(
                f"{type(self).__name__} takes an Instance first, not {type(self.instance).__name__}. "
                "Make one with mipcover.read or Instance.from_points."
            )
        for name, value in self._checked().items():
            object.__setattr__(self, name, value)
        self._check_counts()

    @abstractmethod
    def _checked(self) -> dict[str, Any]:
        """Check the parameters and return them in their stored form."""

    @property
    @abstractmethod
    def _limits(self) -> Limits: ...

    @abstractmethod
    def _make_layers(self) -> list[Layer]: ...

    @abstractmethod
    def _formulate(self, layout: Layout) -> Formulation: ...

    def _score(self, plan: np.ndarray, counts: list[np.ndarray]) -> Score:
        """Score a plan, given how many of its facilities reach each point of each layer."""
        return Score(sum(float(layer.weight[n > 0].sum()) for layer, n in zip(self._layers, counts, strict=True)))

    def _objective(self) -> dict[str, np.ndarray]:
        """Return the fields of the cover form in which the model differs from plain covered weight."""
        return {}

    @property
    def _fits_cover_form(self) -> bool:
        """Whether the cover form is the whole model. If not, it only guides the search for a start."""
        return True

    @property
    def _is_ruled(self) -> bool:
        """Whether the problem has rules beyond its cover form, and so is solved as a system of rules."""
        return False

    def _rule_report(self, plan: np.ndarray) -> list[dict[str, Any]]:
        return []

    def _judge(self, plan: np.ndarray) -> float | None:
        """Return the value to maximise of a plan over the form's columns, or None if it breaks a rule."""
        plan = plan.reshape(len(self._limits.counts), -1)
        counts = np.split(self._form.counts(plan.ravel()), len(self._layers))
        return None if self._broken_rules(plan, counts) else self._sign * self._score(plan, counts).objective

    def _within(self, radius: float) -> Problem:
        """Return the problem whose best plans are as good as this one's, if any such keep a smaller radius."""
        return replace(self, radius=radius)  # type: ignore[call-arg]

    def _why_infeasible(self) -> str | None:
        """Say why no plan exists, if the data shows it."""
        return None

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters, as plain data."""
        return {item.name: _plain(getattr(self, item.name)) for item in fields(self)[1:] if item.name != "rules"}

    @property
    def _notes(self) -> list[str]:
        """What was assumed about the input."""
        notes, demand = list(self.instance.notes), self.instance._demand
        if self.instance._weight is None and self._layers[0].name is None and (self._sign > 0 or self._is_ruled):
            notes.append(f"{demand.source} has no column 'weight', so each point counts 1. Name one with --weight.")
        return notes

    def to_pyomo(self) -> Any:
        """Return the plain formulation as a new Pyomo `ConcreteModel`, indexed by the user's ids."""
        if reason := self._why_infeasible():
            raise InputError(reason)
        return self._formulation(self._form).model

    def export(self, path: PathLike) -> None:
        """Write the formulation to an `.lp` or `.mps` file."""
        from mipcover.models.export import export

        export(self.to_pyomo, path)

    def _formulation(self, form: CoverForm) -> Formulation:
        from mipcover.models.layout import Layout

        return self._formulate(Layout(self, form))

    @cached_property
    def _layers(self) -> list[Layer]:
        return self._make_layers()

    def _one_layer(self, radius: Any) -> list[Layer]:
        return [Layer(None, self.instance.weights(), self.instance._travel, radius)]

    @cached_property
    def _capacity(self) -> np.ndarray:
        """The most facilities at each site."""
        limits = self._limits
        most = min(limits.site_capacity or UNLIMITED, limits.per_column * len(limits.counts))
        return np.minimum(self.instance._rules.capacity, most)

    def _check_counts(self) -> None:
        sites, limits = self.instance.site_ids, self._limits
        if not self._capacity.any():
            raise InputError("Every site is forbidden or has capacity 0. Allow at least one.")
        room = min(sum(limits.counts.values()), limits.site_limit or UNLIMITED)
        if not room:
            raise InputError("Every count is 0. Allow at least one facility.")
        if len(fixed := sites[self.instance._rules.fixed]) > room:
            raise InputError(
                f"{len(fixed)} sites are fixed ({listing(fixed)}), but the plan may use only {room}. "
                "Fixed sites count towards the limit: raise it, or fix fewer sites."
            )

    @cached_property
    def _form(self) -> CoverForm:
        layers, limits, fixed = self._layers, self._limits, self.instance._rules.fixed.astype(np.int64)
        types, sites = len(limits.counts), len(fixed)
        matrix = block_matrix(layers, types)
        upper = np.minimum(self._capacity, limits.per_column)
        parts: dict[str, Any] = {
            "weights": np.concatenate([layer.weight for layer in layers])[None],
            "offsets": np.zeros(1),
            "steps": np.ones(1),
            "need": np.zeros(matrix.shape[0], np.int64),
            "cost": np.zeros(types * sites),
        }
        return CoverForm(
            matrix=matrix,
            lower=fixed if types == 1 else np.zeros(types * sites, np.int64),
            upper=np.tile(upper, types),
            type=np.repeat(np.arange(types), sites),
            site=np.tile(np.arange(sites), types),
            type_limit=np.array([min(count, int(upper.sum())) for count in limits.counts.values()]),
            exact=limits.exact,
            site_minimum=np.zeros_like(fixed) if types == 1 else fixed,
            site_capacity=self._capacity.copy(),
            site_limit=min(limits.site_limit or sites, sites),
            rows=np.arange(matrix.shape[0]),
            columns=np.arange(types * sites),
            width=types * sites,
            places=_places(self.instance._sites),
            judge=None if self._fits_cover_form and not self._is_ruled else self._judge,
            **parts | self._objective(),
        )

    def _cover_counts(self, plan: np.ndarray) -> list[np.ndarray]:
        """Count the facilities that reach each point, from the original travel and not from the cover form."""
        counts = []
        for layer in self._layers:
            serving = plan[list(layer.types)].sum(axis=0)
            sites = np.flatnonzero(serving)
            counts.append(layer.travel.to_sites(sites).within(layer.radius) @ serving[sites])
        return counts

    def _broken_rules(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        """Say how a plan breaks the model's rules, if it does."""
        limits, sites, load = self._limits, self.instance.site_ids, plan.sum(axis=0)
        broken = []
        for (name, limit), placed in zip(limits.counts.items(), plan.sum(axis=1).tolist(), strict=True):
            if placed > limit or (limits.exact and placed < limit):
                what = "facilities" if name is None else f"facilities of type {name!r}"
                broken.append(f"It has {placed} {what}, not {'exactly' if limits.exact else 'at most'} {limit}.")
        if limits.site_limit is not None and np.count_nonzero(load) > limits.site_limit:
            broken.append(f"It uses {np.count_nonzero(load)} sites, not at most {limits.site_limit}.")
        crowded = (load > self._capacity) | (plan > limits.per_column).any(axis=0)
        for fault, where in {
            "It uses the forbidden sites": crowded & (self._capacity == 0),
            "It has too many facilities at": crowded & (self._capacity > 0),
            "It leaves out the fixed sites": self.instance._rules.fixed & (load == 0),
        }.items():
            if where.any():
                broken.append(f"{fault} {listing(sites[where])}.")
        return broken


def _places(sites: Table) -> np.ndarray | None:
    if not (names := coordinate_columns(sites)):
        return None
    places = np.nan_to_num(sites.frame[list(names)].to_numpy(float))
    return places * [np.cos(np.radians(places[:, 1].mean())), 1] if "lat" in names else places


def block_matrix(layers: list[Layer], types: int) -> sparse.csc_array:
    """Stack the layers' coverage, with a block wherever a type serves a layer."""
    covers: dict[tuple[Travel, float], sparse.csc_array] = {}
    blocks, pairs = [], 0
    for layer in layers:
        if (key := (layer.travel, layer.radius)) not in covers:
            covers[key] = layer.travel.within(layer.radius)
        cover = covers[key]
        check_size(pairs := pairs + cover.nnz * len(layer.types))
        empty = sparse.csc_array(cover.shape, dtype=bool)
        blocks.append([cover if kind in layer.types else empty for kind in range(types)])
    return blocks[0][0] if len(layers) == types == 1 else sparse.block_array(blocks, format="csc")


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return {name: _plain(item) for name, item in value._asdict().items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value if value is None or isinstance(value, str | int | float) else "given"


def split_fields(record: type[R], item: Any, flag: str, shape: str) -> R:
    """Make a `Mode` or `Unit` from its fields, or from a text such as `patrol:6:k2` with the count second."""
    try:
        if isinstance(item, str):
            name, count, last = (part.strip() for part in item.rsplit(":", 2))
            item = name, int(count), last
        return record(**item) if isinstance(item, dict) else record(*item)
    except (TypeError, ValueError):
        raise InputError(f"{flag} takes {shape}, with a whole number as the count, not {item!r}.") from None


def check_unique(names: list[str], what: str) -> None:
    if not names:
        raise InputError(f"Give at least one {what}.")
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"The {what} {listing(twice)} is given twice. Give each once.")
