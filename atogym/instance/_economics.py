"""The checks that an instance's arguments make sense together."""

import warnings
from types import SimpleNamespace

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.instance._levels import Levels

_ROUNDING = 1e-12  # A figure that the user worked out, such as a sum of costs, may differ in its last digits.


def check_economics(plant: SimpleNamespace, levels: Levels) -> None:
    """`plant` holds an instance's fields. Each has been checked alone, and has its full shape."""
    if len(empty := np.flatnonzero(plant.bom.sum(axis=0) == 0)):
        raise InputError(f"product {plant.products[empty[0]]!r} has an empty bom; give it a component.")

    if len(unbounded := _salvaged_without_limit(plant, levels)):
        raise InputError(
            f"component {plant.components[unbounded[0]]!r} salvages for more than it costs and nothing limits it, so "
            "profit is unbounded; lower its salvage_value, or give it a machine or an inventory_limit."
        )

    if plant.integer and len(split := np.flatnonzero(plant.order_multiple % 1)):
        raise InputError(
            f"order_multiple of {plant.components[split[0]]!r} is {plant.order_multiple[split[0]]:g}, but an integer "
            "plant makes whole units; give a whole number."
        )
    if not plant.backorders and len(waiting := np.flatnonzero(plant.initial_backlog)):
        raise InputError(
            f"product {plant.products[waiting[0]]!r} has an initial_backlog, but unmet demand is lost on this plant; "
            "set backorders to true, or leave it out."
        )
    if not plant.backorders and plant.backorder_cost.any():
        message = "backorder_cost is never paid, as unmet demand is lost on this plant; set backorders to true."
        warnings.warn(message, stacklevel=1)
    if plant.order_cost.any() and not any(plant.supplier):
        warnings.warn("order_cost is never paid, as no component has a supplier; give them one.", stacklevel=1)
    if len(too_large := _lots_that_never_fit(plant)):
        names = listed(plant.components[index] for index in too_large)
        message = f"The smallest lot of {names}, with its set-up, fits its machine in no period, so none can be made."
        warnings.warn(f"{message} Lower the lot or the setup_time, or use longer periods.", stacklevel=1)


def _lots_that_never_fit(plant: SimpleNamespace) -> Array:
    smallest = np.maximum(plant.min_order, plant.order_multiple)
    time = plant.setup_time + plant.processing_time * smallest
    return np.flatnonzero((time > plant.capacity.max(axis=0)[:, None] * (1 + _ROUNDING)).any(axis=0))


def _salvaged_without_limit(plant: SimpleNamespace, levels: Levels) -> Array:
    """The components of which any amount can be had for less than its salvage value."""
    salvage = np.where(np.isinf(plant.inventory_limit), plant.salvage_value, 0)
    if not salvage.any():
        return np.zeros(0, int)
    periods = np.arange(plant.horizon)[:, None]
    started = periods - plant.lead_time
    is_unlimited = (started >= 0) & ~plant.processing_time.any(axis=0)
    # A model that plans on a sample may meet a delivery that is all good.
    best_yield = np.where(plant.yield_std > 0, 1, plant.yield_mean)
    held = np.cumsum(plant.holding_cost, axis=0)

    # The least cost of one more unit in stock in each period, on routes that no machine or inventory limit bounds.
    # Each pass settles one more level.
    in_stock = np.full(plant.cost.shape, np.inf)
    for _ in range(levels.depth + 1):
        inputs = np.take_along_axis((plant.component_bom.T @ in_stock.T).T, started.clip(0), axis=0)
        by_source = np.where(is_unlimited, (plant.cost + inputs) / best_yield, np.inf)
        arriving = np.full(plant.cost.shape, np.inf)
        np.minimum.at(arriving.T, levels.stock_index, by_source.T)
        carried = held + np.minimum.accumulate(arriving - held, axis=0)
        in_stock = np.where(np.isinf(plant.inventory_limit), carried, arriving)
    return np.flatnonzero(salvage - in_stock[-1] > _ROUNDING * (salvage + held[-1]))
