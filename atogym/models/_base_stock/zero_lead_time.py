"""The base-stock rule: produce up to a level, and let the machines' prices share out their time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from atogym._core.jit import fast_kernel
from atogym._core.validation import Array
from atogym.models._base_stock.moves import Move, moves_of
from atogym.models._base_stock.rule import OrderingRule, Played, Shapes
from atogym.simulation import State, StateGradient, differentiate_period

_FULL = 0.998  # The share of its capacity from which a machine counts as full.
# The prices move for so many rounds, or until no load changes by this share.
_ROUNDS = 60
_SETTLED = 1e-4
_IDLE_RESPONSE = 0.1  # A part that is not made may be made at a lower price, so it damps the step a little.


@dataclass(frozen=True)
class BaseStockRule(OrderingRule):
    """Arrays are by period first.

    Attributes
    ----------
    machine_price, response
        (T, M) and (T, M, I): the planned price of each machine's time, and how far each level falls for each unit
        that the price rises above it. The prices move until the order fits, so spare time that has a price is used.
    persistence
        (T, J): where periods are dependent, the kits added to the levels for each unit of last demand above its mean.
    """

    kind = "machine-prices"

    machine_price: Array
    response: Array
    persistence: Array | None = None

    def differentiate(self, played: Played, later: StateGradient) -> tuple[StateGradient, Array, dict[str, Array]]:
        state = played.state
        outcome = played.outcome
        direct, grad_made = differentiate_period(
            self.instance, state, played.action, outcome, later, through_repair=False
        )
        grad_order = self._through_capacity(state.period, outcome.production, grad_made)
        return direct._replace(inventory=direct.inventory - grad_order), grad_order, {"stock": grad_order.sum(axis=0)}

    def moves(self) -> list[Move]:
        return moves_of("stock", self.instance)

    @classmethod
    def table_shapes(cls, tables: Mapping[str, Array], periods: int, components: int, products: int) -> Shapes:
        machines = tables["machine_price"].shape[-1]
        shapes = super().table_shapes(tables, periods, components, products)
        shapes["machine_price"] = (periods, machines)
        shapes["response"] = (periods, machines, components)
        if "persistence" in tables:
            shapes["persistence"] = (periods, products)
        return shapes

    def never_ordering(self) -> Self:
        zeros = {name: np.zeros_like(getattr(self, name)) for name in ("stock", "reserve", "response")}
        return replace(self, **zeros, persistence=None)

    def fits_instance(self) -> bool:
        return not self.instance.has_delays and self.machine_price.shape[1] == len(self.instance.machines)

    def _shortfall(self, state: State) -> Array:
        instance = self.instance
        period = state.period
        shortfall = self.stock[period] - state.inventory
        if self.persistence is not None and period:
            shortfall += instance.parts_of(
                (state.past[:, -1] - instance.mean_demand[period - 1]) * self.persistence[period]
            )
        return shortfall

    def _decide(self, state: State, shift: Array | float) -> tuple[Array, None]:
        instance = self.instance
        period = state.period
        wanted = self._shortfall(state) + shift
        time = np.array(instance.processing_time)
        capacity = np.array(instance.capacity[period])
        _share_capacity(wanted, time, capacity, self.machine_price[period], self.response[period])
        return wanted, None

    def _through_capacity(self, period: int, production: Array, grad_production: Array) -> Array:
        """The derivative by the order: on a full machine, more of one component pushes out others."""
        time = self.instance.processing_time
        response = self.response[period]
        is_made = production > 0
        if not len(time):
            return grad_production * is_made
        is_full = production @ time.T > _FULL * self.instance.capacity[period]
        coupling = (response * is_made[:, None]) @ time.T * is_full[:, :, None] * is_full[:, None]
        coupling += np.eye(len(time)) * (~is_full[:, :, None] + 1e-4 * (response * time).sum(axis=1) + 1e-300)
        prices = np.linalg.solve(coupling, ((grad_production * is_made) @ response.T * is_full)[..., None])[..., 0]
        return (grad_production - prices @ time) * is_made


@fast_kernel
def _share_capacity(orders: Array, time: Array, capacity: Array, planned: Array, response: Array) -> None:
    """Adjust each order (N, I) in place, one machine's price at a time, until each is full or its price is zero."""
    machines, components = time.shape
    for order in orders:
        price = planned.copy()
        for _ in range(_ROUNDS):
            settled = True
            for m in range(machines):
                load = slope = 0.0
                for i in range(components):
                    load += time[m, i] * max(order[i], 0.0)
                    slope += time[m, i] * response[m, i] * (1.0 if order[i] > 0 else _IDLE_RESPONSE)
                rise = max((load - capacity[m]) / slope, -price[m]) if slope > 0 else 0.0
                if abs(rise) * slope > _SETTLED * capacity[m]:
                    settled = False
                    price[m] = price[m] + rise
                    for i in range(components):
                        order[i] -= rise * response[m, i]
            if settled:
                break
