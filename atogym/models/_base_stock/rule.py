"""What the base-stock rules share: they can be played, shifted, differentiated and stored."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.moves import Move
from atogym.models._lot_rounding import feasible_order
from atogym.simulation import Action, Episodes, Outcome, State, StateGradient

Shapes = dict[str, tuple[int, ...]]


class Played(NamedTuple):
    """One period under a rule. `decision` is what that rule's derivative needs to know of how it chose."""

    state: State
    action: Action
    outcome: Outcome
    decision: Any


@dataclass(frozen=True)
class OrderingRule(ABC):
    """Orders up to the levels `stock` (T, I), and rations at the prices `reserve` (T, I).

    A `shift` (N, I) is added to what the rule wants to order, before that is made feasible. `kind` names the rule in
    a file.
    """

    kind: ClassVar[str]

    instance: Instance
    stock: Array
    reserve: Array

    def action(self, state: State, rationing: bool, shift: Array | float = 0.0, rounding: float = 0.0) -> Array:
        """Production (N, I), and then any reserve prices. On an integer plant, `rounding` tips it up or down."""
        wanted = self._decide(state, shift)[0]
        orders = feasible_order(self.instance, state, np.rint(wanted + rounding) if self.instance.integer else wanted)
        return self._with_reserve(state.period, orders).as_array() if rationing else orders

    def play(self, episodes: Episodes, shift: Array | float = 0.0) -> Played:
        """Step the episodes, without rounding to units or lots."""
        state = episodes.state
        wanted, decision = self._decide(state, shift)
        action = self._with_reserve(state.period, wanted.clip(0))
        return Played(state, action, episodes.step(action), decision)

    @abstractmethod
    def differentiate(self, played: Played, later: StateGradient) -> tuple[StateGradient, Array, dict[str, Array]]:
        """Profit's derivatives by the state, by the shift, and by this period's row of each table in `moves`."""

    @abstractmethod
    def moves(self) -> list[Move]:
        """The ways in which its tables can be tuned."""

    def moved(self, moves: list[Move], slopes: Mapping[str, Array], rate: float) -> Self:
        """The rule after one step uphill."""
        changed = {move.name: getattr(self, move.name) for move in moves}
        for move in moves:
            changed[move.name] = changed[move.name] + move.step(slopes[move.name], rate)
        positive = {name: changed[name].clip(0) for name in ("cap", "response") if name in changed}
        return replace(self, **changed | positive)

    def tables(self) -> dict[str, Array]:
        """All that defines it, but for its kind and the plant."""
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: table for name, table in found.items() if isinstance(table, np.ndarray)}

    @classmethod
    def from_tables(cls, instance: Instance, tables: Mapping[str, Array]) -> Self:
        """The rule whose `tables()` those are."""
        return cls(instance, **tables)

    @classmethod
    def table_shapes(cls, tables: Mapping[str, Array], periods: int, components: int, products: int) -> Shapes:
        """The shapes that stored `tables` must have, since compiled loops read them."""
        return {"stock": (periods, components), "reserve": (periods, components)}

    @abstractmethod
    def fits_instance(self) -> bool:
        """Whether stored tables describe the state and the machines of the plant that they were given to."""

    @abstractmethod
    def _decide(self, state: State, shift: Array | float) -> tuple[Array, Any]:
        """The orders (N, I), which may be negative, and the `decision` of `Played`."""

    def _with_reserve(self, period: int, orders: Array) -> Action:
        return Action(orders, self.reserve[period : period + 1].repeat(len(orders), axis=0))
