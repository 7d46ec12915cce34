"""From any order to production that the plant can carry out."""

import numpy as np

from atogym._core.jit import kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._precomputed import tables_of

_ROUNDING = 1e-6  # A repair this small, relative to the capacity or the order, is made but not reported.
_DUST = 1e-9  # Of a unit or a lot. An order that falls short of one by less was meant to reach it.


def repair(instance: Instance, period: int, order: Array, *, lots: bool = True) -> tuple[Array, Array]:
    """Feasible production (N, I), and whether each order had to change.

    An order that would arrive after the last period is dropped, which is no repair. Negative entries become 0, each
    component is divided by the worst overload among its machines, and the result is rounded down to a lot, unless
    `lots` is false.
    """
    tables = tables_of(instance)
    production = np.array(order, float, order="C")
    if period + tables.longest_lead_time >= instance.horizon:
        production[:, period + instance.lead_time >= instance.horizon] = 0.0
    changed = _scale_down(production, instance.processing_time, instance.capacity[period])
    if instance.integer:
        production = np.floor(production + _DUST)
    if lots and tables.has_lots:
        rounded = lot_below(instance, production)
        changed |= (production - rounded > _ROUNDING * (1 + production)).any(axis=1)
        production = rounded
    return production, changed


def lot_below(instance: Instance, order: Array) -> Array:
    """The largest order up to this one that the minimum and the multiple allow, which may be nothing."""
    multiple = tables_of(instance).multiple
    smallest = tables_of(instance).smallest_lot
    whole = np.floor(order / np.where(multiple > 0, multiple, 1) + _DUST) * multiple
    lot = np.where(multiple > 0, whole, order)
    return np.where(lot >= smallest * (1 - _DUST), np.maximum(lot, smallest), 0.0)


def lot_above(instance: Instance, order: Array) -> Array:
    """The smallest order from this one up that the minimum and the multiple allow."""
    multiple = tables_of(instance).multiple
    smallest = tables_of(instance).smallest_lot
    whole = np.ceil(order / np.where(multiple > 0, multiple, 1) - _DUST) * multiple
    lot = np.where(multiple > 0, whole, order)
    return np.where(lot > 0, np.maximum(lot, smallest), 0.0)


@kernel
def _scale_down(orders: Array, time: Array, capacity: Array) -> Array:
    """Repair each order in place, and return whether it changed."""
    changed = np.zeros(len(orders), np.bool_)
    kept = np.empty(orders.shape[1])
    for n, order in enumerate(orders):
        least = most = 0.0
        for i in range(len(order)):
            least = min(least, order[i])
            most = max(most, order[i])
            order[i] = max(order[i], 0.0)
            kept[i] = 1.0
        changed[n] = least < -_ROUNDING * (1 + most)
        for m in range(len(time)):
            load = 0.0
            for i in range(len(order)):
                load += order[i] * time[m, i]
            if load > capacity[m]:
                changed[n] |= load > capacity[m] * (1 + _ROUNDING) + _ROUNDING
                for i in range(len(order)):
                    kept[i] = min(kept[i], capacity[m] / load if time[m, i] > 0 else 1.0)
        for i in range(len(order)):
            order[i] *= kept[i]
    return changed
