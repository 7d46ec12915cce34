"""Echelon base stock whose buffers are sized for a fill rate, rather than for profit.

A component's level covers the mean of its requirements until its order has reached the products, plus a buffer. The
buffer is the standard deviation of those requirements, with each product's deviations multiplied by its own safety
factor, so a shared component pools its products' risks. The factors are found by simulating the plant with its lots,
machines and failures.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._service_level.safety_factors import safety_factors
from atogym.simulation import Episodes, Scenario, State, economic_cover, feasible_orders, lot_above

_WORK = 2**21  # Paths x periods x components: a few tenths of a second for each simulation.
_FEWEST_PATHS = 128
_MOST_PATHS = 1024
_SUPPLY_NOISE = 0.15  # Of mean demand. It gives the factors something to scale where only supply is unsure.
_LONGEST_COVER = 52  # Periods. In choosing a source, what a lot holds beyond them counts as never used.
_ROUNDING = 1e-6  # Of a period's mean use.


class ServiceLevelRule:
    """The rule for a `target` (J,) of fill rates. `units` (I,) are the steps in which orders go, 0 for any amount."""

    def __init__(self, instance: Instance, target: Array, safety_stock: Array, units: Array, seed: int = 0) -> None:
        self.target = target
        self._seed = seed
        self._units = np.maximum(units, float(instance.integer))
        # With a salvage value, the last period would keep its parts rather than serve a thin margin.
        self._instance = instance.replace(integer=False, salvage_value=0)
        self._way = _cheapest_ways(instance)
        self._lead_time = instance.lead_time[self._way]
        self._top_down = _bill_by_level(instance, self._way)
        self._time_for_inputs = _cumulative_lead_time(instance, self._way) - self._lead_time
        self._first_period = self.first_periods(instance)
        self._use = self._echelon(instance.parts_of(instance.mean_demand))
        self._safety_stock = self._echelon(safety_stock)
        self._economic_order = economic_cover(instance)[self._way] * self._use.mean(axis=0)

    @staticmethod
    def first_periods(instance: Instance) -> Array:
        """(J,): from when orders decide each product's fill rate, rather than what was in stock and under way."""
        cumulative = _cumulative_lead_time(instance, _cheapest_ways(instance))
        return _largest_in_each_column(instance.sparse_bom, cumulative).clip(max=instance.horizon - 1)

    def action(self, state: State) -> Array:
        """(N, I): orders that can be carried out."""
        return feasible_orders(self._instance, state, self._orders(state, self.levels))[0]

    def schedule(self) -> Array:
        """(T, I): the orders under mean demand."""
        return self._on_mean_demand(self.levels)[0]

    def fill_rates(self, first_orders: Array) -> Array:
        """(J,): what the rule delivers from its `first_periods` on, after `first_orders` (I,). NaN without demand."""
        return self._fill_rates(self.levels, first_orders)

    @cached_property
    def levels(self) -> Array:
        """(T, I): the echelon positions to reach."""

        def fill_rates(factors: Array) -> Array:
            return np.nan_to_num(self._fill_rates(self._levels(factors)), nan=1.0)

        return self._levels(safety_factors(fill_rates, self.target))

    @cached_property
    def _scenario(self) -> Scenario:
        instance = self._instance
        size = instance.horizon * max(instance.sparse_bom.shape)
        count = int(np.clip(2 ** np.floor(np.log2(_WORK / size)), _FEWEST_PATHS, _MOST_PATHS))
        rng = stream(self._seed, "service level")
        paths = instance.sampler.paths(instance.sampler.start, instance.horizon, count, rng, "sobol")
        return Scenario.drawn(instance, paths, rng)

    @cached_property
    def _demand_to_cover(self) -> tuple[Array, Array]:
        """The mean (T, J) and deviations (N, T, J), without the sales that are lost before any order can arrive."""
        instance = self._instance
        mean = instance.mean_demand
        deviations = self._scenario.demand - self._scenario.demand.mean(axis=0)
        if instance.has_failures:
            deviations += (
                _SUPPLY_NOISE * mean * stream(self._seed, "service level", 1).standard_normal(deviations.shape)
            )
        if instance.backorders or not self._first_period.any():
            return mean, deviations
        sales = self._on_mean_demand(self._covering(mean))[1]
        is_early = np.arange(instance.horizon)[:, None] < self._first_period
        served = np.divide(sales, mean, out=np.ones_like(mean), where=is_early & (mean > 0))
        return mean * served, deviations * served

    def _levels(self, factors: Array) -> Array:
        deviations = self._demand_to_cover[1]
        buffer = np.zeros_like(self._use)
        for sign in (1, -1):
            if (weights := (sign * factors).clip(0)).any():
                buffer += sign * self._covering(deviations * weights).std(axis=0)
        return self._mean_levels + np.where(self._safety_stock > 0, np.maximum(buffer, self._safety_stock), buffer)

    @cached_property
    def _mean_levels(self) -> Array:
        """(T, I): the levels without buffers. What a machine cannot make in a peak, it makes in spare time before."""
        instance = self._instance
        levels = self._covering(self._demand_to_cover[0])
        later_orders = (np.diff(levels, axis=0) + self._use[:-1]).clip(0)
        orders = np.vstack([self._use[:1], later_orders]) / instance.yield_mean[self._way]
        time = instance.processing_time[:, self._way] * (instance.stock_index == np.arange(len(self._way)))
        load = orders @ time.T
        excess = load - instance.capacity * (1 - instance.breakdown_probability)
        ahead = np.zeros_like(load)
        for period in range(instance.horizon - 2, -1, -1):
            ahead[period] = (ahead[period + 1] + excess[period + 1]).clip(0)
        ahead = np.minimum(ahead, (-excess).clip(0).cumsum(axis=0))
        periods_ahead = ahead / np.maximum(load.mean(axis=0), 1e-300)
        of_each = np.max(periods_ahead[:, :, None] * (time > 0), axis=1, initial=0)
        return levels + self._echelon(of_each * orders.mean(axis=0))

    def _covering(self, demand: Array) -> Array:
        """(..., T, I): what `demand` (..., T, J) takes of each component until each period's order is sold."""
        horizon = self._instance.horizon
        # Running totals by component, period and path, which keeps each component's together.
        totals = demand.reshape(-1, *demand.shape[-2:]).cumsum(axis=1).T
        shape = (-1, *totals.shape[1:])
        arrived = (self._instance.sparse_bom @ totals.reshape(len(totals), -1)).reshape(shape)
        sold = arrived.copy()
        covering = np.zeros_like(arrived)
        for users, inputs in self._top_down:
            arrival = np.minimum(np.arange(horizon) + self._lead_time[users, None], horizon - 1)
            covering[users] = arrived[users[:, None], arrival]
            parts = np.flatnonzero(np.diff(inputs.indptr))
            for built_into, lower in ((covering, arrived), (sold, sold)) if len(parts) else ():
                lower[parts] += (inputs[parts] @ built_into[users].reshape(len(users), -1)).reshape(shape)
        covering[:, 1:] -= sold[:, :-1]
        return covering.T.reshape(*demand.shape[:-1], -1)

    def _echelon(self, units: Array) -> Array:
        """As `Instance.echelon`, through the bills of the sources that the rule orders from."""
        units = np.array(units, float)
        for users, inputs in self._top_down:
            if inputs.nnz:
                units += _times(inputs, units[..., users])
        return units

    def _orders(self, state: State, levels: Array) -> Array:
        """From the top level down, as a lot that is rounded up takes more inputs than demand does."""
        instance = self._instance
        use = self._use[state.period]
        own = state.inventory + instance.pooled(state.on_order.sum(axis=1) * instance.yield_mean)
        own -= instance.parts_of(state.backlog)
        missing = levels[state.period] - self._echelon(own)
        orders = np.zeros_like(own)
        for_lots = np.zeros_like(own)
        for users, inputs in self._top_down:
            needed = np.maximum(missing[:, users] + for_lots[:, users], -own[:, users])
            orders[:, users] = self._in_lots(needed, users)
            own -= _times(inputs, orders[:, users])
            if inputs.nnz and (instance.has_lots or instance.has_setups):
                soon = (needed + (self._time_for_inputs * use)[users]).clip(0)
                surplus = (self._in_lots(soon, users) - soon).clip(0)
                for_lots += _times(inputs, for_lots[:, users] + surplus)
        placed = np.zeros_like(orders)
        stocked = np.flatnonzero(instance.stock_index == np.arange(len(use)))
        placed[:, self._way[stocked]] = orders[:, stocked]
        return placed

    def _in_lots(self, needed: Array, components: Array) -> Array:
        """(N, components): the order of each one's source that brings at least this many good units."""
        instance = self._instance
        way = self._way[components]
        is_needed = needed > _ROUNDING * self._use[:, components].mean(axis=0)
        amounts = is_needed * np.maximum(needed, self._economic_order[components]) / instance.yield_mean[way]
        if instance.has_lots:
            orders = np.zeros((len(amounts), len(self._way)))
            orders[:, way] = amounts
            amounts = lot_above(instance, orders)[:, way]
        units = self._units[way]
        return np.where(units > 0, np.ceil(amounts / np.where(units > 0, units, 1) - _ROUNDING) * units, amounts)

    def _on_mean_demand(self, levels: Array) -> tuple[Array, Array]:
        """The orders (T, I) and the sales (T, J)."""
        instance = self._instance
        episodes = Episodes(instance, Scenario.average(instance, instance.mean_demand[None]))
        outcomes = [episodes.step(self._orders(episodes.state, levels)) for _ in range(instance.horizon)]
        return np.vstack([step.production for step in outcomes]), np.vstack([step.sales for step in outcomes])

    def _fill_rates(self, levels: Array, first_orders: Array | None = None) -> Array:
        """(J,): the mean of the periods' fill rates, so that one large firm order does not excuse the other periods."""
        episodes = Episodes(self._instance, self._scenario)
        total = np.zeros(len(self.target))
        periods = np.zeros(len(self.target))
        for period in range(self._instance.horizon):
            orders = self._orders(episodes.state, levels)
            if period == 0 and first_orders is not None:
                orders[:] = first_orders
            outcome = episodes.step(orders)
            demand = outcome.demand.sum(axis=0)
            counts = (demand > 0) & (period >= self._first_period)
            total += np.divide(outcome.on_time.sum(axis=0), demand, out=np.zeros_like(total), where=counts)
            periods += counts
        return total / np.where(periods > 0, periods, np.nan)


