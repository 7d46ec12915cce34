"""What the two base-stock rules share: they can be played, shifted, differentiated and stored."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.moves import Move
from atogym.models._lot_rounding import feasible_order
from atogym.simulation import Episodes, Outcome, Slopes, State


class Played(NamedTuple):
    """One period under a rule, with what its derivative needs."""

    state: State
    shortfall: Array
    wanted: Array
    action: Array
    outcome: Outcome


@dataclass(frozen=True)
class OrderingRule(ABC):
    """Orders up to the levels `stock` (T, I), and rations at the prices `reserve` (T, I).

    A `shift` (N, I) is added to what the rule wants to order, before that is made feasible.
    """

    instance: Instance
    stock: Array
    reserve: Array

    def action(self, state: State, rationing: bool, shift: Array | float = 0.0, rounding: float = 0.0) -> Array:
        """Production (N, I), and then any reserve prices. On an integer plant, `rounding` tips it up or down."""
        wanted = self._wanted(state, self._shortfall(state), shift)
        order = feasible_order(self.instance, state, np.rint(wanted + rounding) if self.instance.integer else wanted)
        return self._with_reserve(state.period, order) if rationing else order

    def play(self, episodes: Episodes, shift: Array | float = 0.0) -> Played:
        """Step the episodes, without rounding to units or lots."""
        state = episodes.state
        shortfall = self._shortfall(state)
        wanted = self._wanted(state, shortfall, shift)
        action = self._with_reserve(state.period, wanted.clip(0))
        return Played(state, shortfall, wanted, action, episodes.step(action))

    @abstractmethod
    def differentiate(self, played: Played, later: Slopes) -> tuple[Slopes, Array, dict[str, Array]]:
        """Profit's slopes by the state, by the shift, and by this period's row of each table that `moves` names."""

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
        """All that defines it, but for the plant."""
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: table for name, table in found.items() if isinstance(table, np.ndarray)}

    @abstractmethod
    def _shortfall(self, state: State) -> Array:
        """(N, I): how far each part is below its level."""

    @abstractmethod
    def _wanted(self, state: State, shortfall: Array, shift: Array | float) -> Array:
        """(N, I): the order, which may be negative."""

    def _with_reserve(self, period: int, order: Array) -> Array:
        action = np.empty((len(order), 2 * order.shape[1]))
        action[:, : order.shape[1]] = order
        action[:, order.shape[1] :] = self.reserve[period]
        return action
