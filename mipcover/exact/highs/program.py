"""A MIP as arrays, and the version of it that HiGHS can be trusted with.

HiGHS's tolerances are absolute, and it drops or refuses entries that are far from 1. So it only ever sees a scaled
relaxation whose numbers lie close together. A bound on that holds for the MIP, and its plans are judged anew.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mipcover.forms.tolerances import EPSILON, is_whole

# HiGHS's absolute tolerance on an objective, and the share of the largest term that its sums may lose.
ABSOLUTE_ERROR, RELATIVE_ERROR = 1e-6, 1e-14
# An objective or a row of this size is off by far less than the proof gap.
OBJECTIVE_SIZE, ROW_SIZE = 2.0**17, 2.0**15
# Whole numbers up to this stay as they are, since HiGHS makes use of their being whole.
PLAIN = 2.0**20
# The largest term of the objective, and the smallest entry of a row, that HiGHS is shown.
LARGEST_TERM, SMALLEST_ENTRY = 2.0**30, 2.0**-10
# An entry this many times a row's room shuts its variable as well as any larger one.
PROHIBITIVE = 2.0**10
# HiGHS takes a variable within a millionth of a whole number for whole, so this margin is safe.
MARGIN = 1e-5


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `offset + cost · x` with `matrix · x ≤ limit`, or `= limit` in the rows that are `equal`.

    Attributes
    ----------
    is_judged
        The rows that re-scoring checks again. Only those may be relaxed; a user's own may not.
    """

    offset: float
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    matrix: sparse.csr_array
    limit: np.ndarray
    equal: np.ndarray
    is_judged: np.ndarray

    def value(self, x: np.ndarray) -> float:
        return float(self.offset + self.cost @ x)

    @property
    def least(self) -> float:
        """The value with each variable at its cheaper end."""
        return self.value(np.where(self.cost > 0, self.lower, np.where(self.cost < 0, self.upper, 0)))

    def fixing(self, variables: np.ndarray, values: np.ndarray) -> Program:
        """Return it with these variables fixed, which leaves no solution if their own bounds forbid that."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[variables], upper[variables] = np.maximum(lower[variables], values), np.minimum(upper[variables], values)
        return replace(self, lower=lower, upper=upper)

    def with_margins(self) -> Program:
        """Return it with the rows that are not plain made so strict that no tolerance of HiGHS can break them."""
        matrix, row = self.matrix.copy(), np.repeat(np.arange(len(self.limit)), np.diff(self.matrix.indptr))
        largest = np.zeros(len(self.limit))
        np.maximum.at(largest, row, np.abs(matrix.data))
        is_odd = (np.bincount(row, _is_odd(matrix.data), len(largest)) > 0) & ~self.equal
        matrix.data += is_odd[row] * MARGIN * np.maximum(np.abs(matrix.data), (matrix.data > 0) * largest[row] / 100)
        return replace(self, matrix=matrix)

    def without(self, binaries: np.ndarray, values: np.ndarray) -> Program:
        """Return it with a row that rules out this one choice of the binary variables."""
        row = sparse.csr_array((2.0 * values - 1, binaries, [0, len(binaries)]), shape=(1, len(self.cost)))
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, row], format="csr"),
            limit=np.append(self.limit, values.sum() - 1),
            equal=np.append(self.equal, False),
            is_judged=np.append(self.is_judged, True),
        )


class StandardForm(NamedTuple):
    """A MIP whose minimised objective is a plan's value with the sign turned.

    Attributes
    ----------
    columns, watched
        The form's columns that the MIP has a variable for, and those variables' positions.
    rest
        A plan that holds the counts of the other columns.
    start
        A value for each variable, NaN where it is unknown.
    """

    program: Program
    columns: np.ndarray
    watched: np.ndarray
    rest: np.ndarray
    start: np.ndarray | None


class Posed:
    """The scaled relaxation of a program. `known` is the value of some solution, which tells the objective's size.

    Attributes
    ----------
    model
        The arguments of `Highs.passModel`.
    unit
        What 1 of each of HiGHS's variables is in the program.
    scale
        What the objective is multiplied by.
    """

    def __init__(self, program: Program, known: float | None) -> None:
        program = _with_forced_variables(_no_dearer_than(program, known))
        self._least = program.least
        is_sized = ~program.integer & (program.lower == 0) & (program.upper > 0) & np.isfinite(program.upper)
        self.unit = np.where(is_sized & (program.upper != 1), _power_of_two(program.upper), 1.0)
        is_fixed = program.lower == program.upper
        self._offset = program.value(np.where(is_fixed, program.lower, 0))
        cost = self._scaled_cost(program, np.where(is_fixed, 0, program.cost * self.unit), known)
        matrix, limit = _tame_rows(program, self.unit)
        self.model: tuple[Any, ...] = (
            *(len(cost), len(limit), matrix.nnz),
            *(1, 1),  # By column, minimised.
            *(self.scale * self._offset, cost, program.lower / self.unit, program.upper / self.unit),
            *(np.where(program.equal, limit, -np.inf), limit),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            program.integer.astype(np.int32),
        )

    def _scaled_cost(self, program: Program, cost: np.ndarray, known: float | None) -> np.ndarray:
        terms = np.abs(cost[cost != 0])
        self._is_whole = is_whole(terms) and bool(program.integer[cost != 0].all())
        only_costs = bool((cost >= 0).all() and (program.lower[cost > 0] >= 0).all())
        self.scale = 1.0
        if len(terms) and not (self._is_whole and terms.max() <= PLAIN):
            # Without a solution, the optimum is taken to be at least a small part of a typical cost, or the top gain.
            guess = np.median(terms) / 8 if only_costs else terms.max()
            size = guess if known is None else abs(known) or terms.min()
            self.scale = OBJECTIVE_SIZE / float(_power_of_two(size))
            if not only_costs:
                self.scale = min(self.scale, LARGEST_TERM / float(_power_of_two(terms.max())))
        # Lowering a cost can only lower the bound, and one this far above the optimum is never paid.
        cost = np.minimum(cost * self.scale, LARGEST_TERM)
        terms = np.abs(cost[cost != 0])
        unseen = terms[terms < ABSOLUTE_ERROR].sum()
        self._error = float(ABSOLUTE_ERROR + unseen + RELATIVE_ERROR * terms.max(initial=0)) / self.scale
        self._smallest = float(terms.min(initial=math.inf)) / self.scale
        return cost

    def bound(self, reported: float) -> float:
        """Turn a bound that HiGHS reports into one on the program, allowing for its tolerances."""
        bound = reported / self.scale
        if not self._is_whole and abs(bound) <= self._error and self._error * PROHIBITIVE < self._smallest:
            return max(0.0, self._least)  # No relative gap closes at 0, and no term is small enough to hide there.
        bound -= self._error
        if self._is_whole:
            bound = self._offset + math.ceil(bound - self._offset - EPSILON * abs(self._offset))
        return max(bound, self._least)


def _power_of_two(sizes: Any) -> np.ndarray:
    """Round up to a power of two, by which scaling is exact."""
    return np.ldexp(1.0, np.frexp(sizes)[1])


def _no_dearer_than(program: Program, known: float | None) -> Program:
    """Limit each continuous variable that costs something to what a solution of about the known value affords."""
    dear = ~program.integer & (program.cost > 0)
    if known is None or not dear.any() or not math.isfinite(room := 2 * max(known - program.least, 0)):
        return program
    upper = program.upper.copy()
    afforded = program.lower[dear] + room / program.cost[dear]
    upper[dear] = np.where(upper[dear] > PROHIBITIVE * afforded, afforded, upper[dear])
    return replace(program, upper=upper)


def _room(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each row's least activity is from its limit, and how far rounding may put that off."""
    matrix = program.matrix
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    least = rising @ program.lower + falling @ program.upper
    size = rising @ np.abs(program.lower) - falling @ np.abs(program.upper) + np.abs(program.limit)
    return program.limit - least, EPSILON * (np.diff(matrix.indptr) + 2) * size


