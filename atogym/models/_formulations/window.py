"""The periods that a model covers, and the blocks that every model builds from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._formulations.requirements import (
    gross_orders,
    has_direct_supply,
    most_output,
    orders_that_use_up,
    stock_cost,
    unit_cost,
)
from atogym.models._formulations.worth import worth_of_sales, worth_of_stock, worth_of_time
from atogym.simulation import State
from atogym.solvers import Expression, Program, Worth

CERTAIN = np.ones(1)

_TIE = 1e-5  # Of a part's cost, a period: far above the solvers' tolerances, and far below any real holding cost.
_POOR_YIELD = 1e-2  # Of its mean: the least yield that a ceiling on free orders allows for, where any share can come.
_DUST = 1e-6  # Of a component's typical stock: the solvers' own tolerance.


@dataclass(frozen=True)
class LeftoverValue:
    """A concave value of each component's leftover: `slopes` (I, K) over successive `widths` (I, K), then nothing."""

    slopes: Array
    widths: Array

    @classmethod
    def linear(cls, instance: Instance, slopes: Array) -> "LeftoverValue":
        return cls(slopes[:, None], np.where(slopes > 0, instance.inventory_limit, np.inf)[:, None])


@dataclass(frozen=True)
class Lots:
    """What lots and set-ups add to a model. `_lots/formulation.py` has the kinds.

    An order may have to be larger by `excess` (I,) than any demand asks for.
    """

    excess: Array

    def state(
        self, program: Program, profit: Any, window: "Window", step: int, orders: Expression, probability: Array
    ) -> Expression:
        """Add the rows and the costs of a period's orders. Returns the time that their set-ups take (nodes, M)."""
        raise NotImplementedError

    def tighten(self, program: Program, window: "Window", tree: ScenarioTree) -> None:
        """Add valid inequalities, once all periods are stated."""


