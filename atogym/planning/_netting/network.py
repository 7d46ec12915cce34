"""What netting needs to know of each component, as plain lists: it works on one component at a time."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance

_ROUNDING = 1e-9  # Of a lot or of all that is used of a component: what arithmetic leaves of nothing.


class Network:
    """The bills, routings and lot rules of an instance, over `periods` that may go beyond its horizon.

    Attributes
    ----------
    parts, inputs
        For each product and for each component: (component, units in one).
    routing
        For each component: (machine, time for a unit, set-up time).
    ways
        For each component: itself and its second sources, the cheapest for a unit first.
    cost, setup_cost
        For each component, by period.
    supplier, order_cost
        For each component: its supplier's position or -1, and what that supplier charges for an order.
    step, smallest
        An order is nothing, or a whole number of steps and at least the smallest lot. A step of 0 allows any amount.
    """

    def __init__(self, instance: Instance, units: Array, periods: int) -> None:
        self.instance = instance
        self.periods = periods
        self.parts = _columns(instance.sparse_bom)
        self.inputs = _columns(instance.sparse_component_bom)
        self.lead_time: list[int] = instance.lead_time.tolist()
        self.stock_index: list[int] = instance.stock_index.tolist()
        self.good_share: list[float] = instance.yield_mean.tolist()
        self.limit: list[float] = instance.inventory_limit.tolist()
        self.bottom_up: list[int] = instance.build_order.tolist()
        self.height: list[int] = np.argsort(instance.build_order).tolist()
        self.unit: list[float] = units.tolist()
        self.step: list[float] = np.where(instance.order_multiple > 0, instance.order_multiple, units).tolist()
        self.smallest: list[float] = instance.min_order.tolist()
        self.smallest = [self.lot_above(index, least) for index, least in enumerate(self.smallest)]

        self.cost: list[list[float]] = self.extended(instance.cost).T.tolist()
        self.setup_cost: list[list[float]] = self.extended(instance.setup_cost).T.tolist()
        self.cumulative_cost: list[float] = instance.cumulative_cost[0].tolist()
        self.holding_cost: list[float] = instance.holding_cost[0].tolist()
        self.supplier: list[int] = instance.supplier_index.tolist()
        self.order_cost: list[float] = np.append(instance.order_cost, 0.0)[instance.supplier_index].tolist()
        self.has_cost_choices = instance.has_setups or instance.has_sources

        self.routing: list[list[tuple[int, float, float]]] = [[] for _ in instance.components]
        for machine, index in np.argwhere(instance.processing_time + instance.setup_time).tolist():
            times = float(instance.processing_time[machine, index]), float(instance.setup_time[machine, index])
            self.routing[index].append((machine, *times))
        self.ways: list[list[int]] = [[] for _ in instance.components]
        for index in np.argsort(instance.cumulative_cost[0] / instance.yield_mean, kind="stable").tolist():
            self.ways[self.stock_index[index]].append(index)
        use = instance.requirements_of(instance.mean_demand.sum(axis=0) + instance.initial_backlog)
        self.tolerance: list[float] = (_ROUNDING * np.where(use > 0, use, 1.0)).tolist()

    def lot_above(self, component: int, quantity: float) -> float:
        """The smallest order from `quantity` up."""
        if quantity <= 0:
            return 0.0
        quantity = max(quantity, self.smallest[component])
        step = self.step[component]
        return round(max(math.ceil(quantity / step - _ROUNDING), 1) * step, 9) if step else quantity

    def lot_below(self, component: int, quantity: float) -> float:
        """The largest order up to `quantity`, which may be nothing."""
        step = self.step[component]
        lot = round(math.floor(quantity / step + _ROUNDING) * step, 9) if step else quantity
        smallest = self.smallest[component]
        return max(lot, smallest) if lot >= smallest * (1 - _ROUNDING) else 0.0

    def extended(self, by_period: Array) -> Array:
        """Data (T, ...) for all the periods. Beyond the horizon, the last period's hold."""
        return by_period[np.arange(self.periods).clip(max=len(by_period) - 1)]

    def receipts(self) -> Array:
        """(periods, I): the good units that the orders under way are expected to bring."""
        instance = self.instance
        good = np.zeros((self.periods, len(instance.components)))
        on_order = instance.on_order[: self.periods]
        good[: len(on_order)] = instance.pooled(on_order * instance.yield_mean)
        return good

    def arrivals(self, orders: Array) -> Array:
        """(periods, I): the good units that `orders` (periods, I) are expected to bring."""
        placed = np.arange(self.periods)[:, None] - self.instance.lead_time
        arriving = np.take_along_axis(orders, placed.clip(0), axis=0) * (placed >= 0)
        return self.instance.pooled(arriving * self.instance.yield_mean)

    def is_bought_when_needed(self) -> Array:
        """(I,): the inputs of work orders that come at once, surely and at no fixed cost, and so need no buffer."""
        instance = self.instance
        is_input_alone = instance.parts_of(np.ones(len(instance.products))) == 0
        is_plain = np.array([ways == [index] for index, ways in enumerate(self.ways)])
        is_plain &= np.array([not (inputs or route) for inputs, route in zip(self.inputs, self.routing, strict=True)])
        is_sure = (instance.yield_mean == 1) & (instance.delay_probability == 0)
        order_cost = np.array(self.order_cost)
        costs_the_same = (instance.cost == instance.cost[0]).all(axis=0) & ~instance.setup_cost.any(axis=0)
        return is_input_alone & is_plain & is_sure & costs_the_same & (order_cost == 0) & (instance.lead_time == 0)

    def can_fail(self) -> Array:
        """(I,): whose own supply is unsure. A yield that never varies is not."""
        instance = self.instance
        can_break = instance.breakdown_probability @ (instance.processing_time + instance.setup_time) > 0
        return np.asarray((instance.yield_std > 0) | (instance.delay_probability > 0) | can_break)

    def with_all_inputs(self, is_chosen: Array) -> Array:
        """(I,): the chosen components, with their sources and the inputs of both, at every level."""
        is_chosen = is_chosen.copy()
        for component in reversed(self.bottom_up):
            if is_chosen[self.stock_index[component]]:
                is_chosen[[component, *(index for index, _ in self.inputs[component])]] = True
        return is_chosen


def _columns(table: Any) -> list[list[tuple[int, float]]]:
    columns = sparse.csc_array(table)
    entries = list(zip(columns.indices.tolist(), columns.data.tolist(), strict=True))
    starts = columns.indptr.tolist()
    return [entries[starts[column] : starts[column + 1]] for column in range(columns.shape[1])]
