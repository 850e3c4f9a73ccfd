"""Seeded cases of every model, with textbook MIPs and exact scoring that share no code with mipcover.

A case states its objectives and conditions as measures. A measure gives a plan's `value` as a fraction, and its own
`terms` in a MIP. HiGHS is unreliable on wide ranges, so its plans are only witnesses, to be checked and scored exactly.

To add a model, write a function that fills in a `Case` and give it a line in `MODELS`.
"""

import math
import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse

ORDINARY = ("whole", "fractions", "tiny", "huge")
WIDE = ("few_big", "most_big", "never", "near_miss")
# In the plane their linear bounds are nearly always tight. Erratic travel leaves a gap, so that they must branch.
TREE_MODELS = ("lscm", "mclp", "mexclp", "rc-mclp", "mm-clp", "mtmclp", "p-median", "gradual")
NEVER = 1e12
MILD = 1e4  # Big values still come first at this ratio, and HiGHS still sees the small ones.
ROUNDING = Fraction(1, 10**12)  # Covers sums of floats, and is well below 1 in 2e10.
SHARE_ROUNDING = Fraction(1, 10**9)  # Split shares come from a linear program.
SECONDS = 5  # For each textbook MIP that is to give the answer.
WITNESS_SECONDS = 0.5  # For each that need only give a plan.


def exact(values):
    return np.array([Fraction(value) for value in np.asarray(values).tolist()], object)


class Plan(NamedTuple):
    count: np.ndarray  # Facilities by type and site.
    shares: dict  # For capacitated cover, by (point, site).

    @property
    def used(self):
        return self.count.any(axis=0)


class Mip:
    """Columns and rows for HiGHS. A sum of terms is a list of (column, coefficient)."""

    def __init__(self, case, closed):
        self.upper, self.whole, self.rows, self.assign = [], [], [], {}
        self.used = self.columns(len(case.sites), ~closed)
        self.count = np.array([self.columns(len(case.sites), case.stack) for _ in case.types])
        self.proved, self.seconds = True, SECONDS if case.regime in ORDINARY else WITNESS_SECONDS
        for site, used in enumerate(self.used):
            self.row([(used, -1), *((column, 1) for column in self.count[:, site])], low=0)
            for column in self.count[:, site]:
                self.row([(column, 1), (used, -case.stack)], high=0)

    def columns(self, number, upper=1, whole=True):
        self.upper += np.broadcast_to(upper, number).astype(float).tolist()
        self.whole += [whole] * number
        return np.arange(len(self.upper) - number, len(self.upper))

    def row(self, terms, low=-math.inf, high=math.inf):
        scale = max((abs(value) for _, value in terms), default=0) or 1
        if len({abs(value) for _, value in terms}) > 1:
            scale /= 100  # Keeps HiGHS's absolute tolerance well below the smaller coefficients.
        self.rows.append(([(column, value / scale) for column, value in terms], low / scale, high / scale))

    def maximise(self, terms):
        """Return the best solution found, or None, and keep later solutions as good."""
        gain = np.zeros(len(self.upper))
        for column, value in terms:
            gain[column] += value
        entries = [(row, column, value) for row, (listed, _, _) in enumerate(self.rows) for column, value in listed]
        rows, columns, values = zip(*entries, strict=True)
        matrix = sparse.csr_matrix((values, (rows, columns)), shape=(len(self.rows), len(gain)))
        _, low, high = zip(*self.rows, strict=True)
        answer = optimize.milp(
            -gain * MILD / (abs(gain).max() or 1),
            integrality=self.whole,
            bounds=optimize.Bounds(0, self.upper),
            constraints=optimize.LinearConstraint(matrix, low, high),
            options={"time_limit": self.seconds, "mip_rel_gap": 0},
        )
        self.proved &= answer.status in (0, 2)  # Optimal or infeasible.
        if answer.x is None:
            return None
        solution = np.where(self.whole, np.rint(answer.x), answer.x)
        reached = gain @ solution
        self.row(terms, low=reached - 1e-10 * abs(reached))
        return solution


@dataclass
class SiteSum:
    """A sum over the sites in use."""

    amounts: np.ndarray

    def value(self, plan):
        return exact(self.amounts * plan.used).sum()

    def terms(self, mip):
        return list(zip(mip.used, self.amounts.astype(float), strict=True))


@dataclass
class FacilitySum:
    """A sum over the facilities, with amounts by type and site."""

    amounts: np.ndarray

    def value(self, plan):
        return (exact(self.amounts.ravel()) * exact(plan.count.ravel())).sum()

    def terms(self, mip):
        return [pair for pair in zip(mip.count.ravel(), self.amounts.ravel().astype(float), strict=True) if pair[1]]


