"""Random problems that several test files use. The scoring here is written from the papers."""

import itertools

import numpy as np
import pandas as pd

import mipcover as mc
from mipcover.rules import Budget, Cost, Cover, Coverage, Fixed, Move, Sites


class Town:
    def __init__(self, seed, sites=7):
        self.rng = rng = np.random.default_rng(seed)
        whole = rng.random() < 0.5

        def table(size, prefix, amount):
            frame = pd.DataFrame(rng.integers(0, 10, (size, 2)), [f"{prefix}{n}" for n in range(size)], ["x", "y"])
            frame[amount] = rng.integers(1, 9, size) if whole else rng.uniform(0.1, 9, size)
            return frame.assign(region=np.resize(["north", "south"], size))

        self.demand = table(12, "d", "weight").assign(
            own=rng.integers(3, 9, 12), vital=np.resize(["yes", "", "no"], 12)
        )
        self.sites = table(sites, "s", "cost")
        self.instance = mc.Instance.from_points(self.demand, self.sites)
        self.distance = np.linalg.norm(
            self.demand[["x", "y"]].to_numpy()[:, None] - self.sites[["x", "y"]].to_numpy(), axis=2
        )
        self.weight, self.cost = self.demand["weight"].to_numpy(), self.sites["cost"].to_numpy()
        self.north, self.north_site = (table["region"].to_numpy() == "north" for table in (self.demand, self.sites))

    def plans(self, most=1):
        return [np.array(plan) for plan in itertools.product(range(most + 1), repeat=len(self.sites))]

    def counts(self, plan, radius):
        return (self.distance <= np.reshape(radius, (-1, 1))) @ plan

    def covered(self, plan, radius, times=1):
        return self.weight @ (self.counts(plan, radius) >= times)

    def plan_of(self, result):
        return result.sites["count"].reindex(self.sites.index, fill_value=0).to_numpy()

    def random_rules(self):
        """Return some rules by name, each with its own test of a plan."""
        rng, total, own = self.rng, self.weight.sum(), self.demand["own"].to_numpy()
        share, budget, few = rng.choice([0.3, 0.6, 0.9]), rng.uniform(5, 25), int(rng.integers(1, 4))
        local = (self.distance <= 7) & (self.north[:, None] == self.north_site)
        halves = self.north, ~self.north
        choices = [
            (Cover(4, share=share), lambda x: self.covered(x, 4) >= share * total - 1e-9),
            (Cover(8), lambda x: self.counts(x, 8).all()),
            (Cover("own", share=share), lambda x: self.covered(x, own) >= share * total - 1e-9),
            (Cover(7, times=2, where="vital"), lambda x: (self.counts(x, 7)[::3] >= 2).all()),
            (Cover(7, same_region=True, where={"region": "north"}), lambda x: (local @ x)[self.north].all()),
            (
                Cover(5, share=share, times=2, each="region"),
                lambda x: all(
                    self.weight[h] @ (self.counts(x, 5)[h] >= 2) >= share * self.weight[h].sum() - 1e-9 for h in halves
                ),
            ),
            (Sites(at_most=few + 1), lambda x: x.sum() <= few + 1),
            (
                Sites(at_least=1, at_most=few, each="region"),
                lambda x: all(1 <= x[h].sum() <= few for h in (self.north_site, ~self.north_site)),
            ),
            (Budget(budget), lambda x: self.cost @ x <= budget),
            (Budget(budget / 3, where="region=south"), lambda x: self.cost[1::2] @ x[1::2] <= budget / 3),
            (Fixed(["s1"]), lambda x: x[1] == 1),
            (Move(["s0", "s2", "s3"], at_most=1), lambda x: x[[0, 2, 3]].sum() >= 2),
        ]
        picked = rng.choice(len(choices), rng.integers(1, 6), replace=False)
        return {
            f"rule {n}": (
                mc.rules.__dict__[type(choices[n][0]).__name__](**vars(choices[n][0]) | {"name": f"rule {n}"}),
                choices[n][1],
            )
            for n in picked
        }

    def random_objectives(self):
        choices = [
            (Coverage(3), lambda x: self.covered(x, 3)),
            (Coverage(5, times=2), lambda x: self.covered(x, 5, 2)),
            (Cost(), lambda x: -self.cost @ x),
        ]
        return [choices[n] for n in self.rng.permutation(3)[: self.rng.integers(2, 4)]]


def middling(model, seed):
    """Return a problem that is too large to enumerate and needs branching."""
    rng = np.random.default_rng(seed)
    demand = {name: rng.uniform(0, 1 + 99 * (name in "abc"), 150) for name in "xyabc"}
    sites = {
        "x": rng.random(60),
        "y": rng.random(60),
        "cost": rng.uniform(1, 1.3, 60),
        "capacity": rng.integers(1, 3, 60),
    }
    sites["status"] = ["fixed", "forbidden", *[""] * 58]
    instance = mc.Instance.from_points(demand, sites, weight="a")
    return {
        "lscm": lambda: mc.LSCM(instance, 0.27),
        "mclp": lambda: mc.MCLP(instance, 0.2, p=9),
        "mexclp": lambda: mc.MEXCLP(instance, 0.25, vehicles=5, busy=0.3, p=4),
        "rc-mclp": lambda: mc.RCMCLP(instance, 0.2, p=6, poisson=3),
        "mm-clp": lambda: mc.MMCLP(instance, ["a:6:0.2", "b:6:0.22"]),
        "mtmclp": lambda: mc.MTMCLP(instance, 0.2, incidents="a,b,c", units=["u:4:a", "v:6:c"]),
    }[model]()
