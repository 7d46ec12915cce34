"""From the plan of the LP without lots to lots, one component at a time.

That plan says what can be sold, and from which source. Each component's orders are then batched by dynamic programming,
from the top level down, in the machine time and the inputs that the others leave, and at the price of its shortages.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.models._formulations.requirements import stock_cost, unit_cost
from atogym.models._formulations.window import Window
from atogym.models._lots.single_item import Item, best_lots
from atogym.models._lots.sizes import lot_sizes

_LEAST_HOLDING = 1e-6  # Of a unit's worth. Where holding is free, a tie then goes to ordering late.


class Relaxed(NamedTuple):
    """The means of the LP without lots. All but `sales` (periods, J) are (periods, I)."""

    orders: Array
    stock: Array  # At each period's end.
    sales: Array
    variance: Array  # Of the products' use of each component.


class Batcher:
    """Holds what depends on the window alone."""

    def __init__(self, window: Window) -> None:
        instance = window.instance
        sizes = lot_sizes(instance)
        steps = range(window.length)
        periods = np.minimum(window.start + np.array(steps), instance.horizon - 1)
        self.window = window
        self.capacity = np.array([window.capacity(step) for step in steps])
        self.can_order = np.array([window.can_order(step) for step in steps])
        self.links = instance.sparse_component_bom.tocsc()
        self.is_input = instance.sparse_component_bom.sum(axis=1)[instance.stock_index] > 0
        self.uses_machine = instance.processing_time + instance.setup_time > 0

        # Costs by the period of arrival. Closing stock pays the next period's holding, or loses what it cost.
        self.usual_cost = stock_cost(instance, instance.cost[periods].min(axis=0))
        route_cost = np.array([unit_cost(instance, instance.cost[period]) for period in periods])
        self.unit_cost = (route_cost - self.usual_cost) * instance.yield_mean
        self.setup_cost = instance.setup_cost[periods]
        holding = instance.holding_cost[np.minimum(periods + 1, instance.horizon - 1)][:, instance.stock_index]
        self.fixed_of_inputs, freed = self._through_inputs()
        self.holding_cost = np.maximum(holding - freed, _LEAST_HOLDING * window.stock_worth.most)
        self.holding_cost[-1] = (self.usual_cost - window.final.slopes.mean(axis=1)[instance.stock_index]).clip(0)

        waiting = instance.backorder_cost[periods].mean(axis=0) + instance.kit_value(holding.mean(axis=0)) / 2
        self.waiting_prices = self.shortage_prices(waiting * instance.backorders)
        self.stake = sizes.margin[periods].mean(axis=0) + sizes.stake - sizes.margin.mean(axis=0)
        self.prices = self.shortage_prices(self.stake)
        self.final_prices = self.shortage_prices(sizes.margin[periods[-1]] * (window.waiting_value is None))

        self.weight = (holding.mean(axis=0) + _LEAST_HOLDING * window.stock_worth.most) * window.stock_size
        order = np.lexsort((-self.weight, -instance.level[instance.stock_index]))
        matters = sizes.is_sized | (instance.level > 0) | self.uses_machine.any(axis=0)
        self.order = order[(matters & self.can_order.any(axis=0))[order]]

    def lots(self, relaxed: Relaxed) -> Array:
        """(periods, I). A second pass lets each component answer to the lots of all the others."""
        instance = self.window.instance
        draft = _Draft(self, relaxed)
        for component in self.order:
            draft.batch(component)
        is_coupled = instance.machines or instance.has_sources or lot_sizes(instance).supplied.any()
        if draft.drop_unprofitable_products() or is_coupled:
            for component in self.order:
                draft.batch(component)
        return draft.lots

    def shortage_prices(self, stake: Array) -> Array:
        """(2, I): what a unit short costs, for the less and for the more valuable half of a component's use."""
        sizes = lot_sizes(self.window.instance)
        demand = self.window.sales_size * (stake > 0)
        use = sizes.requirements @ self.window.sales_size
        mean = _ratio((sizes.requirements > 0) @ (stake * demand), use)
        harmonic = _ratio(sizes.requirements @ demand, sizes.requirements.power(2) @ _ratio(demand, stake))
        first = np.minimum(harmonic, mean)
        return np.array([first, 2 * mean - first])

    def _through_inputs(self) -> tuple[Array, Array]:
        """Each (I,): the inputs' fixed costs that an order sets off, and their holding that it ends.

        An input whose lots are no longer than its user's follows them. One with far longer lots is in stock anyway.
        """
        instance = self.window.instance
        sizes = lot_sizes(instance)
        links = self.links.tocoo()
        count = len(sizes.use)
        follows = np.minimum(_ratio(sizes.cover[links.col].clip(1), sizes.cover[links.row].clip(1)), 1.0)
        share = _ratio(links.data * sizes.use[links.col], sizes.use[links.row])
        passed: Array = np.zeros(count)
        for _ in range(instance.level.max()):
            fixed = instance.setup_cost.mean(axis=0) + passed
            passed = np.bincount(links.col, follows * share * fixed[links.row], count)
        held = links.data * instance.holding_cost.mean(axis=0)[links.row]
        return passed, np.bincount(links.col, (1 - follows) * held, count)


