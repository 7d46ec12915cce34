"""What is left is carried over or thrown away, what is unmet is lost or waits, and the money is booked."""

import numpy as np

from atogym._core.jit import step_kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._precomputed import precomputed
from atogym.simulation._state import StateGradient

_MONEY_ROWS = 8  # The reward, and the terms of profit.


def carry_over(
    instance: Instance,
    period: int,
    inventory: Array,
    arrivals: Array,
    setups: Array,
    stock: Array,
    due: Array,
    sales: Array,
) -> tuple[Array, Array, Array]:
    """What is carried and what is thrown away, each (N, I); and the reward and its terms, in the order of `Outcome`."""
    tables = precomputed(instance)
    return _settle(*tables.bom, inventory, arrivals, setups, stock, due, sales, *tables.rates[period])


def differentiate_carry_over(
    instance: Instance, period: int, discarded: Array, later: StateGradient, weight: Array | float
) -> tuple[Array, Array, Array]:
    """The derivatives by what is left (N, I), by what is unmet, and by the sales (N, J), which lower both."""
    tables = precomputed(instance)
    grad_leftover = (later.inventory + weight * tables.salvage[period]) * (discarded <= 0)
    grad_waiting = later.backlog if instance.backorders else 0.0  # A lost sale never reaches the backlog.
    grad_unmet = grad_waiting - weight * tables.unmet_cost[period]
    grad_sales = weight * instance.net_price[period] - grad_unmet - instance.kit_value(grad_leftover)
    return grad_leftover, grad_unmet, grad_sales


@step_kernel
def _settle(
    starts: Array,
    products: Array,
    amounts: Array,
    inventory: Array,
    arrivals: Array,
    setups: Array,
    stock: Array,
    due: Array,
    sales: Array,
    cost: Array,
    holding_cost: Array,
    salvage_value: Array,
    limit: Array,
    price: Array,
    lost_sale_cost: Array,
    backorder_cost: Array,
) -> tuple[Array, Array, Array]:
    carried = np.empty(inventory.shape)
    discarded = np.empty(inventory.shape)
    money = np.empty((_MONEY_ROWS, len(inventory)))
    for n in range(len(inventory)):
        revenue = paid = held = lost = waited = salvage = 0.0
        for i in range(len(cost)):
            used = 0.0
            for entry in range(starts[i], starts[i + 1]):
                used += amounts[entry] * sales[n, products[entry]]
            left = max(stock[n, i] - used, 0.0)
            carried[n, i] = min(left, limit[i])
            discarded[n, i] = left - carried[n, i]
            paid += arrivals[n, i] * cost[i]
            held += inventory[n, i] * holding_cost[i]
            salvage += carried[n, i] * salvage_value[i]
        for j in range(len(price)):
            unmet = max(due[n, j] - sales[n, j], 0.0)
            revenue += sales[n, j] * price[j]
            lost += unmet * lost_sale_cost[j]
            waited += unmet * backorder_cost[j]
        reward = revenue - paid - held - lost - waited + salvage - setups[n]
        for row, amount in enumerate((reward, revenue, paid, held, lost, waited, salvage, setups[n])):
            money[row, n] = amount
    return carried, discarded, money