def _cheapest_ways(instance: Instance) -> Array:
    """(I,): for each component, itself or a second source: the cheapest whose order can arrive within the horizon."""
    is_too_slow = instance.cumulative_lead_time >= instance.horizon
    worst_first = np.lexsort((_cost_in_lots(instance), is_too_slow))[::-1]
    way = np.arange(len(instance.components))
    for index in worst_first.tolist():
        way[instance.stock_index[index]] = index
    return way


def _cost_in_lots(instance: Instance) -> Array:
    """(I,): of a good unit, with its share of the fixed costs and of keeping a lot until mean demand has used it."""
    cost = instance.cumulative_cost[0] / instance.yield_mean
    if not (instance.has_sources and (instance.has_lots or instance.has_setups)):
        return cost
    use = instance.requirements_of(instance.mean_demand.mean(axis=0))[instance.stock_index]
    use = np.where(use > 0, use, 1.0)
    holding = instance.holding_cost[0, instance.stock_index]
    sharing = np.bincount(instance.supplier_index + 1)[instance.supplier_index + 1]
    fixed = instance.setup_cost[0] + np.append(instance.order_cost, 0.0)[instance.supplier_index] / sharing
    longest = max(instance.horizon, _LONGEST_COVER)
    economic = np.sqrt(2 * fixed / np.maximum(holding * use, 1e-12)).clip(1, longest)
    smallest = np.maximum(instance.min_order, instance.order_multiple) * instance.yield_mean
    cover = np.maximum(economic, smallest / use)
    return np.asarray((cost * cover + fixed / use) / np.minimum(cover, longest) + holding * (cover - 1) / 2)


