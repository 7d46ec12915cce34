"""Rounding orders to their minimums and multiples."""

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._precomputed import precomputed

UNREPORTED = 1e-6  # A repair this small, relative to the capacity or the order, is made but not reported.
DUST = 1e-9  # Of a unit or a lot. An order that falls short of one by less was meant to reach it.


def lot_below(instance: Instance, order: Array) -> Array:
    """The largest order up to this one that the minimum and the multiple allow, which may be nothing."""
    multiple = precomputed(instance).multiple
    smallest = precomputed(instance).smallest_lot
    whole = np.floor(order / np.where(multiple > 0, multiple, 1) + DUST) * multiple
    lot = np.where(multiple > 0, whole, order)
    return np.where(lot >= smallest * (1 - DUST), np.maximum(lot, smallest), 0.0)


def lot_above(instance: Instance, order: Array) -> Array:
    """The smallest order from this one up that the minimum and the multiple allow."""
    multiple = precomputed(instance).multiple
    smallest = precomputed(instance).smallest_lot
    whole = np.ceil(order / np.where(multiple > 0, multiple, 1) - DUST) * multiple
    lot = np.where(multiple > 0, whole, order)
    return np.where(lot > 0, np.maximum(lot, smallest), 0.0)


def economic_cover(instance: Instance) -> Array:
    """(I,): the periods of mean use that each component's economic order lasts (Harris, 1913), at most the horizon.

    A supplier's order cost is shared equally among its components. Without a set-up or an order cost, it is 0.
    """
    supplied = precomputed(instance).supplied
    fixed = instance.setup_cost.mean(axis=0) + (instance.order_cost / supplied.sum(axis=1).clip(1)) @ supplied
    use = instance.requirements_of(instance.mean_demand.mean(axis=0))
    held = (instance.holding_cost.mean(axis=0) * use)[instance.stock_index]
    squared = np.divide(2 * fixed, held, out=np.where(fixed > 0, np.inf, 0.0), where=held > 0)
    return np.minimum(np.sqrt(squared), instance.horizon)
