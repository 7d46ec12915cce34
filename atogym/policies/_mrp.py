"""Material requirements planning: what planners use today, and the baseline to beat."""

from typing import Any

import numpy as np

from atogym._core.validation import Array, known_keys, number
from atogym.instance import Instance, Source
from atogym.models import feasible_order
from atogym.policies._base import BatchPolicy
from atogym.policies._planning_data import dearest_first, planned_lead_time, regular_sources, use_deviation
from atogym.simulation import State, economic_cover, lot_above

_DUST = 1e-9  # Of a component's mean use. A smaller shortage is rounding, and must not pay a set-up.
_MOST_CELLS = 4_000_000  # Episodes times periods times components, in the episodes that are planned together.


class MRP(BatchPolicy):
    """Nets mean requirements against stock and receipts, top level first, and releases the orders that are due now.

    It plans afresh in each period. Each component keeps a safety stock of `k` deviations of its use over its lead time,
    for as long as it can still reach a product. Lots follow the period order quantity: an order covers as many periods
    as an economic one lasts, and is rounded up to the minimum and the multiple. Orders allow for mean yields and
    delays. A component comes from the source that is cheapest on average, with its lots and set-ups, and a quicker one
    covers the shortages before that can arrive. Like any MRP it plans without regard to capacity, and today's orders
    are then cut to fit.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    k
        The safety factor, in standard deviations. Below 0, it plans for less than the mean.
    """

    def __init__(self, instance: Source, *, k: float = 0.5, **options: Any) -> None:
        known_keys("options of mrp", options, ["k"])
        super().__init__(instance)
        instance = self.instance
        self._lead_time = planned_lead_time(instance)
        self._cover = np.rint(economic_cover(instance)).clip(1).astype(int)
        self._safety_stock = number("k", k, -np.inf) * _deviation_over_lead_time(instance, self._lead_time)
        self._least_shortage = _DUST * instance.requirements_of(instance.mean_demand.mean(axis=0))
        self._reach = _reach(instance, self._lead_time, self._cover)
        self._regular = regular_sources(instance)
        self._source = _sources_by_offset(instance, self._lead_time, self._reach)
        stocked = np.unique(instance.stock_index)
        self._levels = [stocked[instance.level[stocked] == level] for level in np.unique(instance.level[stocked])[::-1]]

    def decide_from(self, state: State) -> Array:
        together = max(_MOST_CELLS // (self._reach * len(self.instance.components)), 1)
        batches = (state[first : first + together] for first in range(0, len(state), together))
        return feasible_order(self.instance, state, np.vstack([self._releases(batch)[:, 0] for batch in batches]))

    def _releases(self, state: State) -> Array:
        """(N, periods, I): the planned orders, by the period in which each starts."""
        instance = self.instance
        demand = instance.mean_demand[state.period : state.period + self._reach]
        periods = len(demand)
        net = np.tile(instance.parts_of(demand), (len(state), 1, 1))  # Requirements, less stock and receipts.
        net[:, 0] += instance.parts_of(state.backlog) - state.inventory
        receipts = instance.pooled(state.on_order[:, :periods] * instance.yield_mean)
        net[:, : receipts.shape[1]] -= receipts

        releases = np.zeros_like(net)
        for components in self._levels:
            planned = self._plan_level(state.period, components, net[:, :, components])
            releases += planned
            if instance.has_levels:
                net += instance.inputs_of(planned)
        return releases

    def _plan_level(self, period: int, components: Array, net: Array) -> Array:
        """The releases (N, periods, I) that meet the `net` requirements of one level's components."""
        instance = self.instance
        episodes, periods, _ = net.shape
        needed = net.cumsum(axis=1)
        safety_stock = self._safety_stock[period : period + periods, components]
        releases = np.zeros((episodes, periods, len(instance.components)))
        planned = np.zeros((episodes, len(components)))
        columns = np.arange(len(components))
        for offset in range(periods):
            source = self._source[offset, components]
            is_regular = source == self._regular[components]
            last = np.minimum(offset + np.where(is_regular, self._cover[source], 1), periods) - 1
            short_now = needed[:, offset] + safety_stock[offset] * is_regular - planned
            short_later = needed[:, last, columns] + safety_stock[last, columns] * is_regular - planned
            is_short = (short_now > self._least_shortage[components]) & (source >= 0)
            own = np.flatnonzero(is_short.any(axis=0))
            if not len(own):
                continue
            source = source[own]
            orders = np.zeros((episodes, len(instance.components)))
            orders[:, source] = (np.maximum(short_now, short_later) * is_short)[:, own] / instance.yield_mean[source]
            orders = lot_above(instance, orders)[:, source]
            releases[:, offset - self._lead_time[source], source] += orders
            planned[:, own] += orders * instance.yield_mean[source]
        return releases


def _deviation_over_lead_time(instance: Instance, lead_time: Array) -> Array:
    """(T, I): that of the use which a component's stock must absorb, up to each period's end.

    Demand comes after the period's orders, so a component of a product must cover one period more than an input does.
    """
    is_in_product = np.diff(instance.sparse_bom.indptr) > 0
    exposed = lead_time[regular_sources(instance)] + is_in_product
    onward = instance.shortest_time_to_product - instance.lead_time
    used_in = np.arange(instance.horizon)[:, None] + onward
    deviation = np.take_along_axis(use_deviation(instance), used_in.clip(max=instance.horizon - 1), axis=0)
    return deviation * np.sqrt(exposed) * (used_in < instance.horizon)


def _reach(instance: Instance, lead_time: Array, cover: Array) -> int:
    """The periods whose demand can bear on today's orders: the lead times and lots of each level, end to end."""
    level = instance.level[instance.stock_index]
    longest = sum(int((lead_time + cover - 1)[level == each].max()) for each in np.unique(level))
    return min(longest + 1, instance.horizon)


def _sources_by_offset(instance: Instance, lead_time: Array, periods: int) -> Array:
    """(periods, I): the cheapest source that can deliver each component so many periods from now, or -1."""
    sources = np.full((periods, len(instance.components)), -1)
    for source in dearest_first(instance):
        sources[lead_time[source] :, instance.stock_index[source]] = source
    return sources
