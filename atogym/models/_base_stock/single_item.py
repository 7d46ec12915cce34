"""Each component alone, as a dynamic program over a grid of positions (Scarf, 1960).

A position is measured from what the mean plan needs, so known demand is met exactly. For one component under backorders
the answer is optimal. Otherwise it is where tuning starts. Lost sales are treated as if they had no lead time.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import for_kernel, inner_kernel, kernel
from atogym._core.validation import Array

_GRID_WORK = 2e8  # Periods times components times the square of the grid's points: a fraction of a second.
_MOST_POINTS = 512
_LEAST_POINTS = 48
_TIE = 1e-9  # Of a cost. A tie goes to the smaller order.


class Items(NamedTuple):
    """Arrays are (T, I), or else (I,).

    Attributes
    ----------
    need
        The rise of what the mean plan needs, from each period to the next.
    setup, own_setup
        What an order pays, and what it pays when its supplier gets another anyway.
    overage, underage
        What a unit too many and a unit too few cost, in the period for which a period's order is placed.
    is_open
        Whether an order can still reach a product.
    smallest, multiple, largest
        The lots, in good units, and the most that the machines allow.
    cover
        About how many periods an order should last.
    """

    need: Array
    setup: Array
    own_setup: Array
    overage: Array
    underage: Array
    is_open: Array
    smallest: Array
    multiple: Array
    largest: Array
    cover: Array


class Offsets(NamedTuple):
    """Each (T, I), from what the mean plan needs. `safety` is the level that would be best without lots."""

    safety: Array
    level: Array
    trigger: Array
    can_order: Array
    ever_orders: Array


class Grid:
    """The points of each component, and the distributions on them of the noise (S, T, I) in its use.

    `one_period` is that of a period's use, and `until_sale` that of all use until the period's order can be sold.
    """

    def __init__(self, items: Items, one_period: Array, until_sale: Array, backorders: bool, integer: bool) -> None:
        periods, components = items.need.shape
        self.backorders = backorders
        self.points = int(np.clip(np.sqrt(_GRID_WORK / (periods * components)), _LEAST_POINTS, _MOST_POINTS))
        running = np.vstack([np.zeros(components), np.cumsum(items.need, axis=0)])
        ends = np.minimum(np.arange(periods)[:, None] + np.ceil(2 * items.cover).astype(int), periods)
        longest_order = (np.take_along_axis(running, ends, axis=0) - running[:-1]).max(axis=0)
        lot = np.maximum(items.smallest, longest_order)
        high = until_sale.max(axis=(0, 1)).clip(0) + lot + items.multiple + items.need.max(axis=0) / 2
        low = items.need.max(axis=0) - until_sale.min(axis=(0, 1)).clip(max=0) + backorders * lot / 2 + items.multiple
        step = (high + low) / (self.points - 4)
        self.step = np.ceil(step).clip(1) if integer else np.where(step > 0, step, 1.0)
        self.zero = np.ceil(low / self.step).astype(np.int64) + 1
        self.end = np.minimum(self.zero + np.ceil(high / self.step).astype(np.int64) + 2, self.points)
        self.falls = _binned(for_kernel((items.need + one_period) / self.step), self.points)
        self.errors = _binned(for_kernel(until_sale / self.step + self.zero), self.points)


def best_offsets(items: Items, grid: Grid) -> Offsets:
    """Each component's best (s, c, S) in each period."""
    step = grid.step
    in_points = items._replace(
        need=items.need / step,
        overage=items.overage * step,
        underage=items.underage * step,
        smallest=items.smallest / step,
        multiple=items.multiple / step,
        largest=items.largest / step,
    )
    arrays = Items._make(map(for_kernel, in_points))
    found = _solve(arrays, grid.falls, grid.errors, grid.zero, grid.end, grid.backorders)
    safety, level, trigger, can_order = (found[:4] - grid.zero) * step
    return Offsets(safety, level, trigger, can_order, found[4] > 0)


@kernel
def _binned(values: Array, points: int) -> Array:
    """(T, I, points): each value's chance, shared between its two neighbours so that the mean stays."""
    count, periods, components = values.shape
    chances = np.zeros((periods, components, points))
    for s in range(count):
        for t in range(periods):
            for i in range(components):
                value = min(max(values[s, t, i], 0.0), points - 1.0)
                below = min(int(value), points - 2)
                chances[t, i, below] += (below + 1 - value) / count
                chances[t, i, below + 1] += (value - below) / count
    return chances


