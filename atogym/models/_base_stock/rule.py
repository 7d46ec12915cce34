"""What the base-stock rules share: they can be played, shifted, differentiated and stored."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.moves import Move, order_units
from atogym.models._lot_rounding import feasible_order
from atogym.simulation import Action, Episodes, Outcome, State, StateGradient

Shapes = dict[str, tuple[int, ...]]

_MOST_KITS = 8  # Directions by kit, for each component, up to which each lead time gets its own.
# The heat of exploration, in deviations of a period's use, at the start and at the end of learning.
_FIRST_HEAT = 0.5
_LAST_HEAT = 0.15


class Exploration(NamedTuple):
    """While a rule learns, an order is triggered with the chance sigmoid((trigger - position) / heat)."""

    heat: float
    rng: np.random.Generator

    @classmethod
    def at(cls, progress: float, rng: np.random.Generator) -> Self:
        """It cools as `progress` goes from 0 to 1."""
        return cls(_FIRST_HEAT + progress * (_LAST_HEAT - _FIRST_HEAT), rng)


class Played(NamedTuple):
    """One period under a rule. `decision` is what that rule's derivative needs to know of how it chose.

    Where triggers were drawn, `advantage` (N, 1) is how much more than its repeats each episode went on to earn.
    """

    state: State
    action: Action
    outcome: Outcome
    decision: Any
    advantage: Array | None = None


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

    @property
    def has_triggers(self) -> bool:
        """Whether it decides when to order, which is learned by `Exploration`."""
        return False

    def action(self, state: State, rationing: bool, shift: Array | float = 0.0, rounding: float = 0.0) -> Array:
        """Production (N, I), and then any reserve prices. On an integer plant, `rounding` tips it up or down."""
        wanted = self._decide(state, shift)[0]
        orders = feasible_order(self.instance, state, np.rint(wanted + rounding) if self.instance.integer else wanted)
        return self._with_reserve(state.period, orders).as_array() if rationing else orders

    def play(self, episodes: Episodes, shift: Array | float = 0.0, exploration: Exploration | None = None) -> Played:
        """Step the episodes, without rounding to units or lots."""
        state = episodes.state
        wanted, decision = self._decide(state, shift)
        action = self._with_reserve(state.period, wanted.clip(0))
        return Played(state, action, episodes.step(action), decision)

    @abstractmethod
    def differentiate(self, played: Played, later: StateGradient) -> tuple[StateGradient, Array, dict[str, Array]]:
        """Profit's derivatives by the state, by the shift, and by this period's row of each table in `moves`.

        Where later rows have a part in the decision, a table's derivative has a row for each of them too.
        """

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

    def shift_directions(self) -> sparse.csr_array:
        """The shifts that a network's outputs stand for, one a row: in one component, or in those of a kit."""
        kits = sparse.csr_array(self.instance.sparse_bom.T)
        by_component = sparse.diags_array(order_units(self.instance)[1])
        return sparse.vstack([by_component, self._kit_directions(kits)], format="csr")

    def smoothed(self) -> Self:
        """The same rule on the plant without whole units and lots, where profit has a derivative."""
        return replace(self, instance=self.instance.relaxed)

    @abstractmethod
    def never_ordering(self) -> Self:
        """The rule of this kind that orders nothing, and holds nothing back."""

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

    def _kit_directions(self, kits: sparse.csr_array) -> sparse.csr_array:
        """Of `kits` (J, I), the components that have one lead time, as long as a deviation of one period's demand."""
        instance = self.instance
        kits = sparse.csr_array(kits * order_units(instance)[0][:, None])
        groups = [instance.lead_time == lead_time for lead_time in np.unique(instance.lead_time)]
        if len(groups) * kits.shape[0] > _MOST_KITS * kits.shape[1]:
            groups = [np.ones(kits.shape[1], bool)]
        by_kit = sparse.vstack([kits * group for group in groups], format="csr")
        by_kit.eliminate_zeros()
        return by_kit[np.diff(by_kit.indptr) > 1]

    def _with_reserve(self, period: int, orders: Array) -> Action:
        return Action(orders, self.reserve[period : period + 1].repeat(len(orders), axis=0))
