"""Base stock on plants with levels, lots, set-ups, second sources or failures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse, special

from atogym._core.validation import Array
from atogym.models._base_stock import lots_ahead
from atogym.models._base_stock.layout import SupplyLayout, layout_of
from atogym.models._base_stock.lead_time import PositionRule
from atogym.models._base_stock.moves import Move, kit_basis, order_units, sale_period_basis
from atogym.models._base_stock.rule import Exploration, Played, Shapes
from atogym.simulation import Episodes, State, StateGradient, differentiate_period, feasible_orders

_DUST = 1e-6  # Of a component's unit. A position that is below its trigger by less has only reached it.
# The steps of tuning, in units. With levels, kits that do not match are soon written off, so each period's kits take
# the large steps, and an input's own cap takes small ones.
_MOST_UNITS = 2.0
_SHARED_UNIT = 0.25
_INPUT_CAP_UNIT = 0.1
_KIT_CAP_UNIT = 0.5
_LOT_UNIT = 0.25  # Of the first distance from trigger to level: the least step of the level.
_MOST_DENSE = 1e6  # Products times components, up to which a network gets outputs by kit on a plant with levels.


class _Decision(NamedTuple):
    """Each (N, I). `amount` is an order before it is rounded to a lot, and `shortfall` what it was sized from.

    A `score` is the derivative of the draws' log-likelihood by the trigger or by the can-order level.
    """

    shortfall: Array
    amount: Array
    is_placed: Array
    trigger_score: Array | None
    can_order_score: Array | None
    reached: Array | None = None


@dataclass(frozen=True)
class EchelonRule(PositionRule):
    """A `PositionRule` on the echelon and dual-index `Positions`, with (s, c, S) rules where orders come in lots.

    A component with a set-up or a lot is ordered only below its `trigger` s, or below its `can_order` level c when its
    supplier gets an order anyway (Balintfy, 1964). The order is the lot nearest to its level S. With a multiple Q and
    S = s + Q / 2, that is the (R, nQ) rule. Where there are triggers, a `shift` has I more columns, which move them.

    Attributes
    ----------
    trigger, can_order
        (T, I): s and c.
    inflation
        (T, I): the units ordered for each one that the shortfall is above its mean. It is 1 where the yield is sure.
    base, flow
        (T, I): the position that a component's inputs allow for, and its mean use. They are not tuned.
    spread, unit
        (I,): the deviation of one period's use, and the step of tuning, which is never zero.
    """

    kind = "echelon"

    trigger: Array
    can_order: Array
    inflation: Array
    base: Array
    flow: Array
    spread: Array
    unit: Array

    @property
    def has_triggers(self) -> bool:
        return bool(self._layout.has_trigger.any())

    def action(self, state: State, rationing: bool, shift: Array | float = 0.0, rounding: float = 0.0) -> Array:
        wanted, decision = self._decide(state, shift, rounding=rounding)
        orders = feasible_orders(self.instance, state, self._fitted(state, wanted, decision))[0]
        return self._with_reserve(state.period, orders).as_array() if rationing else orders

    def play(self, episodes: Episodes, shift: Array | float = 0.0, exploration: Exploration | None = None) -> Played:
        """Step the episodes. Choosing among lots that do not fit has the derivative of the plant's own cut."""
        state = episodes.state
        wanted, decision = self._decide(state, shift, exploration)
        fitted = self._fitted(state, wanted, decision)
        outcome = episodes.step(self._with_reserve(state.period, fitted))
        is_dropped = (wanted > 0) & (fitted == 0)
        decision = decision._replace(is_placed=decision.is_placed & ~is_dropped)
        return Played(state, self._with_reserve(state.period, wanted * ~is_dropped), outcome, decision)

    def differentiate(self, played: Played, later: StateGradient) -> tuple[StateGradient, Array, dict[str, Array]]:
        state = played.state
        decision = played.decision
        period = state.period
        direct, grad_placed = differentiate_period(self.instance, state, played.action, played.outcome, later)
        grad_trigger, grad_can_order = (
            np.zeros_like(grad_placed) if score is None or played.advantage is None else score * played.advantage
            for score in (decision.trigger_score, decision.can_order_score)
        )
        grad_margin = grad_trigger + grad_can_order
        is_free = decision.is_placed & (decision.amount >= self._layout.lots.smallest - self._layout.lots.multiple / 2)
        is_below_cap = self._inflated(period, decision.shortfall) <= self.cap[period]

        grad_orders = grad_placed
        for later_turns in reversed(range(self._layout.turns)):
            grad_amount = grad_orders * is_free
            grad_inflated = grad_amount * is_below_cap
            grad_shortfall = grad_inflated * self.inflation[period] + grad_margin
            if later_turns:
                grad_orders = grad_placed - self._layout.positions.differentiate_ordered_before(grad_shortfall)

        grad_stock = np.zeros((1, len(self.unit)))
        if decision.reached is not None:
            grad_projected, grad_stock = lots_ahead.differentiate_lifts(
                self._layout.bill, decision.reached, grad_shortfall
            )
            grad_shortfall = grad_shortfall + grad_projected
        grad_state, grad_rows = self._differentiate_shortfall(state, grad_shortfall, direct)
        grad_stock[0] += grad_rows["stock"] - grad_margin.sum(axis=0)
        grad_rows["stock"] = grad_stock
        grad_rows["cap"] = (grad_amount - grad_inflated).sum(axis=0)
        grad_rows["inflation"] = (grad_inflated * (decision.shortfall - self.flow[period])).sum(axis=0)
        grad_rows["trigger"] = grad_trigger.sum(axis=0)
        grad_rows["can_order"] = grad_can_order.sum(axis=0)
        return grad_state, np.hstack([grad_amount, grad_margin]) if self.has_triggers else grad_amount, grad_rows

    def moves(self) -> list[Move]:
        instance = self.instance
        layout = self._layout
        root = np.sqrt(1 + instance.longest_time_to_product).clip(max=_MOST_UNITS)
        safety_unit = self.unit * root
        level_unit = np.maximum(safety_unit, _LOT_UNIT * (self.stock - self.trigger).mean(axis=0))
        kits = order_units(instance)[0]
        # Caps in a row would only hold each other down, so a component with inputs keeps its slack one.
        is_capped = ~layout.is_made | (np.bincount(instance.stock_index) > 1)[instance.stock_index]
        cap_unit = self.unit * is_capped * np.where(layout.is_input, _INPUT_CAP_UNIT, 1.0)
        shared_unit = _SHARED_UNIT if instance.has_levels else 1.0
        moves = [
            Move("stock", level_unit, False),
            Move("stock", level_unit * shared_unit, True),
            Move("stock", kits * root.mean(), False, sale_period_basis(instance, np.ones_like(is_capped))),
            Move("stock", kits * root.mean() * shared_unit, True, kit_basis(instance)),
            Move("cap", cap_unit, False),
            Move("cap", cap_unit, True),
            Move("cap", kits * _KIT_CAP_UNIT, False, sale_period_basis(instance, is_capped)),
        ]
        for shared in (True, False):
            if self.has_triggers:
                moves += [Move("trigger", safety_unit * layout.has_trigger, shared)]
            if layout.shares_supplier.any():
                moves += [Move("can_order", level_unit * layout.shares_supplier, shared)]
        if instance.yield_std.any():
            moves += [Move("inflation", instance.yield_std * ~self._layout.has_trigger, True)]
        return moves + self._moves_of_balance_and_persistence()

    def shift_directions(self) -> sparse.csr_array:
        instance = self.instance
        directions = [sparse.diags_array(self.unit)]
        if not instance.has_levels or np.prod(instance.sparse_bom.shape) <= _MOST_DENSE:
            directions.append(self._kit_directions(self._kits()))
        by_amount = sparse.vstack(directions, format="csr")
        if not self.has_triggers:
            return by_amount
        by_trigger = sparse.diags_array(self.unit, format="csr")[np.flatnonzero(self._layout.has_trigger)]
        return sparse.block_diag([by_amount, by_trigger], format="csr")

    def smoothed(self) -> Self:
        """Lots stay, as the rule is built around them."""
        return replace(self, instance=self.instance.replace(integer=False)) if self.instance.integer else self

    @classmethod
    def table_shapes(cls, tables: Mapping[str, Array], periods: int, components: int, products: int) -> Shapes:
        shapes = super().table_shapes(tables, periods, components, products)
        shapes |= dict.fromkeys(("trigger", "can_order", "inflation", "base", "flow"), (periods, components))
        return shapes | dict.fromkeys(("spread", "unit"), (components,))

    def fits_instance(self) -> bool:
        return all(0 <= rows < len(self.instance.on_order) for rows in self.quick)

    def _decide(
        self, state: State, shift: Array | float, exploration: Exploration | None = None, rounding: float = 0.0
    ) -> tuple[Array, _Decision]:
        shortfall = self._shortfall(state)
        reached = None
        if self._layout.bill.reach.any():
            lift, reached = lots_ahead.lifts(self._layout.bill, self._tables_from(state.period), shortfall)
            shortfall += lift
        amount_shift = trigger_shift = shift
        if self.has_triggers and isinstance(shift, np.ndarray):
            amount_shift, trigger_shift = np.hsplit(shift, 2)
        noise = None
        if exploration is not None and self.has_triggers:
            noise = exploration.heat * self.unit, exploration.rng.logistic(size=(2, *shortfall.shape))

        # Each pass settles one more of the ways to each stock.
        arguments = amount_shift + rounding * self.instance.integer, trigger_shift, noise
        orders, decision = self._orders(state.period, shortfall, *arguments)
        for _ in range(self._layout.turns - 1):
            remaining = shortfall - self._layout.positions.ordered_before(orders)
            orders, decision = self._orders(state.period, remaining, *arguments)
        return orders, decision._replace(reached=reached)

    def _orders(
        self,
        period: int,
        shortfall: Array,
        amount_shift: Array | float,
        trigger_shift: Array | float,
        noise: tuple[Array, Array] | None,
    ) -> tuple[Array, _Decision]:
        instance = self.instance
        amount = np.minimum(self._inflated(period, shortfall), self.cap[period]) + amount_shift
        is_placed = (amount >= 0) & (period + instance.lead_time < instance.horizon)
        scores: list[Array | None] = [None, None]
        if self.has_triggers:
            is_lot = self._layout.has_trigger
            is_possible = is_placed & is_lot & (amount > _DUST * self.unit)
            is_ordered = np.zeros_like(is_possible)
            below_level = shortfall - self.stock[period] + trigger_shift - _DUST * self.unit
            for place, level in enumerate((self.trigger, self.can_order)):
                margin = below_level + level[period]
                if noise is None:
                    is_due = margin > 0
                else:
                    heat, draws = noise
                    is_due = margin / heat > draws[place]
                    scores[place] = is_possible * (is_due - special.expit(margin / heat)) / heat
                is_ordered |= is_possible & is_due
                if not self._layout.shares_supplier.any():
                    break
                is_possible = is_possible & ~is_ordered & self._is_supplier_asked(is_ordered)
            is_placed = is_ordered | (is_placed & ~is_lot)
            orders = np.where(is_lot, self._layout.lots.nearest(amount), self._in_units(amount)) * is_placed
        else:
            orders = self._in_units(amount) * is_placed
        return orders, _Decision(shortfall, amount, is_placed, scores[0], scores[1])

    def _inflated(self, period: int, shortfall: Array) -> Array:
        inflation = self.inflation[period]
        return inflation * shortfall + (1 / self.instance.yield_mean - inflation) * self.flow[period]

    def _in_units(self, amount: Array) -> Array:
        return np.rint(amount.clip(0)) if self.instance.integer else amount.clip(0)

    def _fitted(self, state: State, wanted: Array, decision: _Decision) -> Array:
        if not self.has_triggers:
            return wanted
        below_trigger = decision.shortfall - (self.stock - self.trigger)[state.period] * self._layout.has_trigger
        return self._layout.lots.fitted(state, wanted, below_trigger / self.unit)

    def _is_supplier_asked(self, is_ordered: Array) -> Array:
        """(N, I): whether another order pays the order cost of this component's supplier."""
        is_asked = (self._layout.supplied @ is_ordered.T).T > 0
        return is_asked[:, self.instance.supplier_index] & self._layout.shares_supplier

    def _position(self, state: State) -> Array:
        return self._layout.positions.of(state)

    def _differentiate_position(self, state: State, grad_position: Array) -> tuple[Array, Array]:
        return self._layout.positions.differentiate(state, grad_position)

    def _tables_from(self, period: int) -> lots_ahead.Tables:
        by_period = (table[period:] for table in (self.stock, self.trigger, self.cap, self.base, self.flow))
        lots = self._layout.lots
        by_component = self._layout.has_trigger, self.spread, lots.multiple, lots.smallest, self.instance.yield_mean
        return lots_ahead.Tables._make([*by_period, *by_component])

    def _kits(self) -> sparse.csr_array:
        instance = self.instance
        if instance.has_levels:
            return sparse.csr_array(instance.requirements_of(np.eye(len(instance.products)))[:, instance.stock_index])
        return sparse.csr_array(instance.sparse_bom[instance.stock_index].T)

    @property
    def _layout(self) -> SupplyLayout:
        return layout_of(self.instance)
