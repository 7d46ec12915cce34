"""All that a planner is told of a plan, whether in the terminal, in JSON, in a workbook or on a page."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.instance import Instance, Reading
from atogym.models import Plan
from atogym.planning._buffers import explanations
from atogym.planning._describe import ratio
from atogym.planning._draft import Commitments, Draft
from atogym.planning._grids import by_period, grid_table, grids_of
from atogym.planning._late_orders import late_order_table
from atogym.planning._orders import machine_loads, order_table, supplier_table
from atogym.planning._plan_warnings import plan_findings
from atogym.planning._projection import Projection, Sample, project, sample_for
from atogym.planning._rescheduling import exception_table
from atogym.planning._risks import risk_tables
from atogym.planning._service import COLUMNS, for_targets
from atogym.planning._warnings import WarningGroup, grouped, reading_findings, warning_table

_FULL = 0.999
_TO_SEND = ("component", "quantity", "unit", "order_date", "arrival_date", "lead_time", "cost", "setup_cost", "purpose")
_LISTS = (
    "orders",
    "suppliers",
    "exceptions",
    "late_orders",
    "service",
    "at_risk",
    "bottlenecks",
    "machines",
    "products",
)
_PRODUCTION = (
    "cost",
    "order_date",
    "arrival_date",
    "position",
    "need",
    "kind",
    "supplier",
    "netting",
    "purpose",
    "why",
)


@dataclass(frozen=True)
class Answer:
    """A plan with its tables, by the names of their sheets, and its warnings, grouped by kind."""

    reading: Reading
    model_plan: Plan
    tables: dict[str, pd.DataFrame]
    warnings: list[WarningGroup]
    grids: dict[str, Array]
    sample: Sample

    @property
    def summary(self) -> dict[str, Any]:
        """The plan's headline figures."""
        return _records(self.tables["summary"])[0]

    @property
    def production(self) -> Array:
        """(I,): what to order today."""
        return self.grids["planned_orders"][0].copy()

    def document(self) -> dict[str, Any]:
        """What `atogym plan --json` prints, as plain values. Dates are in ISO form, and what has no value is None."""
        tables = self.tables
        components = self.reading.instance.components
        document = self.summary | {name: _records(tables[name]) for name in _LISTS}
        document["production"] = dict(zip(components, self.production.tolist(), strict=True))
        document["periods"] = list(tables["projected_stock"].columns[1:])
        for name in ("planned_orders", "projected_stock"):
            document[name] = dict(zip(components, tables[name].iloc[:, 1:].to_numpy().tolist(), strict=True))
        document["grids"] = {
            name: {row: values[:, index].tolist() for row, values in self.grids.items()}
            for index, name in enumerate(components)
        }
        document["warnings"] = [group.text for group in self.warnings]
        document["warning_groups"] = [group.document() for group in self.warnings]
        return document | {"notes": self.reading.notes}


