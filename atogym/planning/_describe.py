"""An instance in a planner's terms: margins, machine loads, and what looks wrong."""

import dataclasses
from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.demand import Forecast, History
from atogym.instance import Reading
from atogym.planning._warnings import grouped, history_of, mean_capacity, mean_orders, parts_cost, reading_findings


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
    levels: int
    suppliers: list[dict[str, Any]]
    warnings: list[str]
    warning_groups: list[dict[str, Any]]
    notes: list[str]


def describe(reading: Reading) -> Description:
    """What to check before trusting a plan.

    A product's parts cost what they do at every level. A load is the time that making mean demand would take, with its
    rejects and without set-ups, and a capacity is net of breakdowns.
    """
    instance = reading.instance
    demand = instance.mean_demand.mean(axis=0)
    price = instance.price.mean(axis=0)
    capacity = mean_capacity(instance)
    kit_cost = parts_cost(instance)
    need = mean_orders(instance)
    load = instance.processing_time @ need
    warnings = grouped(reading_findings(reading))
    components = _rows(
        instance.components,
        cost=instance.cost.mean(axis=0),
        initial_inventory=instance.initial_inventory,
        mean_need=need,
        on_order=instance.on_order.sum(axis=0),
        lead_time=instance.lead_time,
        salvage_value=instance.salvage_value,
        level=instance.level,
        cumulative_cost=instance.cumulative_cost.mean(axis=0),
        cumulative_lead_time=instance.cumulative_lead_time,
        min_order=instance.min_order,
        order_multiple=instance.order_multiple,
        setup_cost=instance.setup_cost.mean(axis=0),
        safety_stock=np.zeros(len(need)) if reading.records is None else reading.records.safety_stock,
        yield_mean=instance.yield_mean,
        yield_std=instance.yield_std,
        delay_probability=instance.delay_probability,
    )
    for row, supplier, supplies in zip(components, instance.supplier, instance.supplies, strict=True):
        row.update(supplier=supplier, supplies=supplies)
    supplied = np.bincount(instance.supplier_index + 1, minlength=len(instance.suppliers) + 1)[1:]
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
            parts_cost=kit_cost,
            margin=ratio(price - kit_cost - instance.assembly_cost.mean(axis=0), price),
            mean_demand=demand,
            demand_std=instance.demand_std.mean(axis=0),
            service_level=np.full(len(price), np.nan) if reading.records is None else reading.records.service_level,
        ),
        components=components,
        machines=_rows(
            instance.machines,
            capacity=capacity,
            load=load,
            utilization=ratio(load, capacity),
            **({"breakdown_probability": instance.breakdown_probability} if instance.has_failures else {}),
        ),
        levels=int(instance.level.max()) + 1,
        suppliers=_rows(instance.suppliers, order_cost=instance.order_cost, components=supplied),
        warnings=[group.text for group in warnings],
        warning_groups=[group.document() for group in warnings],
        notes=reading.notes,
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
