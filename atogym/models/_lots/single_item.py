"""One component's lots, by dynamic programming over its cumulative orders. Its use is taken to be normal."""

import math
from typing import NamedTuple

import numpy as np

from atogym._core.jit import kernel
from atogym._core.validation import Array

# The cumulative orders that are tried: each period's need plus these deviations, and so many even steps.
_SAFETY = (0.0, 0.8, 1.6, 2.4)
_EVEN_STEPS = 24
_SLACK = 1e-9  # A lot may pass its limits by this share, which is rounding.


class Item(NamedTuple):
    """Each array has an entry for each period in which it can be ordered. The stock is that of the order's arrival.

    A shortage costs the `first_price` for up to half of the period's use, and the `second_price` beyond, since the
    least valuable products go short first. Where demand waits, it also costs the two waiting prices in each period.
    """

    stock: Array  # The mean closing stock, if nothing is ordered. It is negative where that falls short.
    deviation: Array
    use: Array
    holding_cost: Array
    unit_cost: Array  # Above the usual one.
    fixed_cost: Array
    most: Array  # Of one order,
    most_in_all: Array  # and of all up to then.
    smallest: float
    multiple: float
    good_share: float
    limit: float
    waste_cost: float  # Of a unit over the limit.
    first_price: float
    second_price: float
    first_waiting_price: float
    second_waiting_price: float
    waits: bool


@kernel
def best_lots(item: Item) -> Array:
    """The order of each period."""
    totals = _totals(item)
    periods = len(item.stock)
    count = len(totals)
    later = np.zeros(count)
    choice = np.empty((periods, count), np.int64)
    for period in range(periods - 1, -1, -1):
        for g in range(count):
            is_allowed = g == 0 or totals[g] <= item.most_in_all[period] * (1 + _SLACK)
            later[g] = later[g] + _stock_cost(item, period, totals[g]) if is_allowed else np.inf
        for g in range(count):  # In place, as each reads only larger totals.
            choice[period, g] = g
            best = later[g]
            for to in range(g + 1, count):
                lot = totals[to] - totals[g]
                if lot > item.most[period] * (1 + _SLACK):
                    break
                cost = item.fixed_cost[period] + item.unit_cost[period] * lot + later[to]
                if lot >= item.smallest * (1 - _SLACK) and cost < best - _SLACK * abs(cost):
                    best = cost
                    choice[period, g] = to
            later[g] = best
    lots = np.empty(periods)
    g = 0
    for period in range(periods):
        lots[period] = totals[choice[period, g]] - totals[g]
        g = choice[period, g]
    return lots


@kernel
def _totals(item: Item) -> Array:
    """Sorted, from 0."""
    periods = len(item.stock)
    points = [0.0]
    for period in range(periods):
        for safety in _SAFETY:
            points.append((safety * item.deviation[period] - item.stock[period]) / item.good_share)
    top = max(points) + item.smallest
    at_full_speed = 0.0
    for period in range(periods):
        at_full_speed += item.most[period]
        points.append(min(at_full_speed, top))
        points.append(min(item.most_in_all[period], top))
        points.append(min((period + 1) * item.smallest, top))
    for step in range(_EVEN_STEPS):
        points.append(top * (step + 1) / _EVEN_STEPS)
    if item.multiple > 0:
        for k in range(len(points)):
            points.append(math.floor(points[k] / item.multiple + _SLACK) * item.multiple)
            points[k] = math.ceil(points[k] / item.multiple - _SLACK) * item.multiple
    return np.unique(np.maximum(np.array(points), 0.0))


@kernel
def _stock_cost(item: Item, period: int, total: float) -> float:
    stock = item.stock[period] + item.good_share * total
    deviation = item.deviation[period]
    short = _mean_shortage(stock, deviation)
    beyond_half = _mean_shortage(stock + item.use[period] / 2, deviation)
    cost = item.holding_cost[period] * (stock + short) + item.waste_cost * max(stock - item.limit, 0.0)
    if item.waits:
        cost += item.first_waiting_price * (short - beyond_half) + item.second_waiting_price * beyond_half
        if period < len(item.stock) - 1:
            return cost
    earlier = 0.0 if item.waits else _mean_shortage(stock + item.use[period], deviation)
    return cost + item.first_price * (short - beyond_half) + item.second_price * (beyond_half - earlier)


@kernel
def _mean_shortage(stock: float, deviation: float) -> float:
    if not abs(stock) < 8 * deviation:
        return max(-stock, 0.0)
    z = stock / deviation
    return deviation * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2)
