"""The compiled loops of the first-order solver: reflected Halpern iterations of PDHG, over a schedule's visits.

With variables x and prices y, a step of PDHG is x' = clip(x + s (g - A'y)), then y' = clip(y + t (A (2x' - x) - b)).
Iteration k moves to (k + 1) / (k + 2) of the reflection 2z' - z, plus the rest of the round's anchor (Lu and Yang,
2024). Single precision halves the memory traffic, which is what takes the time.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import fast_inner_kernel, inlined_kernel, kernel
from atogym._core.validation import Array
from atogym.solvers._pdhg.traversal import ADD_UP, FROM_ONE, MOVE_PRICES, MOVE_VARIABLES, Visits

VALUE, GAP, MOVE, MISS = range(4)  # What `measure` finds for each line.


class Iterate(NamedTuple):
    """The first four are pools, and `step` has an entry for each line. In a batch, each has a row for each solve."""

    flow: Array  # What edges read: the reflected variables, the partial sums and the prices.
    values: Array  # Of the variables.
    anchor: Array
    constant: Array  # A variable's gain, or a row's bound.
    step: Array


class Ranges(NamedTuple):
    """`lower` and `upper` are pools. The next three have an entry for each line."""

    lower: Array
    upper: Array
    floor: Array  # A row's least price. For a variable, where an open side is known to end, as is `ceiling`.
    ceiling: Array
    reach: Array  # How far a variable is taken to move toward a side that is not known to end.
    longest: int


@kernel
def _of_solve(batch: Iterate, solve: int) -> Iterate:
    return Iterate(
        batch.flow[solve], batch.values[solve], batch.anchor[solve], batch.constant[solve], batch.step[solve]
    )


@kernel
def sweep(
    lane: int, lanes: int, visits: Visits, ranges: Ranges, batch: Iterate, tasks: Array, turns: Array, length: int
) -> None:
    """For each task (a solve, and its first and last visit), the iterations `turns[0]` to `turns[1]` of a round."""
    total = np.empty(ranges.longest, np.float32)
    for solve, first, last in tasks[lane::lanes]:
        point = _of_solve(batch, solve)
        for iteration in range(turns[0], turns[1]):
            _iterate(visits, ranges, point, total, first, last, iteration, length)


@fast_inner_kernel
def _iterate(
    visits: Visits, ranges: Ranges, point: Iterate, total: Array, first: int, last: int, iteration: int, length: int
) -> None:
    """A round's last iteration is a plain step, which ends within the bounds."""
    is_last = iteration == length - 1
    stride = np.float32(1 if is_last else 2)
    pull = np.float32(0 if is_last else 1 / (iteration + 2))
    flow = point.flow
    values = point.values
    anchor = point.anchor
    constant = point.constant
    lower = ranges.lower
    upper = ranges.upper
    for visit in range(np.uint64(first), np.uint64(last)):
        task = visits.task[visit]
        line = visits.line[visit]
        start = visits.start[visit]
        nodes = visits.nodes[visit]
        _gather(visits, flow, visit, total)
        if task == MOVE_VARIABLES:
            step = point.step[line]
            for k in range(nodes):
                at = start + k
                old = values[at]
                move = min(max(old + step * (constant[at] - total[k]), lower[at]), upper[at]) - old
                new = old + stride * move
                flow[at] = old + move + move
                values[at] = new + pull * (anchor[at] - new)
        elif task == MOVE_PRICES:
            step = point.step[line]
            floor = ranges.floor[line]
            for k in range(nodes):
                at = start + k
                new = flow[at] + stride * max(step * (total[k] - constant[at]), floor - flow[at])
                flow[at] = new + pull * (anchor[at] - new)
        else:
            for k in range(nodes):
                flow[start + k] = total[k]