def _bill_by_level(instance: Instance, way: Array) -> list[tuple[Array, sparse.csr_array]]:
    """From the top down: the stocked components of a level, and the inputs (I, components) of their sources."""
    bill = sparse.csc_array(instance.sparse_component_bom)[:, way]
    is_stocked = instance.stock_index == np.arange(len(way))
    levels = [np.flatnonzero(is_stocked & (instance.level == level)) for level in np.unique(instance.level)[::-1]]
    return [(users, bill[:, users].tocsr()) for users in levels if len(users)]


def _cumulative_lead_time(instance: Instance, way: Array) -> Array:
    cumulative = instance.lead_time[way]
    for users, inputs in reversed(_bill_by_level(instance, way)):
        cumulative[users] += _largest_in_each_column(inputs, cumulative)
    return cumulative


def _largest_in_each_column(table: sparse.csr_array, values: Array) -> Array:
    """The largest of `values` among the rows in which a column has an entry, or 0."""
    entries = table.tocoo()
    largest = np.zeros(table.shape[1], values.dtype)
    np.maximum.at(largest, entries.col, values[entries.row])
    return largest


def _times(table: sparse.csr_array, rows: Array) -> Array:
    """A sparse table applied along the last axis."""
    return (table @ rows.reshape(-1, rows.shape[-1]).T).T.reshape(*rows.shape[:-1], table.shape[0])