@dataclass
class Covered:
    """The sum of weight × level, where the k-th facility in reach adds `steps[point, k]` to a point's level.

    Each reach is an array by type, point and site. With several, the least count holds. With `deviation`, the
    weights are the worst that keep each region's total.
    """

    reaches: list
    weight: np.ndarray
    steps: np.ndarray
    deviation: np.ndarray | None = None
    regions: np.ndarray | None = None

    def __post_init__(self):
        self.steps = np.broadcast_to(self.steps, (len(self.weight), np.shape(self.steps)[-1])).astype(float)

    def value(self, plan):
        counts = np.min([np.einsum("tps,ts->p", reach, plan.count) for reach in self.reaches], axis=0)
        levels = np.array([exact(steps[:count]).sum() for steps, count in zip(self.steps, counts, strict=True)], object)
        weight = exact(self.weight)
        if self.deviation is not None:
            deviation = exact(self.deviation)
            spare = {region: deviation[self.regions == region].sum() for region in set(self.regions)}
            for point in np.argsort(levels):
                extra = min(2 * deviation[point], spare[self.regions[point]])
                weight[point] += extra - deviation[point]
                spare[self.regions[point]] -= extra
        return (weight * levels).sum()

    def terms(self, mip):
        levels = [self._level(mip, point) for point in range(len(self.weight))]
        if self.deviation is None:
            return [(y, weight * step) for weight, level in zip(self.weight, levels, strict=True) for y, step in level]
        terms = []  # The dual of the choice of the worst weights.
        for region in np.unique(self.regions):
            points, (price,) = np.flatnonzero(self.regions == region), mip.columns(1, whole=False)
            terms.append((price, self.weight[points].sum()))
            for point in points:
                over, under = mip.columns(2, whole=False)
                mip.row([*levels[point], (price, -1), (over, 1), (under, -1)], 0, 0)
                weight, deviation = self.weight[point], self.deviation[point]
                terms += [(over, -weight - deviation), (under, weight - deviation)]
        return terms

    def _level(self, mip, point):
        steps = np.trim_zeros(self.steps[point], "b")
        is_concave = (np.diff(steps) <= 0).all()
        reached = mip.columns(len(steps), whole=len(steps) == 1 or not is_concave)
        for reach in self.reaches:
            mip.row([(y, 1) for y in reached] + [(x, -1) for x in mip.count[reach[:, point]]], high=0)
        for k in range(1, 0 if is_concave else len(steps)):
            mip.row([(reached[k], 1), (reached[k - 1], -1)], high=0)
        return list(zip(reached, steps, strict=True))


class Total:
    def __init__(self, measures):
        self.measures = measures

    def value(self, plan):
        return sum(measure.value(plan) for measure in self.measures)

    def terms(self, mip):
        return [term for measure in self.measures for term in measure.terms(mip)]


def assignment(mip, reach, everyone, whole=False):
    """Add a column for each pair in reach, and return them by (point, site)."""
    pairs = {}
    for point, row in enumerate(reach):
        sites = np.flatnonzero(row).tolist()
        columns = mip.columns(len(sites), whole=whole)
        mip.row([(column, 1) for column in columns], int(everyone), 1)
        for site, column in zip(sites, columns, strict=True):
            mip.row([(column, 1), (mip.used[site], -1)], high=0)
            pairs[point, site] = column
    return pairs


@dataclass
class Nearest:
    """The sum of weight × the amount at the nearest site in reach."""

    travel: np.ndarray
    reach: np.ndarray
    weight: np.ndarray
    amounts: np.ndarray
    everyone: bool

    def value(self, plan):
        nearest = np.where(plan.used, self.travel, np.inf).argmin(axis=1)
        amounts = (self.amounts * self.reach * plan.used)[np.arange(len(nearest)), nearest]
        return (exact(self.weight) * exact(amounts)).sum()

    def terms(self, mip):
        pairs = assignment(mip, self.reach, self.everyone)
        return [(column, self.weight[pair[0]] * self.amounts[pair]) for pair, column in pairs.items()]


@dataclass
class Spacing:
    """The least distance between two sites in use, of which one is not fixed. It is found by bisection."""

    between: np.ndarray

    def value(self, plan):
        return Fraction(self.between[np.ix_(plan.used, plan.used)].min())

    def conditions(self, distance):
        close = np.argwhere(np.triu(self.between < distance))
        return [Condition("apart", SiteSum(np.isin(range(len(self.between)), pair) * 1.0), high=1) for pair in close]


@dataclass
class Radius:
    """The least radius within which `times` sites reach everyone, or a share. It is found by bisection."""

    travel: np.ndarray
    weight: np.ndarray
    times: int
    share: float

    def condition(self, radius):
        weight = np.ones(len(self.weight)) if self.share == 1 else self.weight
        covered = Covered([(self.travel <= radius)[None]], weight, np.arange(1, self.times + 1) == self.times)
        return Condition("the radius", covered, low=Fraction(self.share) * exact(weight).sum())

    def value(self, plan, slack=0):
        needed = np.sort(np.where(plan.used, self.travel, np.inf), axis=1)[:, self.times - 1]
        if self.share == 1:
            return Fraction(needed.max())
        order = np.argsort(needed)
        served = np.cumsum(exact(self.weight[order]))
        return Fraction(needed[order][served >= Fraction(self.share) * served[-1] * (1 - slack)][0])


