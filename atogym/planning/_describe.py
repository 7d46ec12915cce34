"""An instance in a planner's terms: margins, machine loads, and what looks wrong."""

import dataclasses
from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.demand import Forecast, History
from atogym.instance import Instance
from atogym.planning._warnings import history_of, plant_warnings, unit_cost


@dataclasses.dataclass(frozen=True)
class Description:
    """Plain values, ready for JSON. Figures are means over the horizon, and a ratio that has no value is None."""

    name: str
    horizon: int
    integer: bool
    demand: str
    history_periods: int | None
    season_length: int | None
    products: list[dict[str, Any]]
    components: list[dict[str, Any]]
    machines: list[dict[str, Any]]
    warnings: list[str]


def describe(instance: Instance) -> Description:
    """What to check before trusting a plan. A load is the time that making mean demand would take."""
    demand = instance.mean_demand.mean(axis=0)
    price = instance.price.mean(axis=0)
    cost = instance.cost.mean(axis=0)
    capacity = instance.capacity.mean(axis=0)
    parts_cost = instance.kit_value(cost)
    need = instance.parts_of(demand)
    load = instance.processing_time @ need
    history = history_of(instance)
    return Description(
        name=instance.name,
        horizon=instance.horizon,
        integer=instance.integer,
        demand=getattr(instance.demand, "kind", type(instance.demand).__name__),
        history_periods=None if history is None else len(history),
        season_length=instance.demand.season_length if isinstance(instance.demand, History | Forecast) else None,
        products=_rows(
            instance.products,
            price=price,
            parts_cost=parts_cost,
            margin=ratio(price - unit_cost(instance), price),
            mean_demand=demand,
            demand_std=instance.demand_std.mean(axis=0),
        ),
        components=_rows(
            instance.components,
            cost=cost,
            initial_inventory=instance.initial_inventory,
            mean_need=need,
            on_order=instance.on_order.sum(axis=0),
            lead_time=instance.lead_time,
            salvage_value=instance.salvage_value,
        ),
        machines=_rows(instance.machines, capacity=capacity, load=load, utilization=ratio(load, capacity)),
        warnings=[warning for group in plant_warnings(instance) for warning in group],
    )


def ratio(part: Array, whole: Array) -> Array:
    """NaN where there is no whole."""
    return part / np.where(whole > 0, whole, np.nan)


def _rows(names: tuple[str, ...], **columns: Array) -> list[dict[str, Any]]:
    return [
        {"name": name}
        | {key: float(values[row]) if np.isfinite(values[row]) else None for key, values in columns.items()}
        for row, name in enumerate(names)
    ]
