"""Base stock under lead times and backorders: order each part's position up to a level, capped and balanced."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from atogym._core.jit import for_kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.balancing import balancing_cuts, differentiate_cuts
from atogym.models._base_stock.moves import Move, kit_basis, moves_of, order_units
from atogym.models._base_stock.rule import OrderingRule, Played, Shapes
from atogym.simulation import State, StateGradient, differentiate_period

_PERSISTENCE_UNIT = 0.5  # About as far as tuning is found to move it.


@dataclass(frozen=True)
class PositionRule(OrderingRule):
    """An order is ``clip(level - position - cut, 0, cap)``. Arrays are by period first.

    The cut balances the orders: a quick part is not ordered for products whose slower parts will be short when it
    arrives. A slower part's *cover* is what it will have had by then, over its mean use until then, and a product's is
    that of its tightest slower part. With one product this is Rosling's (1989) rule, which is optimal.

    Attributes
    ----------
    cap
        (T, I): the largest orders.
    persistence
        (T, J): the kits added to the levels for each unit of last demand above its mean.
    quick, use
        (C,) and (T, C, I): the lead times whose parts are balanced, and each part's mean use over each of them.
    full_cover, response
        (T, C, J): the cover below which a product's kits are cut, and how many are cut for each unit that it lacks.
    """

    kind = "position"

    cap: Array
    persistence: Array
    quick: Array
    use: Array
    full_cover: Array
    response: Array

    def moves(self) -> list[Move]:
        moves = moves_of("stock", self.instance, 1 + self.instance.lead_time) + moves_of("cap", self.instance)
        return moves + self._moves_of_balance_and_persistence()

    def never_ordering(self) -> Self:
        return replace(self, cap=np.zeros_like(self.cap), reserve=np.zeros_like(self.reserve))

    @classmethod
    def from_tables(cls, instance: Instance, tables: Mapping[str, Array]) -> Self:
        return super().from_tables(instance, {**tables, "quick": tables["quick"].astype(int)})

    @classmethod
    def table_shapes(cls, tables: Mapping[str, Array], periods: int, components: int, products: int) -> Shapes:
        quick = len(tables["quick"])
        return super().table_shapes(tables, periods, components, products) | {
            "cap": (periods, components),
            "persistence": (periods, products),
            "quick": (quick,),
            "use": (periods, quick, components),
            "full_cover": (periods, quick, products),
            "response": (periods, quick, products),
        }

    def fits_instance(self) -> bool:
        return self.instance.has_delays and all(0 <= rows < len(self.instance.on_order) for rows in self.quick)

    def differentiate(self, played: Played, later: StateGradient) -> tuple[StateGradient, Array, dict[str, Array]]:
        state = played.state
        is_ordered, is_below_cap = played.decision
        direct, grad_orders = differentiate_period(self.instance, state, played.action, played.outcome, later)
        grad_shift = grad_orders * is_ordered
        grad_state, grad_rows = self._differentiate_shortfall(state, grad_shift * is_below_cap, direct)
        grad_rows["cap"] = grad_shift.sum(axis=0) - grad_rows["stock"]
        return grad_state, grad_shift, grad_rows

    def _decide(self, state: State, shift: Array | float) -> tuple[Array, Any]:
        shortfall = self._shortfall(state)
        cap = self.cap[state.period]
        wanted = np.minimum(shortfall, cap) + shift
        return wanted, (wanted >= 0, shortfall <= cap)

    def _shortfall(self, state: State) -> Array:
        """(N, I): how far each component is below its level."""
        period = state.period
        shortfall = self.stock[period] - self._position(state)
        if period and self.persistence.any():
            shortfall += kit_basis(self.instance).apply(self._surprise(state) * self.persistence[period])
        if len(self.quick):
            shortfall -= balancing_cuts(*self._balancing(state))
        return shortfall

    def _differentiate_shortfall(
        self, state: State, grad_shortfall: Array, direct: StateGradient
    ) -> tuple[StateGradient, dict[str, Array]]:
        """The derivative by the state, added to the `direct` one, and those by this period's rows."""
        instance = self.instance
        grad_inventory, grad_on_order = self._differentiate_position(state, -grad_shortfall)
        grad_rows = {"stock": grad_shortfall.sum(axis=0)}
        if state.period and not instance.sampler.independent:
            grad_kits = kit_basis(instance).transposed(grad_shortfall)
            grad_rows["persistence"] = (grad_kits * self._surprise(state)).sum(axis=0)
        if len(self.quick):
            grad_rows["full_cover"], grad_rows["response"] = differentiate_cuts(
                *self._balancing(state), for_kernel(-grad_shortfall), grad_inventory, grad_on_order
            )
        grad_backlog = direct.backlog - instance.kit_value(grad_inventory) if instance.backorders else direct.backlog
        grad_state = StateGradient(direct.inventory + grad_inventory, direct.on_order + grad_on_order, grad_backlog)
        return grad_state, grad_rows

    def _position(self, state: State) -> Array:
        return state.position(self.instance)

    def _differentiate_position(self, state: State, grad_position: Array) -> tuple[Array, Array]:
        """The derivatives by the inventory and by the orders under way."""
        return grad_position, np.repeat(grad_position[:, None], state.on_order.shape[1], axis=1)

    def _moves_of_balance_and_persistence(self) -> list[Move]:
        instance = self.instance
        mean = instance.mean_demand.mean(axis=0).clip(1e-300)
        cover_unit = (order_units(instance)[0] / mean).clip(max=1) / np.sqrt(1 + self.quick[:, None])
        moves = []
        for shared in (True, False) if len(self.quick) else ():
            moves += [Move("full_cover", cover_unit, shared), Move("response", self.response / 2, shared)]
        return moves if instance.sampler.independent else [*moves, Move("persistence", _PERSISTENCE_UNIT, True)]

    def _surprise(self, state: State) -> Array:
        return state.past[:, -1] - self.instance.mean_demand[state.period - 1]

    def _balancing(self, state: State) -> tuple[Any, ...]:
        instance = self.instance
        period = state.period
        free = state.inventory - instance.parts_of(state.backlog) if instance.backorders else state.inventory
        tables = self.use[period], self.full_cover[period], self.response[period]
        return *self._links, self.quick, *tables, for_kernel(free), for_kernel(state.on_order)

    @cached_property
    def _links(self) -> tuple[Array, ...]:
        """The bill of materials by product, and the lead time of each of its entries."""
        bom = self.instance.sparse_bom.tocsc()
        return (
            bom.indptr.astype(np.int64),
            bom.indices.astype(np.int64),
            bom.data.copy(),
            self.instance.lead_time[bom.indices],
        )