@dataclass(frozen=True)
class Window:
    """`length` periods from the state `opening`, of one episode. Past the horizon, the last period's data repeats."""

    instance: Instance
    length: int
    opening: State
    final: LeftoverValue
    integer: bool = False
    waiting_value: Array | None = None  # Of an order that still waits at the end. None counts it as a lost sale.
    breaks_ties: bool = True
    working_share: Array | float = 1.0  # Of each machine's time, in a model that has no breakdowns of its own.
    has_ordered: bool = False  # Whether the first period's orders are placed already, so that only its sales are open.
    lots: Lots | None = None

    @property
    def start(self) -> int:
        return self.opening.period

    @property
    def inventory(self) -> Array:
        return self.opening.inventory[0]

    def at(self, table: Array, step: int) -> Array:
        """The row of a by-period table, `step` periods into the window."""
        return table[min(self.start + step, self.instance.horizon - 1)]

    def can_order(self, step: int) -> Array:
        """(I,): whether an order placed at `step` is still open to choice, and arrives within the window."""
        return (step + self.instance.lead_time < self.length) & (step > 0 or not self.has_ordered)

    def capacity(self, step: int) -> Array:
        """(M,): the machines' time, less that of mean orders which are placed in the window for demand after it."""
        instance = self.instance
        capacity = self.at(instance.capacity, step) * self.working_share
        if not instance.machines or not instance.lead_time.any():
            return capacity
        sold = self.start + step + instance.shortest_time_to_product
        is_placed = (sold < instance.horizon) | (self.start + self.length > instance.horizon)
        need = self._mean_orders[sold.clip(max=instance.horizon - 1), np.arange(len(sold))]
        load = instance.processing_time @ (need * is_placed)
        late_load = instance.processing_time @ (need * is_placed * (sold >= self.start + self.length))
        return capacity - late_load * np.divide(capacity, load, out=np.ones_like(load), where=load > capacity)

    @cached_property
    def _mean_orders(self) -> Array:
        """(T, I): what each period's mean demand needs, with no second source."""
        return self.instance.requirements_of(self.instance.mean_demand) / self.instance.yield_mean

    def holding_cost(self, step: int) -> tuple[Array, Array]:
        """The true cost of holding at `step`, and a little more where that is nil, so that ties go to making late."""
        holding = self.at(self.instance.holding_cost, step)
        return holding, (self.tie_cost(step) - holding).clip(0) * (step > 0)

    def tie_cost(self, step: int) -> Array:
        """(I,): a cost for each unit that decides nothing but ties."""
        cost = self.at(self.instance.cumulative_cost, step)
        cost = np.where(cost > 0, cost, cost.mean())  # Or else a part that costs nothing would be made early.
        return _TIE * cost * self.breaks_ties

    @property
    def slipped_value(self) -> Array:
        """(I,): the worth of a unit that a delay moves past the window's end, less what will be paid for it."""
        instance = self.instance
        if self.start + self.length >= instance.horizon:
            return np.zeros(len(instance.components))
        value = instance.yield_mean * self.final.slopes[instance.stock_index, 0]
        return value - self.at(instance.cost, self.length)

    def excess_stock(self, states: State) -> Array:
        """(N, I): how far the stock and the orders under way together pass the inventory limit."""
        held = states.inventory + self.instance.pooled(states.on_order.sum(axis=1))
        return (held - self.instance.inventory_limit).clip(0)

    @cached_property
    def sales_size(self) -> Array:
        """Each product's typical demand; never zero, as it sets the solver's scale."""
        size = (self.instance.mean_demand + self.instance.demand_std).mean(axis=0)
        return np.where(size > 0, size, size.max() * 1e-3 or 1.0)

    @cached_property
    def stock_size(self) -> Array:
        need = gross_orders(self.instance, self.instance.parts_of(self.sales_size), self.instance.yield_mean)
        return np.where(need > 0, need, need.mean())

    @cached_property
    def stock_worth(self) -> Worth:
        return worth_of_stock(self.instance, self.sales_size, self.stock_size)

    @cached_property
    def sales_worth(self) -> Worth:
        return worth_of_sales(self.instance, self.stock_worth)

    @cached_property
    def machine_worth(self) -> Worth:
        return worth_of_time(self.instance, self.stock_worth, self.sales_size, self.stock_size)

    def most_stock(self, most_demand: Array, good_share: Array | float = 1.0) -> Array:
        """(I,): some optimal plan never holds or orders more, if no more than `most_demand` (J,) comes in all.

        `good_share` (I,) is the least that an order may yield.
        """
        instance = self.instance
        needed = instance.parts_of(most_demand + self.opening.backlog[0])
        return self._most_orders(needed + self._unsold, good_share) + self._opening_stock

    def order_ceiling(self, most_demand: Array) -> Array:
        """(I,): no period's order need be larger, apart from what a backlog asks for."""
        instance = self.instance
        kept = np.nan_to_num(self.final.widths, posinf=0).sum(axis=1)
        wanted = instance.parts_of(most_demand) + kept + instance.inputs_of(self._unsold[instance.stock_index])
        return self._most_orders(wanted, self._poor_yield)

    def orders_per_product(self, columns: Array) -> Any:
        """(J, columns): the most that one more unit of each product adds to `order_ceiling`."""
        instance = self.instance
        if has_direct_supply(instance):
            return instance.sparse_bom.T @ pick(columns)
        return gross_orders(instance, instance.bom.T, self._poor_yield)[:, columns]

    def is_free(self, step: int) -> Array:
        """(I,): whether any amount can be ordered at `step`, for no more than it is worth as leftover."""
        instance = self.instance
        arrival = np.minimum(self.start + step + instance.lead_time, instance.horizon - 1)
        cost = instance.cost[arrival, np.arange(len(arrival))]
        cost = unit_cost(instance, np.where(instance.processing_time.any(axis=0), np.inf, cost))
        return (cost <= self.final.slopes[instance.stock_index, 0].clip(0)) & self.can_order(step)

    @cached_property
    def _poor_yield(self) -> Array:
        instance = self.instance
        is_spread = (instance.yield_std > 0) & ~instance.is_all_or_nothing
        is_partly_late = (instance.delay_probability > 0) & (instance.delay_probability < 1)
        on_time = np.where(is_partly_late, 1 - instance.delay_probability, 1.0)
        return instance.yield_mean * on_time * np.where(is_spread, _POOR_YIELD, 1.0)

    @cached_property
    def _opening_stock(self) -> Array:
        """(I,): with what is under way, counted both for a source and for the stock that it joins."""
        under_way = self.opening.on_order[0].sum(axis=0)
        return self.inventory + np.maximum(under_way, self.instance.pooled(under_way))

    @cached_property
    def _unsold(self) -> Array:
        """(I,): the most that is made for its salvage value alone."""
        instance = self.instance
        gains = instance.salvage_value > stock_cost(instance, instance.cost.min(axis=0))
        if not gains.any():
            return np.zeros(len(gains))
        most = np.minimum(most_output(instance, self._opening_stock), instance.inventory_limit)
        # An instance is refused if a component without any limit pays to make for its salvage value.
        return np.where(gains & np.isfinite(most), most, 0.0)

    def _most_orders(self, wanted: Array, good_share: Array | float) -> Array:
        """With the orders that only use up the opening stock, which may save holding it or raise its salvage value."""
        instance = self.instance
        using_up = orders_that_use_up(instance, self._opening_stock)
        return gross_orders(instance, wanted + instance.inputs_of(using_up), good_share) + using_up

    def keep(
        self,
        program: Program,
        name: str,
        left: Expression,
        probability: Array,
        widths: Array,
        *,
        separable: bool = False,
    ) -> tuple[Expression, Expression | None]:
        """Require `left` >= 0, and split it by the `widths` (I, K) that can be kept of each component.

        Returns the components without a limit, whole, and the kept segments of the others; the rest is thrown away.
        `separable` tells the structured solver that nothing else joins one component's segments to another's.
        """
        limited = np.isfinite(widths[:, 0])
        segments = widths.shape[1]
        if not limited.any():
            program.constrain(f"stock for {name}", -left, 0, probability, worth=self.stock_worth)
            return left, None
        size = np.minimum(self.stock_size[limited, None], np.where(widths > 0, widths, np.inf)[limited]).ravel()
        kept = program.variables(
            name, probability, size, 0, widths[limited].ravel(), cluster=segments if separable else None
        )
        total = kept @ pick(limited).T[np.repeat(np.arange(limited.sum()), segments)]
        program.constrain(f"stock for {name}", total - left, 0, probability, worth=self.stock_worth)
        return left * ~limited, kept

    def carry(self, program: Program, step: int, left: Expression, probability: Array) -> Expression:
        """What is carried into the next period."""
        limit = self.instance.inventory_limit
        whole, kept = self.keep(program, f"kept {step}", left, probability, limit[:, None])
        return whole if kept is None else whole + kept @ pick(np.isfinite(limit)).T

    def final_value(self, program: Program, left: Expression, probability: Array) -> Expression:
        """(N, 1): the worth of what is left at the window's end."""
        whole, kept = self.keep(program, "final", left, probability, self.final.widths, separable=True)
        value = whole @ self.final.slopes[:, :1]
        limited = np.isfinite(self.final.widths[:, 0])
        return value if kept is None else value + kept @ self.final.slopes[limited].reshape(-1, 1)