def answer(
    reading: Reading, commitments: Commitments, plan: Plan, seed: int = 0, *, is_extended: bool = False
) -> Answer:
    """Turn a model's plan into orders that can be sent, and explain them.

    Sales and stock are those of the orders that are listed, simulated on demand that the model has not seen.
    """
    instance = reading.instance
    terms = commitments.terms
    sample = sample_for(instance)
    modelled = plan.production[None] if plan.schedule is None else plan.schedule
    proposal = commitments.carried_on(modelled)
    is_base_stock = plan.model == "base-stock"
    if is_base_stock and not is_extended:
        proposal = proposal * commitments.may_need_buffer(sample.scenario.demand)
    as_modelled = partial(
        project,
        sample=sample,
        is_rule=is_base_stock or len(modelled) < instance.horizon,
        reserve_prices=plan.reserve_prices if is_base_stock else None,
    )
    draft = commitments.draft(proposal, np.zeros(len(instance.components)))
    projection = as_modelled(draft)
    service = pd.DataFrame(columns=COLUMNS)
    comparison = dict.fromkeys(("target_cost", "most_profitable_spend", "most_profitable_mean_stock"), np.nan)
    if terms.has_targets:
        targeted = for_targets(draft, projection, proposal, seed)
        service = targeted.table
        on_target = (
            project(targeted.draft, sample, is_rule=True) if targeted.is_by_rule else as_modelled(targeted.draft)
        )
        comparison = {
            "target_cost": projection.profit.sum() - on_target.profit.sum(),
            "most_profitable_spend": _spend(instance, draft.schedule.orders[0]),
            "most_profitable_mean_stock": _mean_stock(instance, projection),
        }
        draft = targeted.draft
        projection = on_target

    periods = terms.clock.period_names(draft.periods)
    grids = grids_of(draft)
    components = order_table(draft)
    components["why"] = explanations(draft, components, sample.scenario.demand, sample.probability)
    orders = _in_sending_order(components[components["quantity"] > 0])
    late_orders = late_order_table(draft)
    at_risk, bottlenecks = risk_tables(draft, projection, periods, late_orders)
    products = _products(commitments, projection)
    findings = plan_findings(draft, plan, service, is_extended=is_extended)
    warnings = grouped([*findings, *reading_findings(reading)])

    wanted = products["demand"].sum()
    summary = {
        "model": plan.model,
        "solver": plan.solver,
        "objective": plan.objective,
        "expected_profit": projection.profit[0],
        "leftover_at_cost": projection.stock[0] @ instance.cumulative_cost[0],
        "fill_rate": (products["demand"] * products["fill_rate"]).sum() / wanted if wanted else np.nan,
        "optimal": plan.optimal,
        "heuristic": plan.heuristic,
        "gap": plan.gap,
        "fallback": plan.fallback,
        "modelled_periods": len(modelled),
        "spend": _spend(instance, draft.schedule.orders[0]),
        "netting_spend": _spend(instance, commitments.netting.orders[0]),
        "horizon_profit": projection.profit.sum(),
        "mean_stock": _mean_stock(instance, projection),
    }
    production = pd.DataFrame({"component": instance.components, "inventory": instance.initial_inventory})
    production = production.assign(production=components["quantity"]).join(components[list(_PRODUCTION)])
    projected_stock = np.vstack([projection.stock, grids["stock"][instance.horizon :]])
    tables = {
        "summary": pd.DataFrame([summary | comparison]),
        "purchases": orders.loc[orders["kind"] == "buy", ["supplier", *_TO_SEND]].reset_index(drop=True),
        "work_orders": orders.loc[orders["kind"] == "make", [*_TO_SEND, "supplier"]].reset_index(drop=True),
        "exceptions": exception_table(draft),
        "late_orders": late_orders,
        "warnings": warning_table(warnings),
        "suppliers": supplier_table(draft, orders),
        "service": service,
        "at_risk": at_risk,
        "bottlenecks": bottlenecks,
        "grid": grid_table(instance.components, grids, periods),
        "projected_stock": by_period(instance.components, projected_stock, periods),
        "planned_orders": by_period(instance.components, grids["planned_orders"], periods),
        "orders": orders,
        "production": production,
        "machines": _machines(draft, plan),
        "products": products,
        "notes": pd.DataFrame({"note": reading.notes}, dtype=object),
    }
    return Answer(reading, plan, tables, warnings, grids, sample)


def _in_sending_order(orders: pd.DataFrame) -> pd.DataFrame:
    """Purchases before work orders; by supplier, the largest first; and then by cost."""
    total = orders["cost"].groupby(orders["supplier"].fillna("")).transform("sum")
    keyed = orders.assign(has_none=orders["supplier"].isna(), total=-total, own=-orders["cost"])
    keyed = keyed.sort_values(["kind", "has_none", "total", "supplier", "own"], kind="stable", ignore_index=True)
    return keyed[orders.columns]


def _spend(instance: Instance, orders: Array) -> float:
    """What today's orders (I,) cost, with their set-ups and their suppliers' order costs."""
    paid = instance.cost[instance.lead_time.clip(max=instance.horizon - 1), np.arange(len(orders))]
    suppliers = np.unique(instance.supplier_index[(orders > 0) & (instance.supplier_index >= 0)])
    return float(orders @ paid + (orders > 0) @ instance.setup_cost[0] + instance.order_cost[suppliers].sum())


def _mean_stock(instance: Instance, projection: Projection) -> float:
    return float((projection.stock * instance.cumulative_cost).sum(axis=1).mean())


def _products(commitments: Commitments, projection: Projection) -> pd.DataFrame:
    """The coming period. Mean demand is known exactly, so only the shares that are sold come from the sample."""
    instance = commitments.instance
    demand = projection.demand if instance.integer else commitments.demand[0] - instance.initial_backlog
    due = demand + instance.initial_backlog
    sales = due * ratio(projection.sales, projection.due[0])
    fill_rate = ratio(projection.on_time, projection.demand)
    sales = np.fmax(sales, demand * fill_rate)  # By its true date, a part may come before the period it is planned for.
    return pd.DataFrame(
        {
            "product": instance.products,
            "demand": demand,
            "sales": np.nan_to_num(sales),
            "fill_rate": fill_rate,
        }
    )


def _machines(draft: Draft, plan: Plan) -> pd.DataFrame:
    instance = draft.commitments.instance
    load = machine_loads(draft)[0]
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
