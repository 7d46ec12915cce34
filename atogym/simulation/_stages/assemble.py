"""Demand is seen, and the stock is shared out among the products."""

import numpy as np

from atogym._core.jit import for_kernel, step_kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._allocation import Allocate, Assembly, allocated
from atogym.simulation._precomputed import precomputed

_SERVED = 1 - 1e-9  # The share of what is due from which a product counts as fully served.


def priorities(instance: Instance, period: int, reserve_prices: Array | None) -> Array:
    """What assembly maximises: (N, J), or (J,) where no reserve prices apply. In the last period, none do."""
    tables = precomputed(instance)
    if reserve_prices is None or period == instance.horizon - 1:
        return tables.priority[period]
    return _net_of_reserve(*tables.bom, tables.priority[period], for_kernel(reserve_prices))


def assemble(
    instance: Instance,
    period: int,
    value: Array,
    stock: Array,
    due: Array,
    seen: Array,
    on_order: Array,
    allocate: Allocate | None,
) -> tuple[Array, Array | None]:
    """The sales (N, J), and whether those of an allocation rule had to be cut."""
    if allocate is None:
        return precomputed(instance).assembler.solve(value, stock, due, instance.integer)[0], None
    arrays = stock, due, seen, np.broadcast_to(value, due.shape), on_order
    return allocated(allocate, Assembly(instance, period, *map(np.array, arrays)))


def differentiate_assembly(
    instance: Instance, value: Array, stock: Array, due: Array, grad_sales: Array
) -> tuple[Array, Array | float]:
    """The derivatives, through the sales, by the stock (N, I) and by a backlog (N, J)."""
    sales, stock_duals = precomputed(instance).assembler.solve(value, stock, due, worth=grad_sales)
    if not instance.backorders:
        return stock_duals, 0.0
    is_served = (value > 0) & (sales >= _SERVED * due)
    return stock_duals, is_served * (grad_sales - instance.kit_value(stock_duals))


@step_kernel
def _net_of_reserve(starts: Array, products: Array, amounts: Array, priority: Array, reserve: Array) -> Array:
    reserved = np.zeros((len(reserve), len(priority)))
    for n in range(len(reserve)):
        for i in range(reserve.shape[1]):
            if reserve[n, i] > 0:
                for entry in range(starts[i], starts[i + 1]):
                    reserved[n, products[entry]] += reserve[n, i] * amounts[entry]
    return priority - reserved
