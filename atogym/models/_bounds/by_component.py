"""A bound that knows of lots: each component gets a share of its products' margins, and plans alone.

A component sells as much of each demand as suits it, pays for machine time at fixed prices, and has no lead time. Its
best plan then comes from a dynamic program over its stock. docs/bound.md has the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from atogym._core.jit import kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._bounds.lp import Outcomes
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._lots.sizes import decides_lots, lot_sizes

_CELLS = 16_384  # Of each component's stock. Rounding to these raises the bound by a few parts in a thousand.
_ROUNDING = 1e-9  # Of a cell.


def suits(instance: Instance) -> bool:
    is_plain = has_direct_supply(instance) and not instance.backorders and np.isinf(instance.inventory_limit).all()
    return bool(decides_lots(instance) and is_plain)


def bound_by_component(instance: Instance, outcomes: Outcomes, machine_prices: Array) -> float:
    """For any `machine_prices` (T, M) that are not negative. Shares follow cost, and the length of a lot."""
    usual_cost = instance.cost.mean(axis=0)
    margin = instance.net_price + instance.lost_sale_cost - instance.kit_value(usual_cost)
    weight = (usual_cost + 1e-9 * usual_cost.max() + 1e-300) * (1 + lot_sizes(instance).cover)
    kit_weight = instance.kit_value(weight)
    margin_a_weight = np.divide(margin, kit_weight, out=np.zeros(margin.shape), where=kit_weight > 0)

    mean = np.array([probability @ demand for demand, probability in outcomes])
    total = (mean * (margin.clip(0) * (kit_weight == 0) - instance.lost_sale_cost)).sum()
    total += (machine_prices * instance.capacity).sum()
    for component, each in enumerate(weight):
        plan = _Component(instance, component, outcomes, machine_prices)
        total += plan.best_profit(each * margin_a_weight, usual_cost[component])
    return float(total)


class _Order(NamedTuple):
    """What an order that arrives in some period earns: `rate` for each unit, less `fixed_cost`."""

    rate: float
    fixed_cost: float


class _Component:
    """Stock is booked at a usual cost, and is known only to its cell. Every rounding goes in the component's favour."""

    def __init__(self, instance: Instance, component: int, outcomes: Outcomes, machine_prices: Array) -> None:
        self._instance = instance
        self._component = component
        self._machine_prices = machine_prices
        row = instance.sparse_bom[[component]]
        self._products = row.indices
        self._outcomes = [(demand[:, row.indices] * row.data, probability) for demand, probability in outcomes]
        self._due = np.zeros(instance.horizon)
        on_order = instance.on_order[: instance.horizon, component]
        self._due[: len(on_order)] = on_order

        # No order need take the stock more than a lot above all the demand that can still come.
        sizes = lot_sizes(instance)
        self._smallest = sizes.smallest[component]
        multiple = instance.order_multiple[component]
        most_use = sum(use.sum(axis=1).max() for use, _ in self._outcomes)
        top = most_use + self._smallest + multiple + instance.initial_inventory[component] + self._due.sum()
        self._cell = top / _CELLS or 1.0
        self._pack = int(multiple / self._cell)  # In cells. A multiple that is smaller than a cell is left out.
        self._cell = multiple / self._pack if self._pack else self._cell
        self._cells = math.ceil(top / self._cell) + 2 * instance.horizon + 2

    def best_profit(self, margin: Array, usual_cost: float) -> float:
        """`margin` (T, J) is for each unit of the component that is sold in a product."""
        instance = self._instance
        component = self._component
        cell = self._cell
        stock = np.arange(self._cells) * cell
        gain = instance.salvage_value[component] - usual_cost
        value = gain * stock + max(gain, 0.0) * cell
        for period in reversed(range(instance.horizon)):
            use, probability = self._outcomes[period]
            rates = margin[period, self._products]
            widths = np.ceil(use / cell - _ROUNDING).astype(np.int64)
            value = _before_sales(value, widths, rates * cell, probability) + np.abs(rates).max(initial=0) * cell
            if period >= instance.lead_time[component]:
                value = np.maximum(value, self._with_order(value, self._order(period, usual_cost)))
            due = self._due[period]
            shifted = (np.arange(self._cells) + step(due / cell) for step in (math.floor, math.ceil))
            value = np.max([value[cells.clip(max=self._cells - 1)] for cells in shifted], axis=0)
            value += due * (usual_cost - instance.cost[period, component])
            value -= instance.holding_cost[period, component] * stock
        opening = instance.initial_inventory[component]
        return float(value[int(opening / cell)] + usual_cost * opening)

    def _order(self, arrival: int, usual_cost: float) -> _Order:
        """A supplier's order cost is shared evenly among its components, so it is never charged more than once."""
        instance = self._instance
        component = self._component
        sizes = lot_sizes(instance)
        placed = arrival - instance.lead_time[component]
        prices = self._machine_prices[placed]
        fixed_cost = instance.setup_cost[placed, component] + prices @ instance.setup_time[:, component]
        fixed_cost += (sizes.order_cost / sizes.supplied.sum(axis=1).clip(1)) @ sizes.supplied[:, component]
        unit_cost = instance.cost[arrival, component] + prices @ instance.processing_time[:, component]
        return _Order(usual_cost - unit_cost, fixed_cost)

    def _with_order(self, value: Array, order: _Order) -> Array:
        """The value of each cell if an order must arrive, from the `value` after it."""
        cell = self._cell
        step = max(self._pack, 1)
        least = round(self._smallest / cell) if self._pack else int(self._smallest / cell - _ROUNDING)
        slack = 0.0 if self._pack else abs(order.rate) * cell
        earned = order.rate * cell * np.arange(len(value))
        rows = -(-(len(value) + least) // step)
        padded = np.full(rows * step, -np.inf)
        padded[: len(value)] = value + earned
        best = np.maximum.accumulate(padded.reshape(rows, step)[::-1])[::-1].ravel()
        return best[least : least + len(value)] - earned - order.fixed_cost + slack


@kernel
def _before_sales(value: Array, widths: Array, rates: Array, probability: Array) -> Array:
    """The mean over outcomes of each stock's best use. A product takes up to its width in cells, at its rate."""
    cells = len(value)
    mean = np.zeros(cells)
    best = np.empty(cells)
    ahead = np.empty(cells)
    behind = np.empty(cells)
    for outcome in range(len(probability)):
        best[:] = value
        for product in range(len(rates)):
            rate = rates[product]
            width = widths[outcome, product]
            # A sliding maximum, from the running maxima of blocks as long as the window.
            for start in range(0, cells, width + 1):
                end = min(start + width + 1, cells)
                running = -np.inf
                for n in range(start, end):
                    running = max(running, best[n] - rate * n)
                    ahead[n] = running
                running = -np.inf
                for n in range(end - 1, start - 1, -1):
                    running = max(running, best[n] - rate * n)
                    behind[n] = running
            for n in range(cells):
                best[n] = rate * n + (max(ahead[n], behind[n - width]) if n >= width else ahead[n])
        for n in range(cells):
            mean[n] += probability[outcome] * best[n]
    return mean