class _Draft:
    """The lots so far, with the stock and the machine time that they leave. The others' orders are still the LP's."""

    def __init__(self, batcher: Batcher, relaxed: Relaxed) -> None:
        instance = batcher.window.instance
        self._batcher = batcher
        self._instance = instance
        self._sizes = lot_sizes(instance)
        self._sales = relaxed.sales
        self._prices = batcher.prices
        self.lots = relaxed.orders.copy()
        self._stock = relaxed.stock.copy()
        self._use = instance.parts_of(relaxed.sales) + instance.inputs_of(relaxed.orders)
        self._variance = np.vstack([np.zeros(len(self._sizes.use)), relaxed.variance.cumsum(axis=0)])
        self._is_batched = np.zeros(len(self._sizes.use), bool)
        self._spare_time = batcher.capacity.copy()
        self._more_supply = self._further_supply(relaxed.stock)

        # What must be ordered by each period if the mean stock is not to run out.
        steps = np.arange(len(self.lots))[:, None]
        arrival = np.minimum(steps + instance.lead_time, len(steps) - 1)
        self._urgent = (self.lots.cumsum(axis=0) - relaxed.stock[arrival, instance.stock_index]).clip(0)
        self._urgent_setups = np.ceil((self._urgent > 0).cumsum(axis=0) / self._sizes.cover.clip(1))
        self._reserved_time = self._time_of(self._urgent, self._urgent_setups, batcher.order)

    def batch(self, component: int) -> None:
        instance = self._instance
        lead_time = instance.lead_time[component]
        own = [component]
        old = self.lots[:, component].copy()
        if self._is_batched[component]:
            self._spare_time += self._time_of(self.lots, self.lots > 0, own)
        else:
            self._reserved_time -= self._time_of(self._urgent, self._urgent_setups, own)

        self.lots[: len(old) - lead_time, component] = best_lots(self._item(component))

        self._is_batched[component] = True
        self._spare_time -= self._time_of(self.lots, self.lots > 0, own)
        change = self.lots[:, component] - old
        arrived = instance.yield_mean[component] * change.cumsum()[: len(old) - lead_time]
        self._stock[lead_time:, instance.stock_index[component]] += arrived
        inputs, amounts = self._inputs(component)
        self._stock[:, inputs] -= np.outer(change.cumsum(), amounts)
        self._use[:, inputs] += np.outer(change, amounts)

    def drop_unprofitable_products(self) -> bool:
        """Each component saw a product's whole margin. Give up those that do not pay for all their set-ups together."""
        batcher = self._batcher
        requirements = self._sizes.requirements
        sold = self._sales.sum(axis=0)
        paid = (batcher.setup_cost * (self.lots > 0)).sum(axis=0)
        use = requirements @ sold
        # Only the set-ups of what a product has to itself go away with it, hence the squares.
        avoidable = sold**2 * (requirements.power(2).T @ _ratio(paid, use**2))
        is_unprofitable = avoidable > batcher.stake * sold
        if is_unprofitable.any():
            self._prices = batcher.shortage_prices(batcher.stake * ~is_unprofitable)
        return bool(is_unprofitable.any())

    def _item(self, component: int) -> Item:
        batcher = self._batcher
        instance = self._instance
        sizes = self._sizes
        stock = instance.stock_index[component]
        lead_time = instance.lead_time[component]
        count = len(self.lots) - lead_time
        good_share = instance.yield_mean[component]
        ordered = self.lots[:count, component].cumsum()

        # An order answers to the use before it, so only that of its lead time and its cover stays uncertain.
        ends = np.arange(lead_time, len(self.lots)) + 1
        starts = (ends - lead_time - max(round(sizes.cover[component]), 1)).clip(0)
        variance = self._variance[ends, stock] - self._variance[starts, stock]

        most, most_in_all = self._machine_limits(component)
        inputs, amounts = self._inputs(component)
        if len(inputs):
            available = self._stock[:, inputs] + self._more_supply[:, inputs]
            most_in_all = np.minimum(most_in_all, self.lots[:, component].cumsum() + (available / amounts).min(axis=1))

        waits = instance.backorders and not batcher.is_input[component]
        prices = batcher.final_prices if waits else self._prices
        return Item(
            self._stock[lead_time:, stock] - good_share * ordered,
            np.sqrt(variance.clip(0)),
            self._use[lead_time:, stock].copy(),
            batcher.holding_cost[lead_time:, component].copy(),
            batcher.unit_cost[lead_time:, component].copy(),
            self._fixed_cost(component)[:count],
            most[:count],
            most_in_all[:count],
            float(sizes.smallest[component]),
            float(sizes.multiple[component]),
            float(good_share),
            float(instance.inventory_limit[stock]),
            float(batcher.usual_cost[component]),
            prices[0, component],
            prices[1, component],
            batcher.waiting_prices[0, component],
            batcher.waiting_prices[1, component],
            bool(waits),
        )

    def _fixed_cost(self, component: int) -> Array:
        """A supplier's order is free in the periods in which another component pays for it."""
        batcher = self._batcher
        sizes = self._sizes
        fixed = batcher.setup_cost[:, component] + batcher.fixed_of_inputs[component] * sizes.is_switched[component]
        for supplier in np.flatnonzero(sizes.supplied[:, component]):
            others = sizes.supplied[supplier] & (np.arange(len(sizes.use)) != component)
            is_paid = (self.lots[:, others & self._is_batched] > 0).any(axis=1)
            # Those that are yet to be batched will join in, and so bear their share.
            share = batcher.weight[component] / (
                batcher.weight[component] + batcher.weight @ (others & ~self._is_batched)
            )
            fixed = fixed + sizes.order_cost[supplier] * share * ~is_paid
        return fixed

    def _machine_limits(self, component: int) -> tuple[Array, Array]:
        """The most of each order, and of their running total, which leaves time for those yet to be batched."""
        instance = self._instance
        most = np.where(self._batcher.can_order[:, component], np.inf, 0.0)
        most_in_all = np.full(len(most), np.inf)
        for machine in np.flatnonzero(self._batcher.uses_machine[:, component]):
            time = instance.processing_time[machine, component]
            room = self._spare_time[:, machine] - instance.setup_time[machine, component]
            most = np.minimum(most, room.clip(0) / time if time else np.where(room < 0, 0.0, np.inf))
            if time:
                spare = self._spare_time[:, machine].cumsum()
                reserved = self._reserved_time[:, machine].clip(0)
                own = time * self._urgent[:, component]
                fair = np.minimum(_ratio(spare, own + reserved), 1.0) * own
                most_in_all = np.minimum(most_in_all, np.maximum(spare - reserved, fair) / time)
        # Or else lots that each need most of a machine would all wait for one another.
        return most, np.maximum(most_in_all, self._sizes.smallest[component])

    def _further_supply(self, stock: Array) -> Array:
        """(periods, I): how much more of each input could arrive by each period."""
        instance = self._instance
        links = self._batcher.links.tocoo()
        placed = np.arange(len(stock))[:, None] - instance.lead_time
        further = np.zeros(stock.shape)
        for _ in range(instance.level.max()):
            startable = np.full(stock.shape, np.inf)
            np.minimum.at(startable.T, links.col, ((stock + further)[:, links.row] / links.data).T)
            arriving = np.where(placed >= 0, np.take_along_axis(startable, placed.clip(0), axis=0), 0.0)
            further = np.zeros(stock.shape)
            np.add.at(further.T, instance.stock_index, arriving.T)
        return further

    def _inputs(self, component: int) -> tuple[Array, Array]:
        links = self._batcher.links
        span = slice(links.indptr[component], links.indptr[component + 1])
        return links.indices[span], links.data[span]

    def _time_of(self, amounts: Array, setups: Array, components: Array | list[int]) -> Array:
        """(periods, M)."""
        instance = self._instance
        making = amounts[:, components] @ instance.processing_time[:, components].T
        return making + setups[:, components] @ instance.setup_time[:, components].T


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