@inlined_kernel
def _gather(visits: Visits, flow: Array, visit: int, total: Array) -> None:
    """Add up the edges into a line."""
    source = visits.source
    factor = visits.factor
    nodes = visits.nodes[visit]
    one = np.uint64(1)
    edge = visits.edge_start[visit]
    mapped = visits.mapped_start[visit]
    end = visits.edge_start[visit + one]
    if nodes == one:
        single = np.float32(0)
        for e in range(edge, mapped):
            single += factor[e] * flow[source[e]]
        for e in range(mapped, end):
            at = source[e]
            first = visits.map_starts[visits.map_row[e]]
            mean = np.float32(0)
            for k in range(visits.map_starts[visits.map_row[e] + one] - first):
                mean += visits.map_values[first + k] * flow[at + k]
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
        by_a = factor[a]
        by_b = factor[b]
        by_c = factor[c]
        by_d = factor[d]
        for k in range(nodes):
            total[k] += by_a * flow[at_a + k] + by_b * flow[at_b + k] + by_c * flow[at_c + k] + by_d * flow[at_d + k]
        edge = d + one
    for e in range(edge, mapped):
        at = source[e]
        by = factor[e]
        for k in range(nodes):
            total[k] += by * flow[at + k]
    for e in range(mapped, end):
        at = source[e]
        by = factor[e]
        row = visits.map_row[e]
        first = visits.map_starts[row]
        if visits.map_nodes[first] == FROM_ONE:
            by *= flow[at]
            for k in range(nodes):
                total[k] += by * visits.map_values[first + k]
            continue
        for k in range(nodes):
            for entry in range(visits.map_starts[row + k], visits.map_starts[row + k + one]):
                total[k] += by * visits.map_values[entry] * flow[at + visits.map_nodes[entry]]


@kernel
def measure(lane: int, lanes: int, visits: Visits, ranges: Ranges, batch: Iterate, tasks: Array, found: Array) -> None:
    """End a round: fill `found` (solves, 4, lines), and make the point the next round's anchor.

    VALUE adds up to the Lagrangian. A variable's GAP is what its best answer to the prices would add to that, and a
    row's is its slack or its excess, at its price. MOVE is the distance from the anchor, and MISS a row's mean excess.
    """
    total = np.empty(ranges.longest, np.float32)
    for solve, first, last in tasks[lane::lanes]:
        _measure(visits, ranges, _of_solve(batch, solve), total, first, last, found[solve])


@fast_inner_kernel
def _measure(visits: Visits, ranges: Ranges, point: Iterate, total: Array, first: int, last: int, found: Array) -> None:
    flow = point.flow
    values = point.values
    anchor = point.anchor
    constant = point.constant
    for visit in range(np.uint64(first), np.uint64(last)):
        _gather(visits, flow, visit, total)
        task = visits.task[visit]
        line = visits.line[visit]
        start = visits.start[visit]
        if task == ADD_UP:
            for k in range(visits.nodes[visit]):
                flow[start + k] = total[k]
            continue
        floor = ranges.floor[line]
        ceiling = ranges.ceiling[line]
        reach = ranges.reach[line]
        value = gap = move = miss = mass = 0.0
        for k in range(visits.nodes[visit]):
            at = start + k
            weight = np.float64(visits.weights[visits.weight_start[visit] + k])
            spare = constant[at] - total[k]
            if task == MOVE_PRICES:
                now = flow[at]
                value += weight * now * spare
                gap += weight * abs(now * spare)
                miss += weight * (abs(spare) if floor < 0 else max(-spare, 0.0))
            else:
                now = values[at]
                room = min(ranges.upper[at], ceiling) - now if spare > 0 else now - max(ranges.lower[at], floor)
                value += weight * now * constant[at]
                gap += weight * abs(spare) * (abs(room) if room < np.inf else reach)
            move += weight * (now - anchor[at]) ** 2
            mass += weight
            flow[at] = anchor[at] = now
        found[VALUE, line] = value
        found[GAP, line] = gap
        found[MISS, line] = miss
        found[MOVE, line] = np.sqrt(move / mass)
