"""The assignment form: points go to open sites over pairs that have a cost, perhaps within capacities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mipcover.errors import InputError
from mipcover.forms.cover import CoverForm, Formulation

# Pyomo's variable and constraint for a pair take about 2 kB, so this is 8 GB.
MAX_MODEL_PAIRS, MODEL_BYTES_PER_PAIR = 4_000_000, 2000


class Pairs(NamedTuple):
    """Demand points and sites, by position and sorted by site, with the travel between them."""

    point: np.ndarray
    site: np.ndarray
    travel: np.ndarray

    def only(self, keep: np.ndarray) -> Pairs:
        return Pairs(self.point[keep], self.site[keep], self.travel[keep])

    def nearest(self, opened: np.ndarray, times: int = 1) -> np.ndarray:
        """Mark each point's pairs with its `times` nearest open sites."""
        order = np.flatnonzero(opened[self.site])
        order = order[np.lexsort(np.array([self.travel[order], self.point[order]]))]
        rank = np.arange(len(order)) - np.searchsorted(self.point[order], self.point[order])
        marked = np.zeros(len(self.point), bool)
        marked[order[rank < times]] = True
        return marked


@dataclass(frozen=True, eq=False)
class TravelForm:
    """Sites to choose, and the travel to them. Pairs are listed only when asked for, since all would be too many.

    Attributes
    ----------
    sites
        A cover form without rows. It holds the limits on the sites, and the judge of a plan.
    travel
        The instance's `Travel`.
    reach
        The most travel of a pair.
    """

    sites: CoverForm
    travel: Any
    reach: float

    def nearest(self, opened: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's nearest open site and the travel to it: -1 and infinity where there is none."""
        sites = np.flatnonzero(opened)
        nearest, travel = self.travel.to_sites(sites).nearest()
        return np.append(sites, -1)[nearest], travel

    def pairs_within(self, radius: float, among: np.ndarray | None = None) -> Pairs:
        """Return the pairs within the radius of the allowed sites, or of those that `among` marks."""
        sites = np.flatnonzero(self.sites.upper if among is None else among)
        near = self.travel.to_sites(sites).distances(radius)
        return Pairs(near.indices.astype(np.int64), np.repeat(sites, np.diff(near.indptr)), near.data)

    def model_pairs(self) -> Pairs:
        """Return every pair that the plain formulation has a variable for."""
        if self.reach == np.inf and self.travel.kind == "straight":
            check_model_pairs(self.travel.shape[0] * int(np.count_nonzero(self.sites.upper)))
        pairs = self.pairs_within(self.reach)
        check_model_pairs(len(pairs.point))
        return pairs


class Capacities(NamedTuple):
    """The most weight that each site can serve, whether sites may share a point, and what opening each costs."""

    room: np.ndarray
    split: bool
    cost: np.ndarray


@dataclass(frozen=True, eq=False)
class AssignmentForm(TravelForm):
    """A plan marks the open sites. Packing whole points is hard in itself, so then it also marks the pairs in use.

    Attributes
    ----------
    serves_all
        Whether every point must be served. If not, one that is left out costs nothing.
    cost
        What each pair costs, where each point goes to its cheapest open site.
    over_pairs
        The formulation on some of the sites and pairs, given what each point costs without any of them.
    """

    weight: np.ndarray
    serves_all: bool
    cost: Callable[[Pairs], np.ndarray] | None = None
    over_pairs: Callable[[CoverForm, Pairs, np.ndarray | None], Formulation] | None = None
    capacities: Capacities | None = None

    @cached_property
    def pairs(self) -> Pairs:
        """Every pair within reach, those of forbidden sites too."""
        return self.pairs_within(self.reach, np.ones(self.sites.width, bool))


def check_model_pairs(pairs: int) -> None:
    if pairs > MAX_MODEL_PAIRS:
        raise InputError(
            f"The MIP would have a variable for each of {pairs:,} demand-site pairs and take about "
            f"{pairs * MODEL_BYTES_PER_PAIR / 1e9:,.0f} GB; the limit is {MAX_MODEL_PAIRS:,} pairs. Use --method auto "
            "or rvns without customize, fewer candidate sites or a smaller radius."
        )
