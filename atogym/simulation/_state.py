"""All that is known when production is chosen. A new part of the state is added here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, whole
from atogym.instance import Instance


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

        def tiled(name: str, own: Array) -> Array:
            return np.full((episodes, *own.shape), holdings.get(name, own), float)

        return cls(
            period=0,
            inventory=tiled("inventory", instance.initial_inventory),
            on_order=tiled("on_order", instance.on_order),
            backlog=tiled("backlog", instance.initial_backlog),
            past=np.zeros((episodes, 0, len(instance.products))),
            backorders=instance.backorders,
        )

    @classmethod
    def observed(cls, instance: Instance, observation: Mapping[str, Any], past: Array) -> Self:
        """The state that a batch of observations shows, after the demand `past`. Its arrays are checked."""
        start = cls.initial(instance, len(past))
        seen = dict[str, Any]()
        for name, own in start.holdings.items():
            if name not in observation:
                raise InputError(f"obs has no {name!r}, which is part of this plant's state; pass the whole of it.")
            place = f"obs[{name!r}]"
            seen[name] = array(place, in_order(place, observation[name], items_of(instance, name)), own.shape)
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
        """(N, I): the inventory and what is on order, less the parts that the backlog is waiting for."""
        if not instance.has_delays:
            return self.inventory
        return self.inventory + self.on_order.sum(axis=1) - instance.parts_of(self.backlog)

    def observation(self) -> dict[str, Array]:
        """What `atogym/ATO-v0` shows of it, in fresh arrays."""
        shown = {name: values.copy() for name, values in self.holdings.items()}
        shown["last_demand"] = self.past[:, -1].copy() if self.period else np.zeros_like(self.backlog)
        shown["period"] = np.array([self.period]).repeat(len(self.inventory))
        return shown

    def __len__(self) -> int:
        return len(self.inventory)

    def __getitem__(self, episodes: Any) -> Self:
        """Some of the episodes, chosen by a slice, a list of rows or a mask."""
        arrays = {name: value[episodes] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)


def items_of(instance: Instance, name: str) -> tuple[str, ...]:
    """The names along the last axis of an observation's entry."""
    return instance.products if name in ("backlog", "last_demand") else instance.components
