"""Cutting orders to the stock of their inputs, and that cut's derivative.

Each input meets some share of what all the orders need of it, and each order is cut to the least share among its
inputs. Components are taken lowest level first, since an order without a lead time adds to its stock at once.
"""

import numpy as np

from atogym._core.errors import InputError
from atogym._core.jit import for_kernel, kernel, step_kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._feasibility.lots import DUST, UNREPORTED
from atogym.simulation._precomputed import Levels, precomputed

_TIED = 1 + 1e-9  # Inputs whose shares are within this factor hold an order back together, and share its derivative.


def cut_to_inputs(
    instance: Instance, orders: Array, stock: Array, at_once: Array, rounding: Array, *, lots: bool = True
) -> tuple[Array, Array]:
    """What can be started (N, I), in whole units and lots, and whether each episode's orders were cut.

    `at_once` (N or 1, I) is the share of an order that joins the stock in its own period. On an integer plant, those
    units are rounded down after `rounding` has been added.
    """
    production = _forward(instance, orders, stock, at_once, rounding, lots)[0]
    return production, (orders - production > UNREPORTED * (1 + orders)).any(axis=1)


def differentiate_input_cut(
    instance: Instance, orders: Array, stock: Array, at_once: Array, rounding: Array, grad_production: Array
) -> tuple[Array, Array]:
    """The derivatives by the orders and by the stock."""
    _, share, need = _forward(instance, orders, stock, at_once, rounding, True)
    if grad_production.shape != orders.shape:
        raise InputError(f"later has {len(grad_production)} episodes; give the {len(orders)} of the state.")
    arrays = map(for_kernel, (orders, at_once, share, need, grad_production))
    return _reverse_cut(precomputed(instance).levels, *arrays)


def _forward(
    instance: Instance, orders: Array, stock: Array, at_once: Array, rounding: Array, lots: bool
) -> tuple[Array, Array, Array]:
    if orders.shape != stock.shape:
        raise InputError(f"action has shape {orders.shape}; give shape {stock.shape}.")
    tables = precomputed(instance)
    units = np.full(orders.shape[1], float(instance.integer))
    sizes = (tables.multiple, tables.smallest_lot) if lots else (units, units)
    return _cut(tables.levels, *map(for_kernel, (orders, stock, at_once, rounding, *sizes)), instance.integer)


@step_kernel
def _cut(
    levels: Levels,
    orders: Array,
    stock: Array,
    at_once: Array,
    rounding: Array,
    multiple: Array,
    smallest: Array,
    integer: bool,
) -> tuple[Array, Array, Array]:
    """Each (N, I): what is started; the share of its need that each input meets; and that need."""
    production = np.empty_like(orders)
    share = np.ones_like(orders)
    need = np.zeros_like(orders)
    available = stock.copy()
    for n in range(len(orders)):
        row = min(n, len(at_once) - 1)
        for k in range(orders.shape[1]):
            for entry in range(levels.starts[k], levels.starts[k + 1]):
                need[n, levels.inputs[entry]] += levels.amounts[entry] * orders[n, k]
        for k in levels.build_order:
            kept = _least_share(levels, k, share[n])
            started = orders[n, k]
            if kept < 1:
                started = _lot_below(started * kept if kept > DUST else 0.0, multiple[k], smallest[k])
            production[n, k] = started
            good = started * at_once[row, k]
            if integer and 0 < good < started:
                good = np.floor(good + rounding[row, k])
            available[n, levels.stock_index[k]] += good
            if available[n, k] <= 0:
                share[n, k] = 0.0
            elif available[n, k] < need[n, k]:
                share[n, k] = available[n, k] / need[n, k]
    return production, share, need


@kernel
def _least_share(levels: Levels, component: int, share: Array) -> float:
    least = 1.0
    for entry in range(levels.starts[component], levels.starts[component + 1]):
        least = min(least, share[levels.inputs[entry]])
    return least


@kernel
def _lot_below(order: float, multiple: float, smallest: float) -> float:
    lot = np.floor(order / multiple + DUST) * multiple if multiple > 0 else order
    return max(lot, smallest) if lot >= smallest * (1 - DUST) else 0.0


@kernel
def _reverse_cut(
    levels: Levels, orders: Array, at_once: Array, share: Array, need: Array, grad_production: Array
) -> tuple[Array, Array]:
    grad_orders = np.empty_like(orders)
    grad_stock = np.zeros_like(orders)
    grad_share = np.empty(orders.shape[1])
    for n in range(len(orders)):
        row = min(n, len(at_once) - 1)
        grad_share[:] = 0.0
        for k in levels.build_order[::-1]:
            if need[n, k] > 0:
                grad_stock[n, k] = grad_share[k] / need[n, k]
            grad_started = grad_production[n, k] + at_once[row, k] * grad_stock[n, levels.stock_index[k]]
            kept = _least_share(levels, k, share[n])
            grad_orders[n, k] = grad_started * kept
            if kept < 1:
                tied = 0
                for entry in range(levels.starts[k], levels.starts[k + 1]):
                    tied += share[n, levels.inputs[entry]] <= kept * _TIED
                for entry in range(levels.starts[k], levels.starts[k + 1]):
                    if share[n, levels.inputs[entry]] <= kept * _TIED:
                        grad_share[levels.inputs[entry]] += grad_started * orders[n, k] / tied
        for k in range(orders.shape[1]):  # A larger order also lowers the share of each input that is short.
            for entry in range(levels.starts[k], levels.starts[k + 1]):
                short = levels.inputs[entry]
                grad_orders[n, k] -= levels.amounts[entry] * grad_stock[n, short] * share[n, short]
    return grad_orders, grad_stock
