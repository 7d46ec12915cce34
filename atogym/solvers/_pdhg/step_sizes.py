"""The first-order solver's steps. Each column has a *scale*: how far it is expected to move.

Any positive scales give steps that converge (Pock and Chambolle, 2011), so the
rules here affect only the speed.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import inner_kernel, kernel
from atogym._core.validation import Array
from atogym.solvers._pdhg.kernels import GAP, MOVE, VIOLATION
from atogym.solvers._pdhg.traversal import ADD_UP, MOVE_PRICES, MOVE_VARIABLES, Links

_SAFETY = 0.99  # Of the longest step that is known to converge.
_FREE_STEP = 1e15  # A variable that is in no row goes straight to its bound.
_LEAST_MOVE = 0.1  # Of its side's typical one. A column that stood still may have to move later.
_MOST_BOOST = 4.0  # For a column with more than its share of the gap.
_MOST_TILT = 4.0  # Between variables and prices, in one round.
_STILL = 1e-7  # A relative move below this is the rounding of single precision.
# Of the first scales. Wider ranges stalled in trials.
_VARIABLE_RANGE = (1 / 30, 100.0)
_PRICE_RANGE = (1e-3, 1e3)


class Hints(NamedTuple):
    """The first two have an entry for each column, and `turnover` one for each subproblem."""

    scales: Array  # The first ones.
    violation_cost: Array  # What a unit of a row's violation is taken to cost.
    turnover: Array  # The money that the variables move.


@kernel
def coupling(links: Links, sizes: Array, result: Array) -> None:
    """Fill `result` by column: |A| times the variables' sizes at a row, and |A|' times the rows' at a variable."""
    forward = np.zeros(len(sizes))
    back = np.zeros(len(sizes))
    for column in range(len(sizes)):
        forward[column] = sizes[column] * (links.task[column] == MOVE_VARIABLES)
        back[column] = sizes[column] * (links.task[column] == MOVE_PRICES)
    for edge in range(len(links.source)):
        forward[links.target[edge]] += links.forward[edge] * forward[links.source[edge]]
    for edge in range(len(links.source) - 1, -1, -1):
        back[links.source[edge]] += links.back[edge] * back[links.target[edge]]
    for column in range(len(sizes)):
        task = links.task[column]
        result[column] = back[column] if task == MOVE_VARIABLES else forward[column] * (task == MOVE_PRICES)


@kernel
def set_steps(links: Links, is_open: Array, scales: Array, coupled: Array, steps: Array) -> None:
    """Fill `coupled` and `steps`, for the solves with an open subproblem. Like `scales`, they are (solves, columns)."""
    for solve in range(len(scales)):
        if not _any(is_open[solve]):
            continue
        coupling(links, scales[solve], coupled[solve])
        for column in range(len(links.task)):
            if coupled[solve, column] > 0:
                steps[solve, column] = _SAFETY * scales[solve, column] / coupled[solve, column]
            else:
                steps[solve, column] = _FREE_STEP * (links.task[column] == MOVE_VARIABLES)


@kernel
def refit_scales(links: Links, hints: Hints, is_open: Array, scales: Array, coupled: Array, measures: Array) -> None:
    """Change the open subproblems' scales for the next round, by what `measure` found at the end of this one."""
    for solve in range(len(scales)):
        for subproblem in range(is_open.shape[1]):
            if is_open[solve, subproblem]:
                columns = links.members[links.member_starts[subproblem] : links.member_starts[subproblem + 1]]
                _refit(links.task, columns, hints, subproblem, scales[solve], coupled[solve], measures[solve])


@inner_kernel
def _refit(
    task: Array, columns: Array, hints: Hints, subproblem: int, scales: Array, coupled: Array, measures: Array
) -> None:
    """Prices get larger steps if the rows hold more of the gap than the variables do, and smaller ones if less."""
    least = 1e-9 * hints.turnover[subproblem]
    in_rows = least + _follow_moves(task, columns, hints, np.int64(MOVE_PRICES), scales, coupled, measures)
    in_variables = least + _follow_moves(task, columns, hints, np.int64(MOVE_VARIABLES), scales, coupled, measures)
    tilt = min(max(np.sqrt(in_rows / in_variables), 1 / _MOST_TILT), _MOST_TILT)

    # Only ratios matter, so the variables' scales keep their geometric mean.
    logarithm = 0.0
    count = 0
    for column in columns:
        if task[column] == MOVE_VARIABLES:
            logarithm += np.log(scales[column] / hints.scales[column])
            count += 1
    drift = np.exp(_ratio(logarithm, float(count)))
    for column in columns:
        if task[column] != ADD_UP:
            is_row = task[column] == MOVE_PRICES
            lowest, highest = _PRICE_RANGE if is_row else _VARIABLE_RANGE
            change = scales[column] * (tilt if is_row else 1.0) / (drift * hints.scales[column])
            scales[column] = hints.scales[column] * min(max(change, lowest), highest)


@inner_kernel
def _follow_moves(
    task: Array, columns: Array, hints: Hints, side: int, scales: Array, coupled: Array, measures: Array
) -> float:
    """Take each scale of one side half way, in logarithms, to the distance that it moved. Returns the side's error."""
    weight = squares = gap = violations = 0.0
    for column in columns:
        if task[column] == side:
            weight += scales[column] * coupled[column]
            squares += coupled[column] * measures[MOVE, column] ** 2 / scales[column]
            gap += measures[GAP, column]
            violations += measures[VIOLATION, column] * hints.violation_cost[column]
    typical = np.sqrt(_ratio(squares, weight))
    for column in columns:
        if task[column] == side and typical > _STILL:
            share = scales[column] * coupled[column] / weight
            boost = min(np.sqrt(_ratio(_ratio(measures[GAP, column], gap), share)), _MOST_BOOST)
            own = max(measures[MOVE, column] / (scales[column] * typical), _LEAST_MOVE, boost)
            scales[column] *= np.sqrt(own * typical)
    return gap + violations


@inner_kernel
def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else 0.0


@inner_kernel
def _any(flags: Array) -> bool:
    count = 0
    for flag in flags:
        count += flag
    return count > 0
