"""Small random towns, and their best plans by enumeration from the coordinates alone."""

from itertools import combinations

import numpy as np
import pandas as pd

import mipcover as mc


class Town:
    """Whole coordinates and few weights, so that distances and plans often tie."""

    def __init__(self, seed, points=14, sites=9):
        rng = np.random.default_rng(seed)

        def table(prefix, size, **more):
            places = rng.integers(0, 13, (size, 2)).astype(float)
            return pd.DataFrame(
                {"id": [f"{prefix}{n}" for n in range(size)], "x": places[:, 0], "y": places[:, 1]} | more
            )

        self.demand = table("d", points, weight=rng.integers(1, 4, points), need=rng.integers(2, 9, points))
        self.sites = table("s", sites, cost=rng.integers(1, 3, sites), range=rng.integers(1, 8, sites))
        self.instance = mc.Instance.from_points(self.demand, self.sites)
        self.weight, self.cost = self.demand["weight"].to_numpy(), self.sites["cost"].to_numpy()
        self.travel, self.between = distances(self.demand, self.sites), distances(self.sites, self.sites)

    def reach(self, radius):
        own = {"need": self.demand[["need"]].to_numpy(), "range": self.sites["range"].to_numpy()}
        return self.travel <= own.get(radius, radius)

    def plans(self, most=None, fixed=(), forbidden=(), apart=0, today=(), keep=0):
        sites = range(len(self.sites))
        for size in range(1, (most or len(sites)) + 1):
            for plan in combinations(sites, size):
                is_allowed = set(fixed) <= set(plan) and not set(forbidden) & set(plan)
                if is_allowed and len(set(today) & set(plan)) >= keep and self.spacing(plan, fixed) >= apart:
                    yield list(plan)

    def spacing(self, plan, fixed=()):
        return min(
            (self.between[pair] for pair in combinations(plan, 2) if not set(pair) <= set(fixed)), default=np.inf
        )

    def covered(self, plan, radius):
        return self.weight @ self.reach(radius)[:, plan].any(axis=1)


def distances(one, other):
    return np.hypot(*(one[[axis]].to_numpy() - other[axis].to_numpy() for axis in "xy"))


def named(arguments):
    """Return the arguments of `Town.plans` as those of a model."""
    return {key: [f"s{n}" for n in value] if isinstance(value, list) else value for key, value in arguments.items()}


def positions(result):
    return [int(site[1:]) for site in result.sites.index]