@dataclass
class Served:
    """The demand that a plan's shares serve, within the sites' loads."""

    reach: np.ndarray
    weight: np.ndarray
    room: np.ndarray
    split: bool
    everyone: bool
    load: np.ndarray
    least: float

    def value(self, plan):
        return sum(Fraction(self.weight[point]) * share for (point, _), share in plan.shares.items())

    def terms(self, mip):
        return [(column, self.weight[point]) for (point, _), column in mip.assign.items()]

    def constrain(self, mip):
        mip.assign = assignment(mip, self.reach, self.everyone, whole=not self.split)
        for site, room in enumerate(self.room):
            load = [(mip.assign[point, site], self.load[point]) for point in np.flatnonzero(self.reach[:, site])]
            mip.row([*load, (mip.used[site], -min(room, sum(weight for _, weight in load)))], high=0)
            if self.least:
                mip.row([*load, (mip.used[site], -self.least)], low=0)

    def faults(self, plan, slack):
        slack = SHARE_ROUNDING if slack and self.split else slack
        served, load = Counter(), Counter()
        for (point, site), share in plan.shares.items():
            served[point] += share
            load[site] += share * Fraction(self.load[point])
            if not (self.reach[point, site] and plan.used[site] and (share == 1 or (self.split and share > 0))):
                yield f"site {site} cannot serve {float(share)} of point {point}"
        for point in range(len(self.weight)):
            if not self.everyone - slack <= served[point] <= 1 + slack:
                yield f"point {point} is served {float(served[point])} times"
        for site, amount in load.items():
            if amount > Fraction(self.room[site]) * (1 + slack):
                yield f"site {site} serves {float(amount)!r}, with room for {self.room[site]!r}"
        for site in np.flatnonzero(plan.used):
            if load[site] * (1 + slack) < self.least:
                yield f"site {site} serves only {float(load[site])!r}"

    def best_split(self, used):
        """Return the shares of a maximum flow, by shortest augmenting paths in exact arithmetic."""
        left, weight = defaultdict(Counter), exact(self.weight)
        pairs = np.argwhere(self.reach & used).tolist()
        for point, site in pairs:
            left["source"]["point", point] = left["point", point]["site", site] = weight[point]
            left["site", site]["sink"] = Fraction(self.room[site])
        while path := shortest_path(left):
            amount = min(left[start][end] for start, end in path)
            for start, end in path:
                left[start][end] -= amount
                left[end][start] += amount
        flows = {(point, site): left["site", site]["point", point] for point, site in pairs}
        weightless = {point: site for point, site in pairs if not weight[point]}
        shares = {pair: flow / weight[pair[0]] for pair, flow in flows.items() if flow}
        return shares | dict.fromkeys(weightless.items(), 1)


@dataclass
class Travelled:
    """The sum of weight × travel over a plan's shares."""

    travel: np.ndarray
    weight: np.ndarray

    def value(self, plan):
        return sum(
            Fraction(self.weight[pair[0]]) * Fraction(self.travel[pair]) * share for pair, share in plan.shares.items()
        )

    def terms(self, mip):
        return [(column, self.weight[pair[0]] * self.travel[pair]) for pair, column in mip.assign.items()]


def shortest_path(left):
    queue, paths = ["source"], {"source": []}
    for start in queue:
        for end, room in left[start].items():
            if room and end not in paths:
                paths[end] = [*paths[start], (start, end)]
                queue.append(end)
        if "sink" in paths:
            return paths["sink"]
    return None


class Condition(NamedTuple):
    label: str
    measure: object
    low: float = -math.inf
    high: float = math.inf


