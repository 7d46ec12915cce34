"""A continuation value that asks what each further unit of leftover will be used for, and when.

Each component is taken alone, as an inventory problem with one item, which is solved backward from the horizon on a
grid. Its use has a gamma distribution, it earns its products' markups, and it has its share of the machines.
So a unit is worth more than its cost before a peak that the machines cannot meet, and less where it may never be used.
"""

import numpy as np
from scipy import special

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._formulations.requirements import gross_orders, is_stocked, stock_cost
from atogym.models._formulations.window import LeftoverValue

_CELLS = 128  # Of the grid.
_REACH = 6.0  # The grid ends at this many times a typical leftover.
_CLASSES = 4  # A shortage falls on the use that earns least, so the use is split in this many equal classes.
_LEAST_SPREAD = 1e-3  # Of the mean. Certain demand is given this much, so that one formula serves.
_SEGMENTS = 4


class UsageValues:
    """The values of one plant. Each period's is worked out when it is first needed."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._use = gross_orders(instance, instance.bom.T) * is_stocked(instance)  # (J, I), for a unit of each product.
        self._mean = instance.mean_demand @ self._use
        self._deviation = np.sqrt(instance.demand_std**2 @ self._use**2)
        periods = np.minimum(instance.lead_time + 1, instance.horizon)
        typical = self._mean.max(axis=0) + self._deviation.max(axis=0) * np.sqrt(periods)
        self._cell = np.where(typical > 0, typical, 1.0)[:, None] * _REACH / _CELLS
        self._stock = self._cell * (np.arange(_CELLS) + 0.5)
        # Where customers wait, the safety stock that a lead time adds is no excess: the next order is less by it. Where
        # sales are lost, orders do better to stay even, and that stock is taken to be held until it is used.
        self._shift = instance.backorders * self._deviation.mean(axis=0) * (np.sqrt(periods) - 1)
        self._slopes = np.repeat(instance.salvage_value[:, None], _CELLS, axis=1)
        self._values: dict[int, LeftoverValue] = {}

    def at(self, period: int) -> LeftoverValue:
        """The value of the inventory that opens `period`, which is before the horizon."""
        for earlier in range(self._instance.horizon - len(self._values) - 1, period - 1, -1):
            self._slopes = self._one_period_earlier(earlier, self._slopes)
            self._values[earlier] = self._in_segments(self._slopes)
        return self._values[period]

    def _one_period_earlier(self, period: int, later: Array) -> Array:
        """(I, cells): the worth of one more unit at each opening stock, given that of the next period."""
        instance = self._instance
        cost = stock_cost(instance, instance.cost[period])[:, None]
        chances = np.diff(self._chance_of_less(period, self._stock), prepend=0)
        if_kept = np.fft.irfft(np.fft.rfft(chances, 2 * _CELLS) * np.fft.rfft(later, 2 * _CELLS))[:, :_CELLS]
        steps = -np.diff(self._markups(period), append=0)
        if_used = sum(
            steps[:, [index]] * (1 - self._chance_of_less(period, self._stock * _CLASSES / (index + 1)))
            for index in range(_CLASSES)
        )
        after_orders = if_kept + cost * if_used
        # Orders raise the stock until a unit is worth its cost, or as far as the machines allow.
        fullest = np.arange(_CELLS) + self._most_made(period)[:, None] / self._cell
        at_fullest = np.where(fullest < _CELLS, _interpolated(after_orders, fullest), -np.inf)
        slopes = np.minimum(after_orders, np.maximum(cost, at_fullest))
        return slopes - instance.holding_cost[period][:, None]

    def _chance_of_less(self, period: int, amounts: Array) -> Array:
        """(I, cells): that the period's use is less than these amounts."""
        mean = np.maximum(self._mean[period][:, None], 1e-9 * self._cell)
        scale = np.maximum(self._deviation[period][:, None], _LEAST_SPREAD * mean) ** 2 / mean
        return special.gammainc(mean / scale, amounts / scale)

    def _markups(self, period: int) -> Array:
        """(I, classes), from the highest: what it earns to have a kit in time, over its cost."""
        instance = self._instance
        kit_cost = instance.kit_value(stock_cost(instance, instance.cost[period]))
        earned = instance.net_price[period] + instance.lost_sale_cost[period]
        if instance.backorders:
            earned = np.minimum(earned, kit_cost) if period < instance.horizon - 1 else earned
            earned = earned + instance.backorder_cost[period]
        markup = np.divide(earned, kit_cost, out=np.ones(len(earned)), where=kit_cost > 0)
        order = np.argsort(-markup, kind="stable")
        use = (instance.mean_demand[period, order, None] * self._use[order]).cumsum(axis=0)
        middles = (np.arange(_CLASSES) + 0.5) / _CLASSES
        return np.column_stack([markup[order][(use >= share * use[-1]).argmax(axis=0)] for share in middles])

    def _most_made(self, period: int) -> Array:
        """(I,): what can arrive in the period, if each machine is shared in proportion to the period's mean use."""
        instance = self._instance
        use = self._mean[period] + 1e-3 * self._mean.mean(axis=0)
        load = instance.processing_time @ use
        capacity = (
            instance.capacity[(period - instance.lead_time).clip(0)].T * (1 - instance.breakdown_probability)[:, None]
        )
        is_needed = (instance.processing_time > 0) & (use > 0)
        made = np.divide(capacity * use, load[:, None], out=np.full(capacity.shape, np.inf), where=is_needed)
        return made.min(axis=0, initial=np.inf)

    def _in_segments(self, slopes: Array) -> LeftoverValue:
        """Few segments, which are short where the slope changes fast and a leftover is likely."""
        slopes = _interpolated(slopes, (np.arange(_CELLS) - self._shift[:, None] / self._cell).clip(0))
        slopes = np.minimum.accumulate(slopes, axis=1).clip(0)
        likelihood = np.exp(-np.arange(_CELLS) * 1.5 * _REACH / _CELLS)
        falls = -np.diff(slopes, prepend=slopes[:, :1]) + 1e-6 * slopes[:, :1] + 1e-100
        # This density of the segments gives the least squared error.
        density = np.cbrt(likelihood * falls**2).cumsum(axis=1)
        segment = np.minimum(_SEGMENTS * density // density[:, -1:], _SEGMENTS - 1)
        is_in = segment[:, None] == np.arange(_SEGMENTS)[:, None]
        weights = is_in @ likelihood
        means = (is_in * slopes[:, None]) @ likelihood / np.where(weights > 0, weights, 1.0)
        ends = np.minimum(is_in.sum(axis=2).cumsum(axis=1) * self._cell, self._instance.inventory_limit[:, None])
        return LeftoverValue(means, np.diff(ends, prepend=0))


def _interpolated(values: Array, places: Array) -> Array:
    """Each row's values between its cells. Beyond the last, it is that one's."""
    places = np.minimum(places, _CELLS - 1)
    below = np.minimum(places.astype(int), _CELLS - 2)
    low = np.take_along_axis(values, below, axis=1)
    high = np.take_along_axis(values, below + 1, axis=1)
    return low + (places - below) * (high - low)