def whole_horizon(instance: Instance, *, integer: bool = False) -> Window:
    final = LeftoverValue.linear(instance, instance.salvage_value)
    return Window(instance, instance.horizon, State.initial(instance), final, integer)


def clean_production(window: Window, production: Array) -> Array:
    """Without the dust that a solver's tolerances leave."""
    if window.integer:
        return np.rint(production) + 0.0
    return np.where(production > _DUST * window.stock_size, production, 0.0)


def pick(chosen: Array) -> sparse.csc_array:
    """The table that selects some columns of an expression; its transpose puts them back."""
    return sparse.eye_array(len(chosen), format="csc")[:, np.flatnonzero(chosen)]


def as_variables(
    program: Program, name: str, amounts: Expression, probability: Array, size: Array, worth: Worth, most: Any
) -> Expression:
    """Amounts that the model keeps from 0 to `most`, as unknowns of their own, which keeps later rows short."""
    own = program.variables(name, probability, size, -np.inf, within=(0, most))
    program.constrain(name, own - amounts, 0, probability, equal=True, worth=worth)
    return own


def with_reserve_price(program: Program, step: int, carried: Expression) -> Expression:
    """Add a parameter of zero to the inventory after `step`: its marginal value is that step's reserve price."""
    return carried + program.parameter(f"extra carried {step}", np.zeros(carried.shape[1]))


def window_length(instance: Instance, lookahead: int) -> int:
    """The periods that it takes for the slowest orders of `lookahead` periods to reach a product.

    Where a whole delivery can fail, there is one more, as the hedge is to have stock a period ahead.
    """
    can_miss = (
        instance.delay_probability.any() or instance.breakdown_probability.any() or instance.is_all_or_nothing.any()
    )
    return lookahead + int(instance.longest_time_to_product.max()) + int(can_miss)
