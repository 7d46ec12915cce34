"""The compiled loops of the first-order solver: reflected Halpern iterations of PDHG, along a traversal.

With variables x and prices y, a step of PDHG is x' = clip(x + s (g - A'y)), then y' = clip(y + t (A (2x' - x) - b)).
Iteration k moves to (k + 1) / (k + 2) of the reflection 2z' - z, plus the rest of the round's anchor (Lu and Yang,
2024). A column's nodes are taken in runs of 32, 16, 8 or 1, each as one vector of single precision.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import fast_inner_kernel, inlined_kernel, kernel
from atogym._core.validation import Array
from atogym.solvers._pdhg.traversal import ADD_UP, MOVE_PRICES, MOVE_VARIABLES, Traversal
from atogym.solvers._pdhg.vectors import (
    Vector,
    filled,
    larger,
    load,
    magnitude,
    smaller,
    store,
    sum_of,
    where_less,
    zeros,
)

VALUE, GAP, MOVE, VIOLATION = range(4)  # What `measure` finds for each column.

_WIDE = 32  # Four registers of AVX2, whose sums do not wait for each other.
_HALF = 16
_NARROW = 8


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
    for position in range(np.uint64(first), np.uint64(last)):
        if traversal.mapped_start[position] < traversal.edge_start[position + np.uint64(1)]:
            _add_up_mapped(traversal, point.operand, position, total)
        nodes = np.int64(traversal.nodes[position])
        node = 0
        while node + _WIDE <= nodes:
            _move(zeros(_WIDE), traversal, ranges, point, total, position, node, stride, pull)
            node += _WIDE
        if node + _HALF <= nodes:
            _move(zeros(_HALF), traversal, ranges, point, total, position, node, stride, pull)
            node += _HALF
        if node + _NARROW <= nodes:
            _move(zeros(_NARROW), traversal, ranges, point, total, position, node, stride, pull)
            node += _NARROW
        while node < nodes:
            _move(zeros(1), traversal, ranges, point, total, position, node, stride, pull)
            node += 1


@inlined_kernel
def _move(
    zero: Vector,
    traversal: Traversal,
    ranges: Ranges,
    point: Iterate,
    mapped: Array,
    position: int,
    node: int,
    stride: float,
    pull: float,
) -> None:
    """One step for a column's nodes from `node`, as many as `zero` is wide."""
    total = _add_up(zero, traversal, point.operand, mapped, position, node)
    task = traversal.task[position]
    at = traversal.start[position] + np.uint64(node)
    if task == ADD_UP:
        store(total, point.operand, at)
        return
    column = traversal.column[position]
    ascent = filled(zero, point.step[column]) * (load(zero, point.constant, at) - total)
    anchor = load(zero, point.anchor, at)
    if task == MOVE_VARIABLES:
        old = load(zero, point.values, at)
        move = smaller(larger(old + ascent, load(zero, ranges.lower, at)), load(zero, ranges.upper, at)) - old
        new = old + filled(zero, stride) * move
        store(old + move + move, point.operand, at)
        store(new + filled(zero, pull) * (anchor - new), point.values, at)
    else:
        old = load(zero, point.operand, at)
        new = old - filled(zero, stride) * smaller(ascent, old - filled(zero, ranges.floor[column]))
        store(new + filled(zero, pull) * (anchor - new), point.operand, at)


@inlined_kernel
def _add_up(zero: Vector, traversal: Traversal, operand: Array, mapped: Array, position: int, node: int) -> Vector:
    """The sum of the edges into a column's nodes from `node`. `_add_up_mapped` has put its share in `mapped`."""
    offset = np.uint64(node)
    has_mapped = traversal.mapped_start[position] < traversal.edge_start[position + np.uint64(1)]
    total = load(zero, mapped, offset) if has_mapped else zero
    for edge in range(traversal.edge_start[position], traversal.from_one_start[position]):
        total = total + filled(zero, traversal.factor[edge]) * load(zero, operand, traversal.source[edge] + offset)
    for edge in range(traversal.from_one_start[position], traversal.mapped_start[position]):
        weights = load(zero, traversal.map_values, traversal.map_starts[traversal.map_row[edge]] + offset)
        total = total + filled(zero, traversal.factor[edge] * operand[traversal.source[edge]]) * weights
    return total


