"""A Lagrangian bound on a system of rules, for sizes at which HiGHS does not finish its root."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from mipcover.forms.measures import RuleSystem

REPORT_EVERY = 25


def bounds(system: RuleSystem) -> Iterator[float]:
    """Yield ever better bounds, by primal-dual steps on the relaxation max c·x, A x ≤ b. Any prices give one."""
    matrix, rhs, gain, lower, upper = _relaxation(system)
    scale = np.abs(gain).sum() / max(np.count_nonzero(gain), 1) or 1.0
    gain, transposed = gain / scale, matrix.T.tocsr()
    column_step = 1 / np.maximum(abs(transposed).sum(axis=1), 1)
    row_step = 1 / np.maximum(abs(matrix).sum(axis=1), 1e-300)
    x, prices = lower.copy(), np.zeros(len(rhs))
    used, charged = matrix @ x, np.zeros(len(x))
    step, balance, best, anchor = 1.0, 1.0, math.inf, (x, prices)
    for turn in range(1, 10**9):
        for _ in range(REPORT_EVERY):
            reduced = gain - charged
            best = min(best, (prices * rhs).sum() + (reduced * np.where(reduced > 0, upper, lower)).sum())
            next_x = np.clip(x + step / balance * column_step * reduced, lower, upper)
            next_used = matrix @ next_x
            next_prices = np.maximum(prices + step * balance * row_step * (2 * next_used - used - rhs), 0)
            moved, repriced = ((next_x - x) ** 2 / column_step).sum(), ((next_prices - prices) ** 2 / row_step).sum()
            coupling = abs(((next_prices - prices) * (next_used - used)).sum())
            limit = (balance * moved + repriced / balance) / (2 * coupling) if coupling else math.inf
            if step <= limit:
                x, prices, used, charged = next_x, next_prices, next_used, transposed @ next_prices
            step = min(0.8 * limit, 1.05 * step, 100)
        if turn % 4 == 0:
            moved, repriced = ((x - anchor[0]) ** 2 / column_step).sum(), ((prices - anchor[1]) ** 2 / row_step).sum()
            if moved and repriced:
                balance = math.sqrt(balance * math.sqrt(repriced / moved))
            anchor = x, prices
        yield system.offset + scale * (best + 1e-11 * (abs(best) + (prices * np.abs(rhs)).sum()))


def _relaxation(system: RuleSystem) -> tuple[sparse.csr_array, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return A, b, c and the bounds of x: the columns, the sites in use, then the levels of the rows.

    A goal with several rows is relaxed to the mean of their levels.
    """
    form, levels = system.form, system.levels
    columns, sites, count = len(form.cost), len(form.site_capacity), len(levels.row)

    def at(
        rows: np.ndarray, places: np.ndarray, amounts: np.ndarray | float, shape: tuple[int, int]
    ) -> sparse.csr_array:
        return sparse.csr_array((np.broadcast_to(amounts, rows.shape).astype(float), (rows, places)), shape=shape)

    asked, position = np.unique(levels.row, return_inverse=True)
    needed, higher = np.flatnonzero(levels.need), np.flatnonzero(levels.rise != levels.times)
    at_site = at(form.site, np.arange(columns), 1, (sites, columns))
    each, pairs = np.arange(len(higher)), (len(higher), count)
    earned = sparse.vstack(
        [
            at(
                np.zeros(own.size, int),
                own.ravel(),
                np.repeat(m.weight[: len(own)] / own.shape[1], own.shape[1]),
                (1, count),
            )
            for m, own in zip(system.measures, levels.of, strict=True)
        ]
    )
    per_column, per_site = system.linear_part("per_column"), system.linear_part("per_site")
    blocks = [
        [-form.by_row[asked].astype(float), None, at(position, np.arange(count), levels.rise, (len(asked), count))],
        [-form.by_row[needed].astype(float), sparse.csr_array((len(needed), sites)), None],
        [None, None, at(each, higher, 1, pairs) - at(each, higher - 1, 1, pairs)],
    ]
    rhs = [np.zeros(len(asked)), -levels.need[needed], np.zeros(len(higher))]
    if columns == sites and form.upper.max() <= 1:
        per_column, per_site = per_column + per_site, sparse.csr_array(per_site.shape)
    else:
        blocks.append([-at_site, sparse.eye_array(sites), None])
        blocks.append([sparse.diags_array(1 / np.maximum(form.upper, 1)), -at_site.T, None])
        blocks.append([at_site, None, None])
        rhs += [np.zeros(sites), np.zeros(columns), form.site_capacity]

    measures = sparse.hstack([per_column, per_site, earned], format="csr")
    soft = np.array([not measure.mandatory for measure in system.measures])
    low, high = np.array([measure.limits for measure in system.measures]).T
    # Each rule is scaled so that its mean entry is 1, like the rows of the matrix.
    mean = abs(measures).sum(axis=1) / np.maximum(np.diff(measures.indptr), 1)
    parts = [sparse.block_array(blocks, format="csr")]
    for sign, limit in ((1, high), (-1, low)):
        rows = np.flatnonzero(soft & np.isfinite(limit) & (mean > 0))
        parts.append(sparse.diags_array(sign / mean[rows]) @ measures[rows])
        rhs.append(sign * limit[rows] / mean[rows])
    matrix = sparse.vstack(parts, format="csr")
    filled = np.flatnonzero(np.diff(matrix.indptr))
    lower = np.concatenate([form.lower, form.site_minimum, np.zeros(count)])
    upper = np.concatenate([form.upper, np.ones(sites + count)])
    return matrix[filled], np.concatenate(rhs)[filled], measures[[0]].toarray()[0], lower, upper
