"""The compiled loops of the first-order solver: reflected Halpern iterations of PDHG, along a traversal.

With variables x and prices y, a step of PDHG is x' = clip(x + s (g - A'y)), then y' = clip(y + t (A (2x' - x) - b)).
Iteration k moves to (k + 1) / (k + 2) of the reflection 2z' - z, plus the rest of the round's anchor (Lu and Yang,
2024). Single precision halves the memory traffic, which is what takes the time.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import fast_inner_kernel, inlined_kernel, kernel
from atogym._core.validation import Array
from atogym.solvers._pdhg.traversal import ADD_UP, FROM_ONE, MOVE_PRICES, MOVE_VARIABLES, Traversal

VALUE, GAP, MOVE, VIOLATION = range(4)  # What `measure` finds for each column.


class Iterate(NamedTuple):
    """The first four are primal-dual vectors, and `step` has an entry for each column. A batch has a row a solve."""

    operand: Array  # What edges read: the reflected variables, the partial sums and the prices.
    values: Array  # Of the variables.
    anchor: Array
    constant: Array  # A variable's gain, or a row's bound.
    step: Array


class Ranges(NamedTuple):
    """`lower` and `upper` are primal-dual vectors. The next three have an entry for each column."""

    lower: Array
    upper: Array
    floor: Array  # A row's least price. For a variable, where an open side is known to end, as is `ceiling`.
    ceiling: Array
    reach: Array  # How far a variable is taken to move toward a side that is not known to end.
    longest: int


@kernel
def _of_solve(batch: Iterate, solve: int) -> Iterate:
    return Iterate(
        batch.operand[solve], batch.values[solve], batch.anchor[solve], batch.constant[solve], batch.step[solve]
    )


@kernel
def iterate(
    lane: int,
    lanes: int,
    traversal: Traversal,
    ranges: Ranges,
    batch: Iterate,
    tasks: Array,
    iterations: Array,
    length: int,
) -> None:
    """For each task (a solve, and its range of the traversal), a round's `iterations[0]` to `iterations[1]`."""
    total = np.empty(ranges.longest, np.float32)
    for solve, first, last in tasks[lane::lanes]:
        point = _of_solve(batch, solve)
        for iteration in range(iterations[0], iterations[1]):
            _one_iteration(traversal, ranges, point, total, first, last, iteration, length)


@fast_inner_kernel
def _one_iteration(
    traversal: Traversal,
    ranges: Ranges,
    point: Iterate,
    total: Array,
    first: int,
    last: int,
    iteration: int,
    length: int,
) -> None:
    """A round's last iteration is a plain step, which ends within the bounds."""
    is_last = iteration == length - 1
    stride = np.float32(1 if is_last else 2)
    pull = np.float32(0 if is_last else 1 / (iteration + 2))
    operand = point.operand
    values = point.values
    anchor = point.anchor
    constant = point.constant
    lower = ranges.lower
    upper = ranges.upper
    for position in range(np.uint64(first), np.uint64(last)):
        task = traversal.task[position]
        column = traversal.column[position]
        start = traversal.start[position]
        nodes = traversal.nodes[position]
        _gather(traversal, operand, position, total)
        if task == MOVE_VARIABLES:
            step = point.step[column]
            for k in range(nodes):
                at = start + k
                old = values[at]
                move = min(max(old + step * (constant[at] - total[k]), lower[at]), upper[at]) - old
                new = old + stride * move
                operand[at] = old + move + move
                values[at] = new + pull * (anchor[at] - new)
        elif task == MOVE_PRICES:
            step = point.step[column]
            floor = ranges.floor[column]
            for k in range(nodes):
                at = start + k
                new = operand[at] + stride * max(step * (total[k] - constant[at]), floor - operand[at])
                operand[at] = new + pull * (anchor[at] - new)
        else:
            for k in range(nodes):
                operand[start + k] = total[k]


