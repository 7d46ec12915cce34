"""What stock is worth at the horizon, when the business goes on."""

import dataclasses
from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.demand import Forecast, History, continuing_value, fit_forecast
from atogym.instance._instance import Instance


def going_on(instance: Instance) -> Instance:
    """The instance with its stock worth what later demand will use of it, or its salvage value if that is more."""
    demand = instance.demand
    assert isinstance(demand, History | Forecast)
    least = instance.salvage_value
    if least.any():
        demand = dataclasses.replace(demand, salvage_floor=least)
    return instance.replace(demand=demand, salvage_value=continuing_salvage(instance, least))


def continuing_salvage(instance: Instance, least: Array) -> Array:
    """(I,), for an instance whose demand is a forecast or a history.

    Each level is valued on its own, by what it adds and on its echelon stock, and a unit is worth that plus its inputs.
    So it never pays to make a sub-assembly only for what it is worth at the end.
    """
    demand = instance.demand
    assert isinstance(demand, History | Forecast)
    if isinstance(demand, History):
        lead_time = product_lead_time(instance)
        demand = fit_forecast(demand.values, instance.horizon, season_length=demand.season_length, lead_time=lead_time)
    whose = instance.stock_index
    holding_cost = instance.holding_cost[-1][whose]
    stock = instance.echelon(instance.pooled(instance.initial_inventory + instance.on_order.sum(axis=0)))
    added = continuing_value(
        demand,
        _requirements(instance),
        instance.cost,
        (holding_cost - instance.input_value(holding_cost)).clip(0),
        instance.horizon,
        stock[whose],
    )
    value = np.zeros(len(whose))
    for _ in range(instance.level.max() + 1):  # Each pass settles one more level.
        cheapest = np.full(len(whose), np.inf)
        np.minimum.at(cheapest, whose, added + instance.input_value(value))
        value = np.where(np.isinf(cheapest), 0.0, np.maximum(cheapest, least))  # A second source holds no stock.
    return value


def product_lead_time(instance: Instance) -> Array:
    """(J,): the longest cumulative lead time among each product's components."""
    bom = instance.sparse_bom.tocoo()
    longest = np.zeros(len(instance.products), int)
    np.maximum.at(longest, bom.col, instance.cumulative_lead_time[bom.row])
    return longest


def _requirements(instance: Instance) -> Any:
    """(I, J), sparse: the components in each product, at every level. Each source counts as the only one."""
    total = level = instance.sparse_bom[instance.stock_index]
    while (level := (instance.sparse_component_bom @ level)[instance.stock_index]).nnz:
        total = total + level
    return total
