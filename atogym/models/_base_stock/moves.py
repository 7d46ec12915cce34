"""The ways in which tuning moves a rule's tables."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from atogym._core.adam import Adam
from atogym._core.validation import Array
from atogym.instance import Instance

# Adam's, shorter than usual as the runs are.
_MOMENTUM = 0.8
_MEMORY = 0.99
_LEAST_SPREAD = 0.02  # Of mean demand: the deviation that stands in where demand is certain.


class Basis(NamedTuple):
    """A linear map from coordinates to a table's rows, and its transpose."""

    apply: Callable[[Array], Array]
    transposed: Callable[[Array], Array]


def kit_basis(instance: Instance) -> Basis:
    """A coordinate moves all that goes into one product, at every level and from every source."""
    return Basis(
        lambda kits: instance.requirements_of(kits)[..., instance.stock_index],
        lambda grad: instance.kit_value(instance.rolled_up(instance.pooled(grad))),
    )


def sale_period_basis(instance: Instance, is_moved: Array) -> Basis:
    """A coordinate moves all that goes into one product's sales of one period, each where it is ordered.

    Only the components that are marked in `is_moved` (I,) take part.
    """
    kits = kit_basis(instance)
    sale = np.arange(instance.horizon)[:, None] + instance.longest_time_to_product
    places = sale.clip(max=instance.horizon - 1), np.arange(len(is_moved))

    def transposed(grad: Array) -> Array:
        by_sale = np.zeros_like(grad)
        np.add.at(by_sale, places, grad * is_moved)
        return kits.transposed(by_sale)

    return Basis(lambda coordinates: kits.apply(coordinates)[places] * is_moved, transposed)


class Move:
    """One way in which the table `name` can move, with Adam's memory of it.

    A coordinate moves it by `unit`, in one component or else along a `basis`. A `shared` coordinate moves all
    periods at once, which averages out the noise of each.
    """

    def __init__(self, name: str, unit: Array | float, shared: bool, basis: Basis | None = None) -> None:
        self.name = name
        self.adam = Adam(_MOMENTUM, _MEMORY)
        self.unit = unit
        self._shared = shared
        self._basis = basis

    def step(self, grad: Array, rate: float) -> Array:
        grad = (self._basis.transposed(grad) if self._basis else grad) * self.unit
        if self._shared:
            grad = grad.sum(axis=0, keepdims=True)
        change = rate * self.unit * self.adam.direction(grad)
        return self._basis.apply(change) if self._basis else change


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
    return by_component + [Move(name, kits * np.mean(root), shared, kit_basis(instance)) for shared in (True, False)]
