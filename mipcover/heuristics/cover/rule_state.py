"""A plan under a system of rules, with every measure kept up to date."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipcover.forms.kernels import kernel, pattern
from mipcover.forms.measures import RuleSystem


class RuleState(NamedTuple):
    """Measure 0 is the objective. A measure counts its unmet goals as a loss, so that "all met" is exactly 0.

    A *term* is one row of a goal. `missing` counts a goal's terms that are not yet reached often enough.
    """

    column_starts: np.ndarray
    column_rows: np.ndarray
    deepest: np.ndarray
    term_starts: np.ndarray
    term_times: np.ndarray
    term_goal: np.ndarray
    goal_measure: np.ndarray
    goal_weight: np.ndarray
    linear_starts: np.ndarray
    linear_measure: np.ndarray
    linear_amount: np.ndarray
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    site: np.ndarray
    site_minimum: np.ndarray
    site_capacity: np.ndarray
    plan: np.ndarray
    load: np.ndarray
    cover_count: np.ndarray
    missing: np.ndarray
    value: np.ndarray


def empty_state(system: RuleSystem) -> tuple[RuleState, np.ndarray]:
    """Return the state of the empty plan, and a row of each goal. The linear part lists columns, then sites."""
    form, measures = system.form, system.measures
    sizes = [len(measure.times) for measure in measures]
    widths = np.repeat([measure.rows.shape[1] for measure in measures], sizes)
    rows = np.concatenate([measure.rows.ravel() for measure in measures])
    times = np.repeat(np.concatenate([measure.times for measure in measures]), widths)
    order, deepest = np.argsort(rows, kind="stable"), np.zeros(form.matrix.shape[0], np.int32)
    np.maximum.at(deepest, rows, times)
    weights = [np.ones(len(measure.times)) if measure.mandatory else measure.weight for measure in measures]
    totals = np.array([weight.sum() for weight in weights])
    low, high = (
        np.array([(total, np.inf) if m.mandatory else m.limits for m, total in zip(measures, totals, strict=True)]).T
        - totals
    ).copy()
    linear = sparse.hstack([system.linear_part("per_column"), system.linear_part("per_site")], format="csc")
    state = RuleState(
        *pattern(form.matrix),
        deepest,
        np.searchsorted(rows[order], np.arange(len(deepest) + 1)).astype(np.uint32),
        times[order].astype(np.int32),
        np.repeat(np.arange(len(widths), dtype=np.uint32), widths)[order],
        np.repeat(np.arange(len(measures), dtype=np.uint32), sizes),
        np.concatenate(weights),
        *(*pattern(linear), linear.data, low, high),
        *(form.lower, form.upper, form.site, form.site_minimum, form.site_capacity),
        *(np.zeros_like(form.lower), np.zeros_like(form.site_capacity), np.zeros_like(deepest)),
        widths.astype(np.int32),
        -totals,
    )
    return state, rows[np.cumsum(widths) - 1]


@kernel
def can_flip(state: RuleState, column: int, change: int) -> bool:
    count, load = state.plan[column] + change, state.load[state.site[column]] + change
    if change > 0:
        return count <= state.upper[column] and load <= state.site_capacity[state.site[column]]
    return count >= state.lower[column] and load >= state.site_minimum[state.site[column]]


@kernel
def flip(state: RuleState, column: int, change: int) -> None:
    """Add (+1) or drop (-1) a facility."""
    site, value = state.site[column], state.value
    state.plan[column] += change
    state.load[site] += change
    site_changes = state.load[site] == (change > 0)
    for part in range(1 + site_changes):
        at = len(state.plan) + site if part else column
        for entry in range(state.linear_starts[at], state.linear_starts[at + 1]):
            value[state.linear_measure[entry]] += change * state.linear_amount[entry]
    for entry in range(state.column_starts[column], state.column_starts[column + 1]):
        row = state.column_rows[entry]
        state.cover_count[row] += change
        level = state.cover_count[row] + (change < 0)
        if level <= state.deepest[row]:
            for term in range(state.term_starts[row], state.term_starts[row + 1]):
                if state.term_times[term] == level:
                    goal = state.term_goal[term]
                    state.missing[goal] -= change
                    if state.missing[goal] == (change < 0):
                        value[state.goal_measure[goal]] += change * state.goal_weight[goal]


@kernel
def effects(state: RuleState, columns: np.ndarray, change: int, values: np.ndarray) -> None:
    """Fill each row of `values` with the measures after one of the steps, and leave the state as it is."""
    for at in range(len(columns)):
        flip(state, columns[at], change)
        for measure in range(len(state.value)):
            values[at, measure] = state.value[measure]
        flip(state, columns[at], -change)
