"""The Pyomo formulation of a system of rules."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mipcover.forms.cover import Formulation
from mipcover.forms.measures import Measure, RuleSystem
from mipcover.lazy import pyo
from mipcover.models.contract.layout import Layout, total, weighted

Start = Callable[[np.ndarray], list[tuple[Any, np.ndarray]]]


def system_model(
    layout: Layout, system: RuleSystem, row_label: Callable[[int], tuple[Any, ...]], sign: int
) -> Formulation:
    """Formulate a whole system. Its objective is minimised if `sign` is -1."""
    model, single = layout.model(), bool(system.form.upper.max() <= 1)
    model.sites = pyo.Set(initialize=layout.columns)
    facilities = layout.facilities(model.sites, pyo.Binary if single else pyo.NonNegativeIntegers)
    model.add_component("open" if single else "vehicles", facilities)
    layout.site_limits(model, facilities)
    objective, start = add_rules(model, facilities, layout, system, row_label)
    model.objective = pyo.Objective(
        expr=sign * (objective + system.offset), sense=pyo.maximize if sign > 0 else pyo.minimize
    )
    return Formulation(model, facilities, lambda plan: [(facilities, plan), *start(plan)])


def add_rules(
    model: Any, facilities: Any, layout: Layout, system: RuleSystem, row_label: Callable[[int], tuple[Any, ...]]
) -> tuple[Any, Start]:
    """Add the block `rules`. Return the expression of the system's objective, and how to start the block.

    `reached[point, standard, k]` says that k facilities reach the point, and `in_use[site]` that it has any.
    """
    form, levels = system.form, system.levels
    model.rules = block = pyo.Block()
    columns = np.fromiter(facilities.values(), object, len(form.cost))
    starts, reaching = form.by_row.indptr, form.by_row.indices

    def cover_count(row: int) -> Any:
        return total(columns[reaching[starts[row] : starts[row + 1]]].tolist())

    labels = [(*row_label(row), k) for row, k in zip(levels.row.tolist(), levels.times.tolist(), strict=True)]
    block.reached = pyo.Var(pyo.Set(initialize=labels, dimen=3), domain=pyo.Binary)
    reached = np.fromiter(block.reached.values(), object, len(labels))
    rows, first = np.unique(levels.row, return_index=True)
    span = {row_label(row): (row, slice(a, b)) for row, a, b in zip(rows, first, [*first[1:], None], strict=False)}
    needed = {row_label(row): row for row in np.flatnonzero(levels.need).tolist()}
    higher = {labels[level]: level for level in np.flatnonzero(levels.rise != levels.times)}

    @block.Constraint(list(span))
    def coverage(_: Any, *label: Any) -> Any:
        row, own = span[label]
        return weighted(levels.rise[own], reached[own]) <= cover_count(row)

    block.in_order = pyo.Constraint(list(higher), rule=lambda _, *key: reached[higher[key]] <= reached[higher[key] - 1])
    block.mandatory = pyo.Constraint(
        list(needed), rule=lambda _, *key: cover_count(needed[key]) >= int(levels.need[needed[key]])
    )

    is_column = len(columns) == len(form.site_capacity) and form.upper.max() <= 1
    in_use = columns if is_column else _in_use(block, columns, layout)

    # A goal with several rows, such as a point that needs each type of vehicle, gets a variable of its own.
    joint = [goal for at in levels.of if at.shape[1] > 1 for goal in at]
    block.served = pyo.Var(range(len(joint)), domain=pyo.Binary)
    pairs = [(goal, int(level)) for goal, own in enumerate(joint) for level in own]
    block.served_by_all = pyo.Constraint(pairs, rule=lambda b, goal, level: b.served[goal] <= reached[level])
    served = iter(block.served.values())

    def expression(measure: Measure, at: np.ndarray) -> Any:
        goals = reached[at[:, 0]] if at.shape[1] == 1 else [next(served) for _ in at]
        variables = [*goals, *in_use[measure.per_site.places], *columns[measure.per_column.places]]
        return weighted(measure.amounts, variables)

    objective = expression(system.objective, levels.of[0])
    block.rule = pyo.Constraint(range(1, len(system.rules) + 1))
    for number, (rule, at) in enumerate(zip(system.rules, levels.of[1:], strict=True), 1):
        if not rule.mandatory:
            low, high = (limit if math.isfinite(limit) else None for limit in _limits(rule))
            block.rule[number] = low, expression(rule, at), high

    def start(plan: np.ndarray) -> list[tuple[Any, np.ndarray]]:
        met = form.counts(plan)[levels.row] >= levels.times
        values = [(block.reached, met), (block.served, np.array([met[goal].all() for goal in joint], bool))]
        return values if is_column else [*values, (block.in_use, form.site_loads(plan) > 0)]

    return objective, start


def _in_use(block: Any, columns: np.ndarray, layout: Layout) -> np.ndarray:
    sites = layout.site_ids.tolist()
    at_site = dict(zip(sites, columns.reshape(-1, len(sites)).T.tolist(), strict=True))
    block.in_use = pyo.Var(sites, domain=pyo.Binary)
    block.used_if_placed = pyo.Constraint(
        sites,
        range(len(layout.types)),
        rule=lambda b, site, n: at_site[site][n] <= at_site[site][n].ub * b.in_use[site],
    )
    block.placed_if_used = pyo.Constraint(sites, rule=lambda b, site: b.in_use[site] <= total(at_site[site]))
    return np.fromiter(block.in_use.values(), object, len(sites))


def _limits(rule: Measure) -> tuple[float, float]:
    low, high = rule.limits
    return (float(np.ceil(low)), float(np.floor(high))) if rule.is_whole else (low, high)
