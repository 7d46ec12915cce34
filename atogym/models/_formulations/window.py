"""The periods that a model covers, and the blocks that every model builds from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._formulations.worth import worth_of_sales, worth_of_stock, worth_of_time
from atogym.simulation import State
from atogym.solvers import Expression, Program, Worth

CERTAIN = np.ones(1)

_TIE = 1e-5  # Of a part's cost, a period: far above the solvers' tolerances, and far below any real holding cost.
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
class Window:
    """`length` periods from the state `opening`, of one episode. Past the horizon, the last period's data repeats."""

    instance: Instance
    length: int
    opening: State
    final: LeftoverValue
    integer: bool = False
    waiting_value: Array | None = None  # Of an order that still waits at the end. None counts it as a lost sale.
    breaks_ties: bool = True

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
        """(I,): whether an order placed at `step` arrives within the window."""
        return step + self.instance.lead_time < self.length

    def capacity(self, step: int) -> Array:
        """(M,): the machines' time, less that of mean orders which are placed in the window and arrive after it."""
        plant = self.instance
        capacity = self.at(self.instance.capacity, step)
        if not plant.machines or not plant.lead_time.any():
            return capacity
        arrival = self.start + step + plant.lead_time
        is_placed = (arrival < plant.horizon) | (self.start + self.length > plant.horizon)
        need = plant.parts_of(plant.mean_demand)[arrival.clip(max=plant.horizon - 1), np.arange(len(arrival))]
        load = plant.processing_time @ (need * is_placed)
        late_load = plant.processing_time @ (need * is_placed * ~self.can_order(step))
        return capacity - late_load * np.divide(capacity, load, out=np.ones_like(load), where=load > capacity)

    def holding_cost(self, step: int) -> tuple[Array, Array]:
        """The true cost of holding at `step`, and a little more where that is nil, so that ties go to making late."""
        holding = self.at(self.instance.holding_cost, step)
        cost = self.at(self.instance.cost, step)
        cost = np.where(cost > 0, cost, cost.mean())  # Or else a part that costs nothing would be made early.
        return holding, (_TIE * cost - holding).clip(0) * (step > 0 and self.breaks_ties)

    @cached_property
    def sales_size(self) -> Array:
        """Each product's typical demand; never zero, as it sets the solver's scale."""
        size = (self.instance.mean_demand + self.instance.demand_std).mean(axis=0)
        return np.where(size > 0, size, size.max() * 1e-3 or 1.0)

    @cached_property
    def stock_size(self) -> Array:
        need = self.instance.parts_of(self.sales_size)
        return np.where(need > 0, need, need.mean())

    @cached_property
    def stock_worth(self) -> Worth:
        return worth_of_stock(self.instance, self.sales_size, self.stock_size)

    @cached_property
    def sales_worth(self) -> Worth:
        return worth_of_sales(self.instance, self.stock_worth)

    @cached_property
    def _machine_worth(self) -> Worth:
        return worth_of_time(self.instance, self.stock_worth, self.sales_size, self.stock_size)

    def most_stock(self, most_demand: Array) -> Array:
        """(I,): some optimal plan never holds more, if no more than `most_demand` (J,) comes in all."""
        plant = self.instance
        opening = self.opening
        needed = plant.parts_of(most_demand + opening.backlog[0]) + self.inventory + opening.on_order[0].sum(axis=0)
        time = plant.processing_time
        output = np.divide(plant.capacity.sum(axis=0)[:, None], time, out=np.full(time.shape, np.inf), where=time > 0)
        unsold = np.minimum(output.min(axis=0, initial=np.inf), plant.inventory_limit)
        # An instance is refused if a component without any limit pays to make for its salvage value.
        may_pay = (plant.salvage_value > plant.cost.min(axis=0)) & np.isfinite(unsold)
        return needed + np.where(may_pay, unsold, 0.0)

    def limit_production(
        self, program: Program, step: int, production: Expression, probability: Array, most_demand: Array
    ) -> None:
        """Capacity, and a ceiling on what costs nothing to make, which would otherwise have no one answer."""
        plant = self.instance
        program.name(f"production {step}", production)
        load = production @ plant.processing_time.T
        program.constrain(f"capacity {step}", load, self.capacity(step), probability, worth=self._machine_worth)
        arrival = np.minimum(self.start + step + plant.lead_time, plant.horizon - 1)
        cost = plant.cost[arrival, np.arange(len(arrival))]
        free = ~plant.processing_time.any(axis=0) & (cost <= self.final.slopes[:, 0].clip(0)) & self.can_order(step)
        if free.any():
            ceiling = plant.parts_of(most_demand) + np.nan_to_num(self.final.widths, posinf=0).sum(axis=1)
            if plant.backorders:
                production = production - program.expressions["backlog"] @ plant.sparse_bom.T
            program.constrain(f"ceiling {step}", production @ pick(free), np.ceil(ceiling[free]), probability)

    def keep(
        self, program: Program, name: str, left: Expression, probability: Array, widths: Array, *, apart: bool = False
    ) -> tuple[Expression, Expression | None]:
        """Require `left` >= 0, and split it by the `widths` (I, K) that can be kept of each component.

        Returns the components without a limit, whole, and the kept segments of the others; the rest is thrown away.
        `apart` tells the structured solver that nothing else joins one component's segments to another's.
        """
        limited = np.isfinite(widths[:, 0])
        segments = widths.shape[1]
        if not limited.any():
            program.constrain(f"stock for {name}", -left, 0, probability, worth=self.stock_worth)
            return left, None
        size = np.minimum(self.stock_size[limited, None], np.where(widths > 0, widths, np.inf)[limited]).ravel()
        kept = program.variables(
            name, probability, size, 0, widths[limited].ravel(), cluster=segments if apart else None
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
        whole, kept = self.keep(program, "final", left, probability, self.final.widths, apart=True)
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


def with_reserve_price(program: Program, step: int, carried: Expression) -> Expression:
    """Add a parameter of zero to the inventory after `step`: its marginal value is that step's reserve price."""
    return carried + program.parameter(f"extra carried {step}", np.zeros(carried.shape[1]))


def window_length(instance: Instance, lookahead: int) -> int:
    """The periods that it takes for the slowest part's orders of `lookahead` periods to arrive."""
    return lookahead + int(instance.lead_time.max())