def _with_forced_variables(program: Program) -> Program:
    """Fix the integer variables for whose step a row has no room. That removes most of the very large numbers."""
    matrix, lower, upper = program.matrix, program.lower.copy(), program.upper.copy()
    room, error = _room(program)
    room = np.where(room + error >= 0, room + error, np.inf)
    forced = program.integer[matrix.indices] & (np.abs(matrix.data) > np.repeat(room, np.diff(matrix.indptr)))
    down, up = matrix.indices[forced & (matrix.data > 0)], matrix.indices[forced & (matrix.data < 0)]
    upper[down] = program.lower[down]
    lower[up] = program.upper[up]
    return replace(program, lower=lower, upper=upper)


def _is_odd(entries: np.ndarray) -> np.ndarray:
    return (entries != np.rint(entries)) | (np.abs(entries) > PLAIN)


def _tame_rows(program: Program, unit: np.ndarray) -> tuple[sparse.csc_array, np.ndarray]:
    """Scale each row that is not plain, and relax it by the entries that are far from its others."""
    matrix, limit, rows = program.matrix, program.limit.copy(), len(program.limit)
    entry = matrix.data * unit[matrix.indices]
    is_odd = _is_odd(entry)
    if is_odd.any():
        row = np.repeat(np.arange(rows), np.diff(matrix.indptr))
        is_odd = (np.bincount(row, is_odd, rows) > 0)[row]
        may_relax = is_odd & (program.is_judged & ~program.equal)[row]
        lower, upper = (program.lower / unit)[matrix.indices], (program.upper / unit)[matrix.indices]

        def take_out(dropped: np.ndarray) -> None:
            least = entry[dropped] * np.where(entry[dropped] > 0, lower[dropped], upper[dropped])
            moved = np.bincount(row[dropped], least, rows)
            # The subtraction can cancel, so the limit is widened by its rounding.
            limit[:] += EPSILON * np.bincount(row[dropped], minlength=rows) * np.abs(moved) - moved
            entry[dropped] = 0

        room = np.add(*_room(program))[row]
        is_prohibitive = may_relax & (lower == 0) & (room > 0) & (entry > PROHIBITIVE * room)
        entry[is_prohibitive] = PROHIBITIVE * room[is_prohibitive]
        take_out(may_relax & (lower == upper))
        largest = np.zeros(rows)
        np.maximum.at(largest, row[is_odd], np.abs(entry[is_odd]))
        scale = np.where(largest > 0, ROW_SIZE / _power_of_two(largest), 1.0)
        entry *= scale[row]
        limit *= scale
        take_out(may_relax & (np.abs(entry) < SMALLEST_ENTRY) & np.isfinite(upper - lower))
    tamed = sparse.csr_array((entry, matrix.indices, matrix.indptr), shape=matrix.shape).tocsc()
    tamed.eliminate_zeros()
    return tamed, limit
