"""What a unit of stock, of sales or of machine time can be worth. The first-order solver prices its rows by these.

A component's cost is a poor guide where it is cheap and scarce: it is then worth the sales that depend on it.
"""

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.solvers import Worth

# A component is typically worth at least this much of an even share of the sales that need it. Prices that start
# further below their mark take thousands of iterations to get there.
_LEAST_SHARE = 0.1


def worth_of_stock(instance: Instance, sales_size: Array, stock_size: Array) -> Worth:
    cost = (instance.cumulative_cost + instance.holding_cost).mean(axis=0)
    dependent = _dependent_sales(instance, sales_size)
    most = dependent / stock_size
    even_share = most * (_at_stake(instance) @ sales_size) / (dependent.sum() or 1.0)
    typical = np.maximum(cost, _LEAST_SHARE * even_share)
    return Worth(typical, np.maximum(most, typical))


def worth_of_sales(instance: Instance, stock: Worth) -> Worth:
    return Worth(instance.kit_value(stock.typical), _at_stake(instance))


def worth_of_time(instance: Instance, stock: Worth, sales_size: Array, stock_size: Array) -> Worth:
    time = instance.processing_time
    load = time @ stock_size
    load = np.where(load > 0, load, np.inf)
    typical = (time > 0) @ (stock.typical * stock_size) / load / max(len(time), 1)
    dependent = np.minimum((time > 0) @ (stock.most * stock_size), _at_stake(instance) @ sales_size)
    return Worth(typical, dependent / load)


def _at_stake(instance: Instance) -> Array:
    """(J,): what is lost with a sale."""
    return (instance.net_price.clip(0) + instance.lost_sale_cost + instance.backorder_cost).mean(axis=0)


def _dependent_sales(instance: Instance, sales_size: Array) -> Array:
    """(I,): the money in a period's sales that need each component, at any level."""
    money = _at_stake(instance) * sales_size
    direct = (instance.sparse_bom > 0) @ money
    dependent = direct[instance.stock_index]
    is_input = instance.sparse_component_bom > 0
    for _ in range(int(instance.level.max())):
        dependent = np.minimum(direct + is_input @ dependent, money.sum())[instance.stock_index]
    return dependent