@inlined_kernel
def _add_up_mapped(traversal: Traversal, operand: Array, position: int, total: Array) -> None:
    """For each of a column's nodes, the sum of the edges that read several nodes through a map."""
    nodes = traversal.nodes[position]
    one = np.uint64(1)
    edges = range(traversal.mapped_start[position], traversal.edge_start[position + one])
    if nodes == one:
        single = 0.0
        for edge in edges:
            single += traversal.factor[edge] * _mean_along(traversal, operand, edge)
        total[0] = single
        return
    for node in range(nodes):
        total[node] = 0
    for edge in edges:
        at = traversal.source[edge]
        factor = traversal.factor[edge]
        row = traversal.map_row[edge]
        first = traversal.map_starts[row]
        width = traversal.map_width[edge]
        for turn in range(width):
            for node in range(nodes):
                entry = first + node * width + turn
                total[node] += factor * traversal.map_values[entry] * operand[at + traversal.map_nodes[entry]]
        for node in range(np.uint64(0) if width else nodes):
            for entry in range(traversal.map_starts[row + node], traversal.map_starts[row + node + one]):
                total[node] += factor * traversal.map_values[entry] * operand[at + traversal.map_nodes[entry]]


@inlined_kernel
def _mean_along(traversal: Traversal, operand: Array, edge: int) -> float:
    """What the map of an edge into a single node makes of its source."""
    at = traversal.source[edge]
    first = traversal.map_starts[traversal.map_row[edge]]
    count = traversal.map_width[edge]
    sums = zeros(_NARROW)
    node = np.uint64(0)
    while node + np.uint64(_NARROW) <= count:
        sums = sums + load(sums, traversal.map_values, first + node) * load(sums, operand, at + node)
        node += np.uint64(_NARROW)
    mean = sum_of(sums)
    for rest in range(node, count):
        mean += traversal.map_values[first + rest] * operand[at + rest]
    return mean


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
    for position in range(np.uint64(first), np.uint64(last)):
        _add_up_mapped(traversal, point.operand, position, total)
        column = traversal.column[position]
        for kind in range(4):
            measures[kind, column] = 0.0
        nodes = np.int64(traversal.nodes[position])
        node = 0
        mass = 0.0
        while node + _NARROW <= nodes:
            mass += _measure_nodes(zeros(_NARROW), traversal, ranges, point, total, position, node, measures)
            node += _NARROW
        while node < nodes:
            mass += _measure_nodes(zeros(1), traversal, ranges, point, total, position, node, measures)
            node += 1
        measures[MOVE, column] = np.sqrt(measures[MOVE, column] / mass)


@inlined_kernel
def _measure_nodes(
    zero: Vector,
    traversal: Traversal,
    ranges: Ranges,
    point: Iterate,
    mapped: Array,
    position: int,
    node: int,
    measures: Array,
) -> float:
    """Add a column's nodes from `node`, as many as `zero` is wide, to its measures. Returns their weight."""
    total = _add_up(zero, traversal, point.operand, mapped, position, node)
    task = traversal.task[position]
    column = traversal.column[position]
    at = traversal.start[position] + np.uint64(node)
    weight = load(zero, traversal.weights, traversal.weight_start[position] + np.uint64(node))
    if task == ADD_UP:
        store(total, point.operand, at)
        return sum_of(weight)
    constant = load(zero, point.constant, at)
    spare = constant - total
    if task == MOVE_PRICES:
        now = load(zero, point.operand, at)
        value = now * spare
        gap = magnitude(value)
        excess = magnitude(spare) if ranges.floor[column] < 0 else larger(zero - spare, zero)
        measures[VIOLATION, column] += sum_of(weight * excess)
    else:
        now = load(zero, point.values, at)
        top = smaller(load(zero, ranges.upper, at), filled(zero, ranges.ceiling[column]))
        bottom = larger(load(zero, ranges.lower, at), filled(zero, ranges.floor[column]))
        room = magnitude(where_less(zero, spare, top, bottom) - now)
        value = now * constant
        gap = magnitude(spare) * where_less(room, filled(zero, np.inf), room, filled(zero, ranges.reach[column]))
    move = now - load(zero, point.anchor, at)
    measures[VALUE, column] += sum_of(weight * value)
    measures[GAP, column] += sum_of(weight * gap)
    measures[MOVE, column] += sum_of(weight * move * move)
    store(now, point.operand, at)
    store(now, point.anchor, at)
    return sum_of(weight)
