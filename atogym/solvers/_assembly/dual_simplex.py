"""A bounded dual simplex on a dense tableau, with a ratio test that flips bounds."""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import inner_kernel, kernel
from atogym._core.validation import Array

_PIVOT = 1e-9  # A smaller entry is taken for rounding.
_SPARSE = 8  # A row with under one nonzero in this many is faster to apply entry by entry.
# Entries that one solve may update. A tableau that takes more has filled in, and HiGHS' sparse factors are then faster.
_MOST_UPDATES = 50_000_000


class Tableau(NamedTuple):
    """basic[i] falls by entries[i, j] per unit of nonbasic[j]. Only the leading rows and columns are in use."""

    entries: Array
    basic: Array
    nonbasic: Array
    reduced: Array  # By column: what a unit of it earns.
    side: Array  # By column: 1 at zero and -1 at its upper bound, which is the way that it can move.
    rank: Array  # By column: between equal losses, the lowest moves first.
    level: Array  # By variable, as are the next two.
    upper: Array
    tolerance: Array
    scratch: Array
    chosen: Array


@kernel
def new_tableau(rows: int, columns: int, variables: int) -> Tableau:
    return Tableau(
        np.empty((rows, columns)),
        np.empty(variables, np.uint32),
        np.empty(columns, np.uint32),
        np.empty(columns),
        np.empty(columns),
        np.empty(columns, np.uint32),
        np.empty(variables),
        np.full(variables, np.inf),
        np.empty(variables),
        np.empty(columns),
        np.empty(columns, np.uint32),
    )


@inner_kernel
def dual_simplex(tableau: Tableau, rows: int, columns: int) -> None:
    """Pivot from a dual feasible start until every basic variable is within its bounds. The caller checks the end."""
    basic = tableau.basic
    nonbasic = tableau.nonbasic
    level = tableau.level
    upper = tableau.upper
    updates = 0
    for iteration in range(20 * (rows + columns)):
        bland = iteration > 4 * (rows + columns)  # Smallest indices first, which cannot cycle.
        row = _leaving_row(tableau, rows, bland)
        if row < 0 or updates > _MOST_UPDATES:
            return
        leaving = basic[row]
        side, bound = (1.0, 0.0) if level[leaving] < 0 else (-1.0, upper[leaving])
        column = _entering_column(tableau, rows, columns, row, bound, bland)
        if column < 0:  # Selling nothing is feasible, so a miss that nothing can mend is rounding.
            level[leaving] = bound
            continue
        _move(tableau, rows, column, (level[leaving] - bound) / tableau.entries[row, column])
        updates += _pivot(tableau, rows, columns, row, column)
        level[leaving] = bound
        tableau.side[column] = side
        basic[row] = nonbasic[column]
        nonbasic[column] = leaving


@inner_kernel
def _leaving_row(tableau: Tableau, rows: int, bland: bool) -> int:
    """The basic variable that is furthest outside its bounds, or -1 at the optimum."""
    row = -1
    worst = -np.inf
    for i in range(rows):
        variable = tableau.basic[i]
        miss = max(-tableau.level[variable], tableau.level[variable] - tableau.upper[variable])
        score = -float(variable) if bland else miss
        if (miss > tableau.tolerance[variable]) & (score > worst):
            row = i
            worst = score
    return row


@inner_kernel
def _entering_column(tableau: Tableau, rows: int, columns: int, row: int, bound: float, bland: bool) -> int:
    """The column that mends the row at the least loss, after cheaper ones that fall short go to their other bound."""
    leaving = tableau.basic[row]
    losses = tableau.scratch
    candidates = tableau.chosen
    direction = np.sign(tableau.level[leaving] - bound)
    count = np.uint64(0)
    for j in range(columns):
        rate = direction * tableau.entries[row, j] * tableau.side[j]
        losses[count] = abs(tableau.reduced[j]) / rate
        candidates[count] = j
        count += np.uint64(rate > _PIVOT)
    for left in range(np.int64(count), 0, -1):
        best = _cheapest(losses, candidates, left, tableau.nonbasic if bland else tableau.rank)
        column = np.int64(candidates[best])
        variable = tableau.nonbasic[column]
        side = tableau.side[column]
        reach = abs(tableau.entries[row, column]) * tableau.upper[variable]
        if bland or left == 1 or reach + tableau.tolerance[leaving] >= abs(tableau.level[leaving] - bound):
            return int(column)
        _move(tableau, rows, column, side * tableau.upper[variable])
        tableau.side[column] = -side
        losses[best] = losses[left - 1]
        candidates[best] = candidates[left - 1]
    return -1


@inner_kernel
def _cheapest(losses: Array, candidates: Array, count: int, rank: Array) -> int:
    best = 0
    least = np.inf
    ties = 0
    for k in range(count):
        ties += losses[k] == least
        best = k if losses[k] < least else best
        least = min(least, losses[k])
    if ties:
        for k in range(count):
            if losses[k] == least and rank[candidates[k]] < rank[candidates[best]]:
                best = k
    return best


@inner_kernel
def _move(tableau: Tableau, rows: int, column: int, step: float) -> None:
    j = np.uint64(column)
    tableau.level[tableau.nonbasic[j]] += step
    for i in range(rows):
        tableau.level[tableau.basic[i]] -= tableau.entries[i, j] * step


@inner_kernel
def _pivot(tableau: Tableau, rows: int, columns: int, row: int, column: int) -> int:
    """Returns the number of entries that it updated."""
    entries = tableau.entries
    divided = tableau.scratch
    nonzeros = tableau.chosen
    reduced = tableau.reduced
    r = np.uint64(row)
    c = np.uint64(column)
    count = np.uint64(0)
    inverse = 1 / entries[r, c]
    loss = reduced[c]
    entries[r, c] = 1.0
    reduced[c] = 0.0
    for j in range(columns):
        divided[j] = entries[r, j] = entries[r, j] * inverse
        reduced[j] -= loss * divided[j]
    is_sparse = False
    if columns > _SPARSE**2:
        for j in range(columns):
            nonzeros[count] = j
            count += np.uint64(divided[j] != 0)
        is_sparse = _SPARSE * int(count) < columns
    changed_rows = 0
    for i in range(rows):
        factor = entries[i, c]
        if factor == 0 or i == row:
            continue
        if is_sparse:
            for k in range(count):
                entries[i, nonzeros[k]] -= factor * divided[nonzeros[k]]
        else:
            for j in range(columns):
                entries[i, j] -= factor * divided[j]
        entries[i, c] = -factor * inverse
        changed_rows += 1
    return changed_rows * int(np.int64(count) if is_sparse else columns)
