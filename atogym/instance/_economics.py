"""The checks that an instance's arguments make sense together."""

import warnings
from types import SimpleNamespace

import numpy as np

from atogym._core.errors import InputError


def check_economics(plant: SimpleNamespace) -> None:
    """`plant` holds an instance's fields. Each has been checked alone, and has its full shape."""
    if len(empty := np.flatnonzero(plant.bom.sum(axis=0) == 0)):
        raise InputError(f"product {plant.products[empty[0]]!r} has an empty bom; give it a component.")

    held = np.cumsum(plant.holding_cost[::-1], axis=0)[::-1] - plant.holding_cost
    can_arrive = np.arange(plant.horizon)[:, None] >= plant.lead_time
    pays = (can_arrive & (plant.salvage_value > plant.cost + held)).any(axis=0)
    if len(unbounded := np.flatnonzero(pays & ~plant.processing_time.any(axis=0) & np.isinf(plant.inventory_limit))):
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
