"""Amounts and costs along the bill of materials, through every level and every source.

They set the models' scales and ceilings. On a plant of one level with sure supply, each returns what it is given.
"""

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance


def has_direct_supply(instance: Instance) -> bool:
    """Whether every order joins its own component's stock in full, and takes nothing from another's."""
    return not (instance.has_levels or instance.has_sources or instance.has_failures)


def is_stocked(instance: Instance) -> Array:
    """(I,): false for a second source, which holds no stock of its own."""
    return instance.stock_index == np.arange(len(instance.components))


def best_yield(instance: Instance) -> Array:
    """(I,): the largest good share that a scenario can have."""
    return np.where(instance.yield_std > 0, 1.0, instance.yield_mean)


def gross_orders(instance: Instance, wanted: Array, good_share: Array | float = 1.0) -> Array:
    """(..., I): the orders at every level that give the `wanted` stock (..., I), if each source had to give it all."""
    orders = wanted[..., instance.stock_index] / good_share
    for _ in range(instance.level.max()):
        orders = (wanted + instance.inputs_of(orders))[..., instance.stock_index] / good_share
    return orders


def unit_cost(instance: Instance, cost: Array) -> Array:
    """(I,): what a good unit costs with its inputs, at the best yields, when each comes from its cheapest source.

    `cost` (I,) is what each order adds. A second source gets the figure of its own route.
    """
    by_route = np.zeros(len(cost))
    for _ in range(instance.level.max() + 1):
        by_route = (cost + instance.input_value(_cheapest(instance, by_route))) / best_yield(instance)
    return by_route


def stock_cost(instance: Instance, cost: Array) -> Array:
    """(I,): the least `unit_cost` at which a unit can be added to the stock that each component's arrivals join."""
    return _cheapest(instance, unit_cost(instance, cost))[instance.stock_index]


def cost_from_stock(instance: Instance, cost: Array, input_worth: Array) -> Array:
    """(I,): the least that it takes to add a unit to each stock, if inputs are taken from stock of that worth (I,)."""
    by_route = (cost + instance.input_value(input_worth)) / best_yield(instance)
    return _cheapest(instance, by_route)[instance.stock_index]


def _cheapest(instance: Instance, by_route: Array) -> Array:
    least = by_route.copy()
    np.minimum.at(least, instance.stock_index, by_route)
    return least


def most_output(instance: Instance, opening: Array) -> Array:
    """(I,): the most that orders can add to each stock over the horizon, given the machines and the `opening` stock."""
    time = instance.processing_time
    by_machine = np.divide(
        instance.capacity.sum(axis=0)[:, None], time, out=np.full(time.shape, np.inf), where=time > 0
    )
    output = by_machine.min(axis=0, initial=np.inf)
    links = instance.sparse_component_bom.tocoo()
    for _ in range(instance.level.max()):
        np.minimum.at(output, links.col, (opening + instance.pooled(output))[links.row] / links.data)
    return instance.pooled(output)


def orders_that_use_up(instance: Instance, stock: Array) -> Array:
    """(I,): the largest order of each component that only uses up `stock` (I,) of an input, or what that goes into."""
    orders = np.zeros(len(stock))
    links = instance.sparse_component_bom.tocoo()
    for _ in range(instance.level.max()):
        np.maximum.at(orders, links.col, (stock + instance.pooled(orders))[links.row] / links.data)
    return orders
