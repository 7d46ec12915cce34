"""All that is known when production is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, whole
from atogym.instance import Instance


class StatePart(NamedTuple):
    """One of the things that a plant holds.

    Attributes
    ----------
    name
        Its field of `State`, and its key in observations and in the options of `reset`.
    opening
        The attribute of `Instance` that it starts from.
    items
        The attribute of `Instance` with the names along its last axis.
    needs
        What a plant must have to hold any, in words.
    """

    name: str
    opening: str
    items: str
    needs: str = ""


STATE_PARTS = (
    StatePart("inventory", "initial_inventory", "components"),
    StatePart("on_order", "on_order", "components", "lead times or orders under way"),
    StatePart("backlog", "initial_backlog", "products", "backorders"),
)


@dataclass(frozen=True, eq=False)
class State:
    """N episodes at the start of one period. Each array has one row an episode.

    Attributes
    ----------
    period
        From 0 to T, where the episodes have ended.
    inventory
        (N, I): the components in stock.
    on_order
        (N, K, I): the orders under way. Row k arrives k periods from now, and row 0 before this period's demand.
    backlog
        (N, J): the demand that waits. It is zero unless the plant has `backorders`.
    past
        (N, period, J): the demand seen so far.
    """

    period: int
    inventory: Array
    on_order: Array
    backlog: Array
    past: Array
    backorders: bool = False

    @classmethod
    def initial(cls, instance: Instance, episodes: int = 1, **holdings: Array) -> Self:
        """The plant's own start. Any `holdings` that are given, for all episodes or for each, replace its own."""
        held: dict[str, Any] = {}
        for part in STATE_PARTS:
            own = getattr(instance, part.opening)
            held[part.name] = np.full((episodes, *own.shape), holdings.get(part.name, own), float)
        past = np.zeros((episodes, 0, len(instance.products)))
        return cls(period=0, past=past, backorders=instance.backorders, **held)

    @classmethod
    def observed(cls, instance: Instance, observation: Mapping[str, Any], past: Array) -> Self:
        """The state that a batch of observations shows, after the demand `past`. Its arrays are checked."""
        start = cls.initial(instance, len(past))
        seen = dict[str, Any]()
        for name, own in start.holdings.items():
            if name not in observation:
                raise InputError(f"obs has no {name!r}, which is part of this plant's state; pass the whole of it.")
            place = f"obs[{name!r}]"
            values = array(place, in_order(place, observation[name], items_of(instance, name)))
            is_padded = values.ndim == 3 and not values[:, own.shape[1] :].any()  # As a family's pipeline may be.
            seen[name] = array(place, values[:, : own.shape[1]] if is_padded else values, own.shape)
        return replace(start, period=whole("period", past.shape[1], 0, instance.horizon), past=past, **seen)

    @property
    def holdings(self) -> dict[str, Array]:
        """What this plant holds, by the names that observations and the options of `reset` use."""
        held = {"inventory": self.inventory}
        if self.on_order.shape[1]:
            held["on_order"] = self.on_order
        if self.backorders:
            held["backlog"] = self.backlog
        return held

    def position(self, instance: Instance) -> Array:
        """(N, I): the inventory and what is on order, less the parts that the backlog is waiting for.

        A source's orders count for the component that it supplies. With levels this is the echelon position, which
        also counts the units that are built into the levels above.
        """
        own = self.inventory
        if instance.has_delays:
            own = own + self.on_order.sum(axis=1) - instance.parts_of(self.backlog)
        own = instance.pooled(own) if instance.has_sources else own
        return instance.echelon(own) if instance.has_levels else own

    def check(self, instance: Instance) -> None:
        """Refuse arrays whose shapes are not those of this instance's state."""
        episodes = self.inventory.shape[:1]
        for name, opening, _, _ in STATE_PARTS:
            shape = getattr(self, name).shape
            wanted = episodes + getattr(instance, opening).shape
            if shape != wanted:
                raise InputError(f"state.{name} has shape {shape}; give shape {wanted}.")

    def observation(self) -> dict[str, Array]:
        """What `atogym/ATO-v0` shows of it, in fresh arrays."""
        shown = {name: values.copy() for name, values in self.holdings.items()}
        shown["last_demand"] = self.past[:, -1].copy() if self.period else np.zeros_like(self.backlog)
        shown["period"] = np.array(self.period).repeat(len(self.inventory))
        return shown

    def __len__(self) -> int:
        return len(self.inventory)

    def __getitem__(self, episodes: Any) -> Self:
        """Some of the episodes, chosen by a slice, a list of rows or a mask."""
        arrays = {name: value[episodes] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)


class StateGradient(NamedTuple):
    """What one more unit of each part of a `State` adds to the profit from then on, in that part's shape."""

    inventory: Array
    on_order: Array
    backlog: Array

    @classmethod
    def at_end(cls, state: State) -> "StateGradient":
        """Zeros: the last period's own reward holds the salvage."""
        return cls._make(np.zeros_like(getattr(state, part.name)) for part in STATE_PARTS)


def items_of(instance: Instance, name: str) -> tuple[str, ...]:
    """The names along the last axis of an observation's entry."""
    items = {part.name: part.items for part in STATE_PARTS} | {"last_demand": "products"}
    return getattr(instance, items.get(name, "components"))