@inlined_kernel
def _gather(traversal: Traversal, operand: Array, position: int, total: Array) -> None:
    """Add up the edges into a column."""
    source = traversal.source
    factor = traversal.factor
    nodes = traversal.nodes[position]
    one = np.uint64(1)
    edge = traversal.edge_start[position]
    mapped = traversal.mapped_start[position]
    end = traversal.edge_start[position + one]
    if nodes == one:
        single = np.float32(0)
        for e in range(edge, mapped):
            single += factor[e] * operand[source[e]]
        for e in range(mapped, end):
            at = source[e]
            first = traversal.map_starts[traversal.map_row[e]]
            mean = np.float32(0)
            for k in range(traversal.map_starts[traversal.map_row[e] + one] - first):
                mean += traversal.map_values[first + k] * operand[at + k]
            single += factor[e] * mean
        total[0] = single
        return
    for k in range(nodes):
        total[k] = 0
    while edge + np.uint64(4) <= mapped:  # Four at a time, which saves loads and stores of the total.
        a = edge
        b = edge + one
        c = edge + one + one
        d = edge + one + one + one
        at_a = source[a]
        at_b = source[b]
        at_c = source[c]
        at_d = source[d]
        factor_a = factor[a]
        factor_b = factor[b]
        factor_c = factor[c]
        factor_d = factor[d]
        for k in range(nodes):
            total[k] += (
                factor_a * operand[at_a + k]
                + factor_b * operand[at_b + k]
                + factor_c * operand[at_c + k]
                + factor_d * operand[at_d + k]
            )
        edge = d + one
    for e in range(edge, mapped):
        at = source[e]
        coefficient = factor[e]
        for k in range(nodes):
            total[k] += coefficient * operand[at + k]
    for e in range(mapped, end):
        at = source[e]
        coefficient = factor[e]
        row = traversal.map_row[e]
        first = traversal.map_starts[row]
        if traversal.map_nodes[first] == FROM_ONE:
            coefficient *= operand[at]
            for k in range(nodes):
                total[k] += coefficient * traversal.map_values[first + k]
            continue
        for k in range(nodes):
            for entry in range(traversal.map_starts[row + k], traversal.map_starts[row + k + one]):
                total[k] += coefficient * traversal.map_values[entry] * operand[at + traversal.map_nodes[entry]]


@kernel
def measure(
    lane: int, lanes: int, traversal: Traversal, ranges: Ranges, batch: Iterate, tasks: Array, measures: Array
) -> None:
    """End a round: fill `measures` (solves, 4, columns), and make the point the next round's anchor.

    VALUE adds up to the Lagrangian. A variable's GAP is what its best answer to the prices would add to that, and a
    row's is its slack or its excess, at its price. MOVE is the distance from the anchor, and VIOLATION a row's
    mean excess.
    """
    total = np.empty(ranges.longest, np.float32)
    for solve, first, last in tasks[lane::lanes]:
        _measure(traversal, ranges, _of_solve(batch, solve), total, first, last, measures[solve])


@fast_inner_kernel
def _measure(
    traversal: Traversal, ranges: Ranges, point: Iterate, total: Array, first: int, last: int, measures: Array
) -> None:
    operand = point.operand
    values = point.values
    anchor = point.anchor
    constant = point.constant
    for position in range(np.uint64(first), np.uint64(last)):
        _gather(traversal, operand, position, total)
        task = traversal.task[position]
        column = traversal.column[position]
        start = traversal.start[position]
        if task == ADD_UP:
            for k in range(traversal.nodes[position]):
                operand[start + k] = total[k]
            continue
        floor = ranges.floor[column]
        ceiling = ranges.ceiling[column]
        reach = ranges.reach[column]
        value = gap = move = violation = mass = 0.0
        for k in range(traversal.nodes[position]):
            at = start + k
            weight = np.float64(traversal.weights[traversal.weight_start[position] + k])
            spare = constant[at] - total[k]
            if task == MOVE_PRICES:
                now = operand[at]
                value += weight * now * spare
                gap += weight * abs(now * spare)
                violation += weight * (abs(spare) if floor < 0 else max(-spare, 0.0))
            else:
                now = values[at]
                room = min(ranges.upper[at], ceiling) - now if spare > 0 else now - max(ranges.lower[at], floor)
                value += weight * now * constant[at]
                gap += weight * abs(spare) * (abs(room) if room < np.inf else reach)
            move += weight * (now - anchor[at]) ** 2
            mass += weight
            operand[at] = anchor[at] = now
        measures[VALUE, column] = value
        measures[GAP, column] = gap
        measures[VIOLATION, column] = violation
        measures[MOVE, column] = np.sqrt(move / mass)
