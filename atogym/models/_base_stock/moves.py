"""The ways in which tuning moves a rule's tables."""

import numpy as np

from atogym._core.adam import Adam
from atogym._core.validation import Array
from atogym.instance import Instance

# Adam's, shorter than usual as the runs are.
_MOMENTUM = 0.8
_MEMORY = 0.99
_LEAST_SPREAD = 0.02  # Of mean demand: the deviation that stands in where demand is certain.


class Move:
    """One way in which the table `name` can move, with Adam's memory of it.

    A coordinate moves it by `unit`, in one part or else in the parts of one of a plant's kits. A `shared` coordinate
    moves all periods at once, which averages out the noise of each.
    """

    def __init__(self, name: str, unit: Array | float, shared: bool, kits_of: Instance | None = None) -> None:
        self.name = name
        self.adam = Adam(_MOMENTUM, _MEMORY)
        self.unit = unit
        self._shared = shared
        self._kits_of = kits_of

    def step(self, grad: Array, rate: float) -> Array:
        grad = (self._kits_of.kit_value(grad) if self._kits_of else grad) * self.unit
        if self._shared:
            grad = grad.sum(axis=0, keepdims=True)
        change = rate * self.unit * self.adam.direction(grad)
        return self._kits_of.parts_of(change) if self._kits_of else change


def order_units(instance: Instance) -> tuple[Array, Array]:
    """A deviation of one period's demand: for each product (J,), and in the use of each part (I,)."""
    kits = np.maximum(instance.demand_std, _LEAST_SPREAD * instance.mean_demand).mean(axis=0)
    return kits, np.sqrt(instance.sparse_bom.power(2) @ kits**2)


def moves_of(name: str, instance: Instance, periods: Array | float = 1.0) -> list[Move]:
    """For a table (T, I) of amounts that cover so many `periods` of demand.

    Profit has a narrow ridge along the bill of materials, so they move by kit as well as by part.
    """
    kits, components = order_units(instance)
    root = np.sqrt(periods)
    by_component = [Move(name, components * root, shared) for shared in (True, False)]
    return by_component + [Move(name, kits * np.mean(root), shared, instance) for shared in (True, False)]