@kernel
def _solve(items: Items, falls: Array, errors: Array, zero: Array, end: Array, backorders: bool) -> Array:
    periods, components = items.need.shape
    found = np.zeros((5, periods, components))
    for i in range(components):
        points = end[i]
        value = np.zeros(points)  # The least cost from the next period on, by the position before its order.
        cost = np.zeros(points)  # The same from this period on, by the position after its order.
        for t in range(periods - 1, -1, -1):
            for row in range(4):
                found[row, t, i] = zero[i]
            if not items.is_open[t, i]:
                continue
            _period_cost(errors[t, i], items.overage[t, i], items.underage[t, i], cost)
            found[0, t, i] = _lowest(cost)
            # What is lost is not owed, so a position falls no further than to where nothing is left.
            floor = -np.inf if backorders else zero[i] - items.need[t, i]
            _add_future(falls[t, i], value, floor, cost)
            best = _lowest(cost)
            found[1, t, i] = _centre(cost, best, items.multiple[i])
            _best_orders(cost, found[1, t, i], items.smallest[i], items.multiple[i], items.largest[t, i], value)
            found[2, t, i] = _trigger(cost, value, items.setup[t, i], found[1, t, i])
            found[3, t, i] = _trigger(cost, value, items.own_setup[t, i], found[1, t, i])
            found[4, t, i] = found[3, t, i] >= 0
            for g in range(points):
                value[g] = min(cost[g], value[g] + items.setup[t, i])
    return found


@inner_kernel
def _period_cost(errors: Array, overage: float, underage: float, cost: Array) -> None:
    """A newsvendor's, at each point."""
    short = 0.0
    for g in range(len(errors)):
        short += g * errors[g]
    left = 0.0
    covered = 0.0
    for g in range(len(cost)):
        cost[g] = overage * left + underage * short
        covered += errors[g]
        left += covered
        short -= 1 - covered


@inner_kernel
def _add_future(falls: Array, value: Array, floor: float, cost: Array) -> None:
    lowest = _at(value, max(floor, 0.0))
    slope = 0.0 if floor >= 0 else max(value[0] - value[1], 0.0)
    for fall in range(len(falls)):
        if falls[fall] > 0:
            for g in range(len(cost)):
                after = g - fall
                later = value[after] if after >= max(floor, 0.0) else lowest - slope * max(after, floor)
                cost[g] += falls[fall] * later


@inner_kernel
def _at(values: Array, point: float) -> float:
    """Between the points, and beyond the last."""
    below = min(int(point), len(values) - 2)
    return values[below] + (point - below) * (values[below + 1] - values[below])


@inner_kernel
def _lowest(cost: Array) -> int:
    best = 0
    for g in range(len(cost)):
        if cost[g] < cost[best] - _TIE * abs(cost[best]):
            best = g
    return best


@inner_kernel
def _centre(cost: Array, best: int, multiple: float) -> float:
    """The middle of the best range of one multiple, whose two ends cost the same."""
    low = max(best - multiple, 0.0)
    high = 1.0 * best
    for _ in range(30 if multiple > 1 else 0):
        middle = (low + high) / 2
        if _at(cost, middle) > _at(cost, middle + multiple):
            low = middle
        else:
            high = middle
    return high + multiple / 2 if multiple > 1 else 1.0 * best


@inner_kernel
def _best_orders(cost: Array, level: float, smallest: float, multiple: float, largest: float, ordered: Array) -> None:
    """Fill in the cost from each point of the lot that is nearest to the level, before its set-up."""
    for g in range(len(cost)):
        order = min(level - g, largest)
        if multiple > 1:
            order = np.ceil(order / multiple - 0.5) * multiple
        ordered[g] = _at(cost, g + max(order, smallest)) if smallest <= largest else np.inf


@inner_kernel
def _trigger(cost: Array, ordered: Array, setup: float, level: float) -> float:
    """The highest position below the level at which an order pays, or -1 if there is none."""
    for g in range(min(int(level), len(cost) - 2), -1, -1):
        gain = cost[g] - ordered[g] - setup
        if gain > _TIE * abs(cost[g]):
            loss = ordered[g + 1] + setup - cost[g + 1]
            return min(g + gain / (gain + max(loss, 0.0)), level)
    return -1.0
