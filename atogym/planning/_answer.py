"""All that a planner is told of a plan, whether in the terminal, in JSON, in a workbook or on a page."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from atogym.instance import Instance, Reading
from atogym.models import Plan
from atogym.planning._describe import ratio
from atogym.planning._orders import by_period, order_table, period_names
from atogym.planning._projection import Projection, project, schedule_of
from atogym.planning._risks import risk_tables
from atogym.planning._warnings import plant_warnings, solve_warnings

_FULL = 0.999


@dataclass(frozen=True)
class Answer:
    """A plan with its tables, by the names of their sheets, and its warnings, grouped by kind."""

    reading: Reading
    plan: Plan
    projection: Projection
    tables: dict[str, pd.DataFrame]
    warnings: list[list[str]]

    @property
    def summary(self) -> dict[str, Any]:
        """The plan's headline figures."""
        return _records(self.tables["summary"])[0]

    def document(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Dates are in ISO form, and what has no value is None."""
        tables = self.tables
        components = self.reading.instance.components
        lists = ("machines", "products", "orders", "at_risk", "bottlenecks")
        document = self.summary | {name: _records(tables[name]) for name in lists}
        document["production"] = dict(zip(components, self.plan.production.tolist(), strict=True))
        document["periods"] = list(tables["projected_stock"].columns[1:])
        for name in ("planned_orders", "projected_stock"):
            document[name] = dict(zip(components, tables[name].iloc[:, 1:].to_numpy().tolist(), strict=True))
        return document | {"warnings": list(tables["warnings"]["warning"]), "notes": self.reading.notes}


def answer(reading: Reading, plan: Plan) -> Answer:
    """Explain a plan. Sales and stock are simulated, on demand that the model has not seen."""
    instance = reading.instance
    calendar = reading.calendar
    projection = project(instance, plan)
    schedule = schedule_of(plan)
    components = order_table(instance, plan.production, calendar)
    orders = components[components["quantity"] > 0].sort_values("cost", ascending=False, kind="stable")
    at_risk, bottlenecks = risk_tables(instance, projection, schedule, period_names(calendar, len(schedule)))
    products = _products(instance, projection)
    warnings = [*([warning] for warning in reading.warnings), *plant_warnings(instance), *solve_warnings(plan)]

    wanted = products["demand"].sum()
    summary = {
        "model": plan.model,
        "solver": plan.solver,
        "objective": plan.objective,
        "expected_profit": projection.profit,
        "leftover_at_cost": projection.stock[0] @ instance.cost[0],
        "fill_rate": (products["demand"] * products["fill_rate"]).sum() / wanted if wanted else np.nan,
        "optimal": plan.optimal,
        "gap": plan.gap,
        "fallback": plan.fallback,
    }
    production = pd.DataFrame({"component": instance.components, "inventory": instance.initial_inventory})
    production = production.assign(production=plan.production, cost=components["cost"])
    tables = {
        "summary": pd.DataFrame([summary]),
        "orders": orders.reset_index(drop=True),
        "warnings": pd.DataFrame({"warning": [warning for group in warnings for warning in group]}, dtype=object),
        "at_risk": at_risk,
        "bottlenecks": bottlenecks,
        "projected_stock": by_period(instance, projection.stock, calendar),
        "planned_orders": by_period(instance, schedule, calendar),
        "production": production.join(components[["order_date", "arrival_date", "position", "need"]]),
        "machines": _machines(instance, plan),
        "products": products,
        "notes": pd.DataFrame({"note": reading.notes}, dtype=object),
    }
    return Answer(reading, plan, projection, tables, warnings)


def _products(instance: Instance, projection: Projection) -> pd.DataFrame:
    """The coming period. Mean demand is known exactly, so only the shares that are sold come from the sample."""
    demand = projection.demand if instance.integer else instance.mean_demand[0]
    due = demand + instance.initial_backlog
    sales = due * ratio(projection.sales, projection.due[0])
    return pd.DataFrame(
        {
            "product": instance.products,
            "demand": demand,
            "sales": np.nan_to_num(sales),
            "fill_rate": ratio(projection.on_time, projection.demand),
        }
    )


def _machines(instance: Instance, plan: Plan) -> pd.DataFrame:
    load = instance.processing_time @ plan.production
    capacity = instance.capacity[0]
    return pd.DataFrame(
        {
            "machine": instance.machines,
            "load": load,
            "capacity": capacity,
            "utilization": ratio(load, capacity),
            "binding": load >= _FULL * capacity,
            "capacity_value": np.full(len(load), np.nan) if plan.capacity_value is None else plan.capacity_value,
        }
    )


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    def plain(value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            return None
        return value.isoformat() if hasattr(value, "isoformat") else value

    return [{key: plain(value) for key, value in row.items()} for row in table.to_dict("records")]