@dataclass
class Case:
    """Random data, the model's arguments, and what they mean. A `mild` case has the same draws in a narrower range."""

    model: str
    seed: int
    mild: bool = False
    arguments: dict = field(default_factory=dict)
    objectives: list = field(default_factory=list)  # Each a measure and a sign, 1 to maximise.
    conditions: list = field(default_factory=list)
    types: tuple = (None,)
    stack: int = 1  # The most facilities of one type at a site.
    loads: Served | None = None

    def __post_init__(self):
        build, most_points, takes_rules = MODELS[self.model]
        self.regime = regime_of(self.model, self.seed)
        self.rng = np.random.default_rng([zlib.crc32(self.model.encode()), self.seed])
        self._draw_data(self.between(30, most_points))
        build(self)
        self._hold_site_columns()
        if takes_rules and self.chance(0.4):
            for _ in range(self.between(1, 3)):
                self.pick(RULES)(self)

    def between(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def chance(self, share):
        return bool(self.rng.random() < share)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def values(self, number, most, is_cost=False):
        """Draw weights or costs in this case's regime."""
        values, lot = self.rng.integers(1, most + 1, number).astype(float), self.rng.random(number)
        if self.regime == "fractions" or (self.regime != "whole" and self.chance(0.5)):
            values *= self.rng.uniform(0.5, 1, number)
        ratio = 10.0 ** self.between(9, 18)
        match self.regime:
            case "tiny" | "huge":
                return values * (1e-6 if self.regime == "tiny" else 1e12)
            case "few_big" | "most_big":
                is_big = lot < (0.08 if self.regime == "few_big" else 0.7)
                return np.where(is_big, values * (MILD if self.mild else ratio), values)
            case "never" if is_cost:
                return np.where(lot < self.pick([0.1, 0.6]), MILD if self.mild else NEVER, values)
            case "near_miss":
                return (MILD if self.mild else 5e9) + np.floor(3 * lot)
        return values

    def limit(self, values, number):
        """Return about what `number` of these add up to. In `near_miss`, many such sums are 1 too large."""
        if self.regime == "near_miss":
            return float(number * values.min() + number // 2)
        if self.regime == "never":
            values = values[values < MILD]
        return math.fsum(self.rng.choice(values, number))

    def _draw_data(self, points):
        sites = self.between(25, max(30, points // 2))
        self.demand, self.sites = self._places("d", points), self._places("s", sites)
        for column in ("weight", "fires", "floods"):
            self.demand[column] = self.values(points, 100) * (self.rng.random(points) > 0.03)
        for column in ("cost", "upkeep"):
            self.sites[column] = self.values(sites, self.pick([3, 20]), is_cost=True)
        self.weight, self.cost = self.demand["weight"].to_numpy(), self.sites["cost"].to_numpy()
        offsets = self.demand[["x", "y"]].to_numpy()[:, None] - self.sites[["x", "y"]].to_numpy()
        self.travel = np.sqrt((offsets**2).sum(axis=2))
        self.has_table = self.regime == "never" or self.chance(0.2)
        if self.model in TREE_MODELS and self.chance(0.7):
            self.has_table = True
            self.travel *= self.rng.uniform(0.3, 2.5, self.travel.shape)
        if self.regime == "never":
            is_barred = self.rng.random(self.travel.shape) < self.pick([0.1, 0.4])
            self.travel[is_barred] = MILD if self.mild else NEVER

        status, capacity = np.full(sites, "", object), np.full(sites, math.inf)
        order = self.rng.permutation(sites)
        if self.chance(0.4):
            status[order[: self.between(0, 2)]] = "fixed"
            status[order[2 : self.between(3, 6)]] = "forbidden"
            self.sites["status"] = status
        if self.chance(0.3):
            capacity = self.rng.integers(1, 4, sites)
            capacity[order[-2:]] = 0
            self.sites["capacity"] = capacity
        self.fixed, self.capacity = status == "fixed", np.where(status == "forbidden", 0, capacity)
        self.p, self.radius = self.between(4, 9), self.between(14, 26)

    def _places(self, prefix, number):
        places = self.rng.uniform(0, 100, (number, 2))
        if self.regime == "whole":  # Gives equal trips, and trips of exactly the radius.
            places = places.round()
        table = pd.DataFrame(places, columns=["x", "y"])
        table["id"] = [f"{prefix}{row}" for row in range(number)]
        table["region"] = np.where(places[:, 0] < 50, "west", "east")
        table["kind"] = self.rng.permutation(np.where(np.arange(number) % 4, "plain", "special"))
        return table

    def _hold_site_columns(self):
        for site in np.flatnonzero(self.fixed | np.isfinite(self.capacity)):
            here = self.facilities(amounts=np.arange(len(self.sites)) == site)
            self.require(f"site {site}", here, int(self.fixed[site]), float(self.capacity[site]))

    def give(self, **arguments):
        self.arguments |= arguments

    def require(self, label, measure, low=-math.inf, high=math.inf):
        self.conditions.append(Condition(label, measure, low, high))

    def maximise(self, measure):
        self.objectives.append((measure, 1))

    def minimise(self, measure):
        self.objectives.append((measure, -1))

    def full_radius(self, times=1):
        """Return a radius that nearly always lets everyone be covered so often."""
        least = np.sort(self.travel[:, self.capacity > 0], axis=1)[:, times - 1].max()
        return math.ceil(min(least, 150)) + self.between(-1, 10)

    def reach(self, radius, types=None):
        serves = np.array([types is None or name in types for name in self.types])
        return serves[:, None, None] & (self.travel <= np.reshape(radius, (-1, 1)))

    def covered(self, radius, times=1, weight=None, types=None):
        steps = np.arange(1, np.max(times) + 1) == np.reshape(times, (-1, 1))
        return Covered([self.reach(radius, types)], self.weight if weight is None else weight, steps)

    def cover_all(self, radius, times=1):
        everyone = np.ones(len(self.demand))
        self.require(f"everyone within {radius}", self.covered(radius, times, everyone), low=len(everyone))

    def cover_share(self, measure, share):
        self.require(f"a share of {share}", measure, low=Fraction(share) * exact(measure.weight).sum())

    def facilities(self, types=None, amounts=1):
        serves = [types is None or name in types for name in self.types]
        return FacilitySum(np.outer(serves, np.ones(len(self.sites)) * amounts))

    def limit_sites(self, p):
        self.give(p=p)
        self.require("p", SiteSum(np.ones(len(self.sites))), high=p)

    def faults(self, plan, slack):
        """List what the plan breaks by more than the relative `slack`."""
        faults = list(self.loads.faults(plan, slack)) if self.loads else []
        if plan.count.min() < 0 or plan.count.max() > self.stack:
            faults.append(f"{plan.count.max()} facilities of a type at one site")
        for label, measure, low, high in self.conditions:
            value = measure.value(plan)
            if value * (1 + slack) < low or value * (1 - slack) > high:
                faults.append(f"{label}: {float(value)!r} is not from {float(low)!r} to {float(high)!r}")
        return faults

    def score(self, plan, slack=0):
        return [m.value(plan, slack) if isinstance(m, Radius) else m.value(plan) for m, _ in self.objectives]


def regime_of(model, seed):
    """Even seeds are ordinary and odd ones wide. Any eight in a row have every regime."""
    return (WIDE if seed % 2 else ORDINARY)[(seed // 2 + zlib.crc32(model.encode())) % 4]


def witnesses(case):
    """Return feasible plans, and whether the best of them (or that there is none) can be trusted as the answer."""
    if case.regime in ORDINARY:
        plan, proved = solve(case)
        if plan is not None and case.faults(plan, ROUNDING):
            return [], False
        return [] if plan is None else [plan], proved
    tries = [solve(case), solve(case, by_size=True), solve(Case(case.model, case.seed, mild=True))]
    if (is_dear := case.cost > MILD * case.cost.min()).any():
        tries.append(solve(case, by_size=True, closed=is_dear & ~case.fixed))
    plans = [plan for plan, _ in tries if plan is not None]
    if case.loads and case.loads.split:  # The mild case's flows do not fit these weights.
        plans = [Plan(plan.count, case.loads.best_split(plan.used)) for plan in plans]
    return [plan for plan in plans if not case.faults(plan, 0)], False


def solve(case, by_size=False, closed=None):
    """Return the textbook MIP's plan and whether HiGHS finished. `by_size` takes big terms before small ones."""
    closed = np.zeros(len(case.sites), bool) if closed is None else closed
    if isinstance(case.objectives[0][0], Radius):
        return bisect(case, closed)
    if isinstance(case.objectives[0][0], Spacing):
        return widest(case, closed)
    mip, solution = formulate(case, case.conditions, closed), None
    goals = [[(column, sign * value) for column, value in measure.terms(mip)] for measure, sign in case.objectives]
    for terms in [tier for goal in goals for tier in tiers(goal)] if by_size else goals:
        if (found := mip.maximise(terms)) is None:
            mip.proved &= solution is None
            break
        solution = found
    return plan_of(case, mip, solution), mip.proved


def formulate(case, conditions, closed):
    mip = Mip(case, closed)
    for _, measure, low, high in conditions:
        terms = measure.terms(mip)
        if isinstance(measure, SiteSum):  # A cost far above the limit would drown the others.
            terms = [(column, min(value, 2 * high + 1)) for column, value in terms]
        mip.row(terms, float(low), float(high))
    if case.loads:
        case.loads.constrain(mip)
    return mip


def tiers(terms):
    """Split the terms wherever their sizes jump, largest first."""
    terms = sorted((term for term in terms if term[1]), key=lambda term: -abs(term[1]))
    groups = [terms[:1]]
    for term in terms[1:]:
        if abs(groups[-1][-1][1]) > MILD * abs(term[1]):
            groups.append([])
        groups[-1].append(term)
    return groups


def plan_of(case, mip, solution):
    if solution is None:
        return None
    count = solution[mip.count].astype(int)
    if case.loads and case.loads.split:
        return Plan(count, case.loads.best_split(count.any(axis=0)))
    return Plan(count, {pair: 1 for pair, column in mip.assign.items() if solution[column]})


def widest(case, closed):
    measure = case.objectives[0][0]
    distances, best, proved = np.unique(measure.between)[:-1], None, True
    while len(distances):
        middle = len(distances) // 2
        mip = formulate(case, [*case.conditions, *measure.conditions(distances[middle])], closed)
        plan = plan_of(case, mip, mip.maximise([]))
        proved &= mip.proved
        best, distances = (best, distances[:middle]) if plan is None else (plan, distances[middle + 1 :])
    return best, proved


def bisect(case, closed):
    measure = case.objectives[0][0]
    radii, best, proved = np.unique(measure.travel), None, True
    while len(radii):
        middle = len(radii) // 2
        mip = formulate(case, [*case.conditions, measure.condition(radii[middle])], closed)
        plan = plan_of(case, mip, mip.maximise([]))
        proved &= mip.proved
        best, radii = (best, radii[middle + 1 :]) if plan is None else (plan, radii[:middle])
    return best, proved


# Rules. Each adds its table to the arguments, and its meaning to the conditions.


def add_rule(case, **table):
    case.arguments.setdefault("rules", []).append(table)


def scope(case, table):
    """Draw `where` and `each`. Return those keys, and the rows of each group."""
    keys, rows = {}, np.ones(len(table), bool)
    if case.chance(0.3):
        keys["where"], rows = "kind=special", (table["kind"] == "special").to_numpy()
    if case.chance(0.3):
        groups = [rows & (table["region"] == region).to_numpy() for region in ("west", "east")]
        if all(group.any() for group in groups):
            return keys | {"each": "region"}, groups
    return keys, [rows]


def standard(case, radius):
    """Draw the keys that a cover rule and a coverage objective share. Return them and the measure."""
    keys = {"radius": radius, "times": case.pick([1, 1, 2]), "weight": case.pick(["weight", "fires"])}
    if case.chance(0.2):
        keys["radius"] = f"radius{len(case.demand.columns)}"
        radius = case.demand[keys["radius"]] = radius + case.rng.integers(0, 10, len(case.demand))
    measure = case.covered(radius, keys["times"], case.demand[keys["weight"]].to_numpy())
    if case.chance(0.2):
        keys["same_region"] = True
        measure.reaches[0] &= np.array(case.demand["region"])[:, None] == np.array(case.sites["region"])
    return keys, measure


def cover_rule(case):
    share = case.pick([1, 0.5, 0.7, 0.9])
    keys, measure = standard(case, case.full_radius(2) + 12 if share == 1 else case.between(22, 35))
    where, groups = scope(case, case.demand)
    add_rule(case, kind="cover", share=share, **keys, **where)
    for rows in groups:
        case.cover_share(Covered(measure.reaches, rows * (1.0 if share == 1 else measure.weight), measure.steps), share)


def sites_rule(case):
    where, groups = scope(case, case.sites)
    low, high = case.between(0, 2), case.between(2, 4) if where else case.between(5, 10)
    add_rule(case, kind="sites", at_least=low, at_most=high, **where)
    for rows in groups:
        case.require("the number of sites", SiteSum(rows), low, high)


def budget_rule(case):
    column, (where, groups) = case.pick(["cost", "upkeep"]), scope(case, case.sites)
    cost = case.sites[column].to_numpy()
    limit = case.limit(cost, case.between(2, 4) if where else case.between(4, 8))
    add_rule(case, kind="budget", limit=limit, column=column, **where)
    for rows in groups:
        case.require("the budget rule", SiteSum(cost * rows), high=limit)


def some_sites(case, number):
    ids = case.rng.choice(case.sites["id"][case.capacity > 0], number, replace=False).tolist()
    return ids, SiteSum(case.sites["id"].isin(ids).to_numpy())


def fixed_rule(case):
    ids, kept = some_sites(case, case.between(1, 2))
    add_rule(case, kind="fixed", sites=ids)
    case.require("the fixed rule", kept, low=len(ids))


def move_rule(case):
    (ids, kept), moves = some_sites(case, 4), case.between(1, 3)
    add_rule(case, kind="move", today=ids, at_most=moves)
    case.require("the move rule", kept, low=len(ids) - moves)


RULES = [cover_rule, cover_rule, sites_rule, budget_rule, budget_rule, fixed_rule, move_rule]


# Parts that several models share.


def vehicles(case):
    fleet = case.stack = case.between(5, 9)
    case.give(radius=case.radius, vehicles=fleet)
    case.require("vehicles", case.facilities(), high=fleet)
    if case.chance(0.4):
        case.limit_sites(fleet - case.between(1, 2))
    if case.chance(0.4):
        case.stack = case.between(1, 2)
        case.give(site_capacity=case.stack)
    return fleet


def typed(case, names, exactly=False):
    """Draw a count for each type, and perhaps a limit for the sites that they share."""
    case.types, counts = tuple(names), [case.between(2, 5) for _ in names]
    for name, count in zip(names, counts, strict=True):
        case.require(f"the count of {name}", case.facilities([name]), count * exactly, count)
    if case.chance(0.6):
        case.give(site_capacity=case.between(1, 2))
        case.capacity = np.minimum(case.capacity, case.arguments["site_capacity"])
    return counts


def uncertain(case, steps):
    """Return the coverage in the worst case."""
    kind = case.pick(["deviation", "poisson", "relative"])
    case.demand["spread"] = case.weight * case.rng.random(len(case.weight))
    argument, deviation = {
        "deviation": ("spread", case.demand["spread"].to_numpy()),
        "poisson": (2, np.minimum(2 * np.sqrt(case.weight), case.weight)),
        "relative": (0.25, 0.25 * case.weight),
    }[kind]
    case.give(**{kind: argument})
    regions, reaches = np.zeros(len(case.weight)), [case.reach(case.radius)]
    if case.chance(0.3):
        case.give(total_by="region")
        regions = np.array(case.demand["region"])
    if case.chance(0.2):
        case.give(robust_share=0.4)
        case.cover_share(Covered(reaches, case.weight, [1], deviation, regions), 0.4)
    return Covered(reaches, case.weight, steps, deviation, regions)


def larson(fleet, busy, j):
    """Larson's correction factor Q for an M/M/N queue."""
    load, factorial = fleet * busy, math.factorial
    idle = 1 / (sum(load**k / factorial(k) for k in range(fleet)) + load**fleet / factorial(fleet) / (1 - busy))
    total = sum((fleet - k) * fleet**k * busy ** (k - j) / factorial(k - j) for k in range(j, fleet))
    return total * factorial(fleet - j - 1) / factorial(fleet) * idle / (1 - busy)


def loads(case, radius, everyone, points=None):
    """With `points` for each site, they are whole. Only whole points get a load of their own and a least load."""
    split, load, least = points is None and case.chance(0.6), case.weight, 0.0
    if not split and case.chance(0.5):
        load = case.demand["fires"].to_numpy()
        case.give(load="fires")
    points = points or case.between(4, 8)
    room = np.array([case.limit(load[load > 0], points) for _ in case.cost])
    if not split and case.chance(0.4):
        least = float(room.min() * case.pick([0.5, 0.9]))
        case.give(min_load=least)
    if case.chance(0.5):
        case.sites["beds"], max_load = room, "beds"
    else:
        room[:] = max_load = float(room.max())
    case.give(max_load=max_load, split=split)
    case.loads = Served(case.travel <= radius, case.weight, room, split, everyone, load, least)


# The models.


def lscm(case):
    case.give(radius=case.full_radius())
    case.cover_all(case.arguments["radius"])
    case.minimise(SiteSum(case.cost))


def mclp(case, times=1):
    case.give(radius=case.radius)
    case.limit_sites(case.p)
    case.maximise(case.covered(case.radius, times))


def mexclp(case, correction=lambda *_: 1):
    fleet, busy = vehicles(case), case.pick([0.1, 0.3, 0.6])
    case.give(busy=busy)
    steps = [correction(fleet, busy, k) * (1 - busy) * busy**k for k in range(fleet)]
    is_certain = case.chance(0.8)
    case.maximise(Covered([case.reach(case.radius)], case.weight, steps) if is_certain else uncertain(case, steps))


def hypercube_mexclp(case):
    mexclp(case, larson)


def rc_mclp(case):
    case.give(radius=case.radius)
    case.limit_sites(case.p)
    case.maximise(uncertain(case, [1]))


def mm_clp(case):
    names = ["fires", "floods", "weight"][: case.between(2, 3)]
    counts = typed(case, names, exactly=True)
    modes = [(name, count, case.between(14, 28)) for name, count in zip(names, counts, strict=True)]
    case.give(modes=modes)
    case.maximise(Total([case.covered(radius, 1, case.demand[name].to_numpy(), [name]) for name, _, radius in modes]))


def mtmclp(case):
    incidents = ["weight", "fires", "floods"]
    levels = case.pick([[0, 1, 2], [0, 2], [1, 2]])
    names = [f"unit{level}" for level in levels]
    units = list(zip(names, typed(case, names), [incidents[level] for level in levels], strict=True))
    case.give(radius=case.radius, incidents=incidents, units=units)
    parts = []
    for level, incident in enumerate(incidents):
        able = [f"unit{unit}" for unit in levels if unit >= level]
        parts.append(case.covered(case.radius, 1, case.demand[incident].to_numpy(), able))
    case.maximise(Total(parts))


def rules(case):
    cover_rule(case)
    case.pick([budget_rule, sites_rule])(case)
    case.give(objectives=[])
    for goal in case.rng.permutation(["cost", "upkeep", "coverage", "coverage"])[: case.between(1, 3)].tolist():
        if goal == "coverage":
            keys, measure = standard(case, case.between(14, 26))
            case.arguments["objectives"].append({"kind": "coverage", **keys})
            case.maximise(measure)
        else:
            case.arguments["objectives"].append(f"cost:{goal}")
            case.minimise(SiteSum(case.sites[goal].to_numpy()))


def partial_lscm(case):
    case.give(radius=case.radius + 3, share=case.pick([0.5, 0.8, 0.9]))
    case.cover_share(case.covered(case.radius + 3), case.arguments["share"])
    case.minimise(SiteSum(case.cost))


def multi_lscm(case):
    times, case.stack = case.between(2, 3), case.between(1, 2)
    radius = case.full_radius(times)
    case.give(radius=radius, times=times, site_capacity=case.stack)
    if case.chance(0.4):
        times = case.demand["needs"] = case.rng.integers(1, times + 1, len(case.demand))
        case.give(times="needs")
    if case.chance(0.5):
        case.give(radius=min(radius, case.full_radius()), outer_radius=radius)
        case.cover_all(case.arguments["radius"])
    case.cover_all(radius, times)
    case.minimise(case.facilities(amounts=case.cost))


def closeness_mclp(case):
    mclp(case)
    case.give(outer_radius=max(case.full_radius(), case.between(32, 45)))
    case.cover_all(case.arguments["outer_radius"])


def budget_mclp(case):
    case.give(radius=case.radius, budget=case.limit(case.cost, case.between(3, 6)))
    case.require("the budget", SiteSum(case.cost), high=case.arguments["budget"])
    case.maximise(case.covered(case.radius))


def hosc(case):
    lscm(case)
    case.maximise(SiteSum((case.travel <= case.arguments["radius"]).sum(axis=0)))


def bacop1(case):
    case.radius, case.p = max(case.full_radius(), 30), case.between(7, 10)
    mclp(case, times=2)
    case.cover_all(case.radius)


def bacop2(case):
    gamma = case.pick([0.2, 0.5, 0.75])
    case.give(radius=case.radius, gamma=gamma)
    case.limit_sites(case.p)
    case.maximise(Covered([case.reach(case.radius)], case.weight, [gamma, 1 - gamma]))


def dsm(case):
    vehicles(case)
    case.give(outer_radius=max(case.full_radius(), case.between(40, 55)), share=case.pick([0.3, 0.5]))
    case.cover_all(case.arguments["outer_radius"])
    case.cover_share(case.covered(case.radius), case.arguments["share"])
    case.maximise(case.covered(case.radius, 2))


def malp(case):
    vehicles(case)
    busy, reliability, times = case.pick([(0.3, 0.9, 2), (0.5, 0.75, 2), (0.4, 0.9, 3), (0.1, 0.8, 1)])
    case.give(busy=busy, reliability=reliability)
    case.maximise(case.covered(case.radius, times))


def fleet(case):
    names = ["engine", "ladder"]
    modes = [(name, count, case.between(16, 30)) for name, count in zip(names, typed(case, names), strict=True)]
    case.give(modes=modes)
    case.maximise(Covered([case.reach(radius, [name]) for name, _, radius in modes], case.weight, [1]))


def p_center(case):
    weighted, times, share = case.chance(0.4), case.pick([1, 1, 2]), case.pick([None, None, 0.7, 0.95])
    case.give(weighted=weighted, times=times, share=share)
    case.limit_sites(case.p)
    case.require("times", SiteSum(np.ones(len(case.sites))), low=times)
    travel = case.travel * case.weight[:, None] if weighted else case.travel
    case.minimise(Radius(travel, case.weight, times, share or 1))


def p_dispersion(case):
    places = case.sites[["x", "y"]].to_numpy()
    between = np.sqrt(((places[:, None] - places) ** 2).sum(axis=2))
    between[np.outer(case.fixed, case.fixed) | np.eye(len(places), dtype=bool)] = np.inf
    case.give(p=case.p)
    case.require("p", SiteSum(np.ones(len(places))), case.p, case.p)
    case.maximise(Spacing(between))


def p_median(case):
    radius = math.inf
    if case.chance(0.5):
        radius = max(case.full_radius(), case.between(28, 40))
        case.give(radius=radius)
    case.limit_sites(case.p)
    if len(case.demand) <= 55:
        loads(case, radius, everyone=True, points=len(case.demand) // case.p + 1)
        case.minimise(Travelled(case.travel, case.weight))
        return
    case.cover_all(radius)
    case.minimise(Nearest(case.travel, case.travel <= radius, case.weight, case.travel, everyone=True))


def gradual(case):
    radius = case.between(20, 40)
    travel = np.minimum(case.travel, radius)
    curves = {
        "linear": 1 - travel / radius,
        "exponential:8": 0.5 ** (travel / 8),
        "logistic:-2:0.2": 1 / (1 + np.exp(-2 + 0.2 * travel)),
        f"0:1,10:0.8,{radius}:0.1": np.interp(travel, [0, 10, radius], [1, 0.8, 0.1]),
    }
    decay = case.pick(list(curves))
    case.give(radius=radius, decay=decay)
    case.limit_sites(case.p)
    case.maximise(Nearest(case.travel, case.travel <= radius, case.weight, curves[decay], everyone=False))


def capacitated_lscm(case):
    case.give(radius=case.full_radius(2))
    loads(case, case.arguments["radius"], everyone=True)
    case.minimise(SiteSum(case.cost))


def capacitated_mclp(case):
    case.give(radius=case.radius)
    loads(case, case.radius, everyone=False)
    case.limit_sites(case.between(3, 5))
    case.maximise(case.loads)


# Each model's function, the most points at which both sides are quick, and whether it takes rules.
MODELS = {
    "lscm": (lscm, 250, True),
    "mclp": (mclp, 180, True),
    "mexclp": (mexclp, 100, True),
    "rc-mclp": (rc_mclp, 80, True),
    "mm-clp": (mm_clp, 70, True),
    "mtmclp": (mtmclp, 80, True),
    "rules": (rules, 70, True),
    "partial-lscm": (partial_lscm, 100, True),
    "multi-lscm": (multi_lscm, 100, True),
    "closeness-mclp": (closeness_mclp, 150, True),
    "budget-mclp": (budget_mclp, 120, True),
    "hosc": (hosc, 150, True),
    "bacop1": (bacop1, 70, True),
    "bacop2": (bacop2, 80, True),
    "dsm": (dsm, 60, True),
    "malp": (malp, 60, True),
    "hypercube-mexclp": (hypercube_mexclp, 60, True),
    "fleet": (fleet, 70, True),
    "p-center": (p_center, 60, True),
    "p-dispersion": (p_dispersion, 40, True),
    "p-median": (p_median, 90, True),
    "gradual": (gradual, 150, True),
    "capacitated-lscm": (capacitated_lscm, 40, True),
    "capacitated-mclp": (capacitated_mclp, 45, True),
}
