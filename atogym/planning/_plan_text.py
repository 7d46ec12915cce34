"""An answer in words and rounded figures, alike in the terminal and on the page."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.phrases import counted
from atogym.planning._answer import Answer
from atogym.planning._buffers import FAR
from atogym.planning._rescheduling import KINDS
from atogym.planning._risks import SAFE

_PERIODS_SHOWN = 8  # More columns than this do not fit a terminal. The page and the workbook have them all.
_MOST_SUPPLIERS = 12  # Each has a table of its own. More share one.
_STYLES = {
    **dict.fromkeys(("cost", "setup_cost", "order_cost"), ",.2f"),
    **dict.fromkeys(("fill_rate", "utilization", "service_level", "most_profitable_fill_rate"), ".1%"),
    "revenue_at_risk": ",.0f",
    "capacity_value": ",.3f",
}
_HEADERS = {"purpose": "what for", "setup_cost": "set-up", "most_profitable_fill_rate": "most profitable plan"}
_SENTENCES = ("purpose", "why", "reason", "remark", "held_back_by")
_AIMS = {"robust": "Worst profit", "cvar": "Objective"}


@dataclass(frozen=True)
class Section:
    """A table as text, with its most important rows first. `numbers` align on the right, and `sentences` may wrap."""

    name: str
    title: str
    caption: str
    table: pd.DataFrame
    numbers: list[str]
    sentences: list[str]


def headline(answer: Answer) -> str:
    """What to do, in a few sentences."""
    tables = answer.tables
    calendar = answer.reading.calendar
    when = "now" if calendar is None else f"on {calendar.today}"
    sentences = [f"Order nothing {when}."]
    if len(tables["orders"]):
        both = (
            f": {counted(len(tables['purchases']), 'purchase')} and {counted(len(tables['work_orders']), 'work order')}"
        )
        kinds = both if len(tables["purchases"]) and len(tables["work_orders"]) else ""
        count = counted(len(tables["orders"]), "component")
        sentences = [f"Order {count} {when}, for {answer.summary['spend']:,.2f}{kinds}."]
    counts = tables["exceptions"]["kind"].value_counts()
    if messages := [f"{kind} {counts[kind]:,}" for kind in KINDS if kind in counts]:
        sentences.append(f"Of the orders under way, {', '.join(messages)}.")
    if late := len(tables["late_orders"].drop_duplicates(["product", "due_date", "due_period", "reference"])):
        sentences.append(f"{counted(late, 'customer order')} will be late.")
    if missed := len(tables["service"]) - int(tables["service"]["reached"].sum()):
        sentences.append(f"The service level cannot be reached for {counted(missed, 'product')}.")
    if at_risk := len(tables["at_risk"]):
        sentences.append(f"At risk: {counted(at_risk, 'product')}.")
    elif not late and not missed:
        sentences.append("No product is at risk.")
    if grave := sum(group.harm.name == "HIGH" for group in answer.warnings):
        sentences.append(f"Read the first {'warning' if grave == 1 else f'{grave} warnings'} before you send anything.")
    return " ".join(sentences)


def remarks(answer: Answer) -> list[str]:
    """What the targets cost, what the plan earns, which solver found it, and how exact it is."""
    summary = answer.summary
    horizon = answer.reading.instance.horizon
    calendar = answer.reading.calendar
    period = "period" if calendar is None else calendar.period
    lines = []
    if (cost := summary["target_cost"]) is not None:
        targets = "service level" if len(answer.tables["service"]) else "safety stock"
        costs = f"costs {cost:,.2f}" if cost >= 0.005 else "costs nothing that the sample shows"
        lines.append(
            f"Against the most profitable plan, the {targets} {costs}, of an expected profit of "
            f"{summary['horizon_profit'] + cost:,.2f} over {counted(horizon, period)}. That plan would order for "
            f"{summary['most_profitable_spend']:,.2f} today, and hold {summary['most_profitable_mean_stock']:,.2f} in "
            f"stock on average, where this one holds {summary['mean_stock']:,.2f}."
        )
    if summary["spend"] > FAR * summary["netting_spend"]:
        mend = (
            "" if len(answer.tables["service"]) else " To plan for a fill rate instead of profit, set `service_level`."
        )
        has_forecast = answer.reading.instance.demand_std.any()
        lines.append(
            f"Plain netting of mean demand would order for {summary['netting_spend']:,.2f} today. The rest is lots and "
            f"buffers, which are explained by component.{mend if has_forecast else ''}"
        )
    filled = "" if summary["fill_rate"] is None else f" Fill rate: {summary['fill_rate']:.1%}."
    aim = _AIMS.get(summary["model"].partition("-")[0], "Expected profit over all the periods planned")
    lines += [
        f"Expected profit in the coming period: {summary['expected_profit']:,.2f}, "
        f"leaving parts that cost {summary['leftover_at_cost']:,.2f}.{filled}",
        f"{aim}, as {summary['model']} sees its own proposal: {summary['objective']:,.2f}.",
    ]
    if summary["modelled_periods"] < horizon:
        lines.append(f"The model covers {counted(summary['modelled_periods'], period)}. Later orders net mean demand.")
    if summary.get("heuristic") or summary["gap"] is None or (not summary["gap"] and not summary["optimal"]):
        exactness = "with no bound on how far it is from the model's optimum"
    elif summary["gap"] < 1e-6:
        exactness = "which found the model's optimum"
    else:
        exactness = f"to within {100 * summary['gap']:.2g}% of the model's optimum"
    return [*lines, f"Solver: {summary['solver']}, {exactness}."]


def actions(answer: Answer) -> list[Section]:
    """What to do today: the tables that have anything to say."""
    tables = answer.tables
    dates = ["due_period", "needed_period"] if answer.reading.calendar is None else ["due_date", "needed_date"]
    exceptions = tables["exceptions"][["kind", "component", "quantity", *dates, "supplier", "reference", "remark"]]
    dates = ["due_period", "expected_period"] if answer.reading.calendar is None else ["due_date", "expected_date"]
    late = tables["late_orders"][["product", "reference", "quantity", *dates, "days_late", "held_back_by", "reason"]]
    found = [
        *_purchases(answer),
        _section("work_orders", "Make", "", _order_lines(answer, tables["work_orders"], "start", "finish")),
        _section(
            "exceptions",
            "Change the orders under way",
            "The plan counts on none of these. When one is agreed, change its date and plan again.",
            _without_empty(exceptions, dates=exceptions.columns[3:5]),
        ),
        _section(
            "late_orders",
            "Tell these customers",
            "Each is delivered as early as it can be without making another late.",
            _without_empty(late, dates=dates),
        ),
    ]
    return [section for section in found if len(section.table)]


def background(answer: Answer) -> list[Section]:
    """Why, and what to expect: the tables that have anything to say."""
    tables = answer.tables
    instance = answer.reading.instance
    production = tables["production"].rename(columns={"production": "order"})
    at_stake = (production["order"] - production["netting"]).abs() * instance.cumulative_cost[0]
    explained = production.iloc[np.argsort(-at_stake.to_numpy(), kind="stable")]
    revenue = tables["products"]["demand"].to_numpy() * instance.price[0]
    yes = {True: "yes", False: ""}
    found = [
        _section(
            "buffers",
            "Orders that are far from plain netting",
            "Netting orders what mean demand and safety stock take, less stock and receipts, with no lots or buffer.",
            explained.loc[explained["why"] != "", ["component", "order", "netting", "why"]],
        ),
        _section(
            "service",
            "Service levels",
            "The share of demand that is delivered on time, from the first period that today's orders can all reach.",
            _without_empty(tables["service"].assign(reached=tables["service"]["reached"].map(yes | {False: "no"}))),
        ),
        _section(
            "at_risk",
            "Products at risk",
            f"From the period shown, under {SAFE:.0%} of the demand so far is met on time"
            f"{', and clearly less than the service level' if len(tables['service']) else ''}. "
            f"Figures are for {counted(instance.horizon, 'period')}.",
            tables["at_risk"],
        ),
        _section(
            "bottlenecks",
            "Parts that hold them back",
            "A sale that lacks several parts counts for each of them.",
            tables["bottlenecks"],
        ),
        _section(
            "machines",
            "Machines",
            "Today's load, with set-ups. Capacity value is what one more unit of time would earn in the model.",
            _without_empty(tables["machines"].assign(binding=tables["machines"]["binding"].map(yes))),
        ),
        _section(
            "products",
            "Expected in the coming period",
            "",
            tables["products"].iloc[(-revenue).argsort(kind="stable")][np.sort(-revenue) < 0],
        ),
    ]
    return [section for section in found if len(section.table)]


def grid_sections(answer: Answer, most: int, periods: int | None = None) -> list[Section]:
    """The grids of the `most` components that move the most money, those that are ordered today first."""
    instance = answer.reading.instance
    grids = answer.grids
    moved = sum(grids[row].sum(axis=0) for row in ("requirements", "receipts", "planned_orders"))
    ranked = np.lexsort((-moved * instance.cumulative_cost[0], moved == 0, answer.production == 0))
    names = answer.tables["planned_orders"].columns[1:][:periods]
    sections = []
    for component in ranked[:most].tolist():
        stocked = instance.stock_index[component]
        rows = {row: values[: len(names), component] for row, values in grids.items()}
        shown = [row for row in rows if (row != "unmet" or rows[row].any()) and stocked == component]
        shown = shown or ["planned_orders"]
        style = _style(pd.Series(np.concatenate([rows[row] for row in shown])))
        text = [[format(value, f"z{style}") if value or row == "stock" else "" for value in rows[row]] for row in shown]
        table = pd.DataFrame(text, columns=names)
        table.insert(0, "", [row.replace("_", " ") for row in shown])
        sections.append(
            Section("grid", instance.components[component], _facts(answer, component), table, list(names), [])
        )
    return sections


def terminal_grids(answer: Answer, most: int) -> list[Section]:
    """As `grid_sections`, for as many periods as fit a terminal."""
    return grid_sections(answer, most, _PERIODS_SHOWN)


def _facts(answer: Answer, component: int) -> str:
    """What a planner checks a grid against."""
    instance = answer.reading.instance
    records = answer.reading.records
    calendar = answer.reading.calendar
    period = "period" if calendar is None else calendar.period
    supplies = instance.supplies[component]
    facts = [
        f"a source of {supplies}" if supplies else f"{instance.initial_inventory[component]:,.10g} on hand",
        f"lead time {counted(int(instance.lead_time[component]), period)}",
    ]
    for name, value in (
        ("minimum", instance.min_order[component]),
        ("lots of", instance.order_multiple[component]),
        ("safety stock", 0.0 if records is None else records.safety_stock[component]),
        ("yield", instance.yield_mean[component] % 1),
    ):
        if value:
            facts.append(f"{name} {value:,.10g}")
    return ", ".join(facts)


def _purchases(answer: Answer) -> list[Section]:
    purchases = answer.tables["purchases"]
    suppliers = answer.tables["suppliers"].set_index("supplier")
    if not 0 < len(suppliers) <= _MOST_SUPPLIERS:
        lines = _order_lines(answer, purchases, "order", "delivery")
        return [
            _section("orders", "Buy", "", lines),
            _section("suppliers", "By supplier", "", answer.tables["suppliers"]),
        ]
    sections: list[Section] = []
    for supplier, own in purchases.groupby(purchases["supplier"].fillna(""), sort=False):
        order_cost = suppliers["order_cost"].get(supplier, 0.0)
        caption = f"{counted(len(own), 'line')}, for {own['cost'].sum() + own['setup_cost'].sum():,.2f}"
        caption += f", and {order_cost:,.2f} for the order." if order_cost else "."
        lines = _order_lines(answer, own.assign(supplier=None), "order", "delivery")
        title = f"Buy from {supplier}" if supplier else "Buy, with no supplier given"
        sections.append(_section(f"orders-{len(sections)}" if sections else "orders", title, caption, lines))
    return sections


def _order_lines(answer: Answer, orders: pd.DataFrame, start: str, end: str) -> pd.DataFrame:
    reading = answer.reading
    dates = ["lead_time"] if reading.calendar is None else ["order_date", "arrival_date"]
    if reading.calendar is not None and (orders["order_date"] == reading.calendar.today).all():
        dates = ["arrival_date"]
    lines = orders[["component", "supplier", "quantity", "unit", *dates, "cost", "setup_cost", "purpose"]]
    lines = lines.drop(
        columns=[name for name in ("lead_time", "setup_cost") if name in lines and not lines[name].any()]
    )
    return _without_empty(lines).rename(columns={"order_date": start, "arrival_date": end})


def _without_empty(table: pd.DataFrame, dates: Any = ()) -> pd.DataFrame:
    """The table without the columns that have no value, but for the `dates`."""
    is_empty = (table.isna() | (table == "")).all()
    return table[[name for name in table if name in list(dates) or not is_empty[name]]]


def _section(name: str, title: str, caption: str, table: pd.DataFrame) -> Section:
    text = {}
    numbers = []
    for column, values in table.items():
        header = _header(column)
        if column in ("quantity", "order") and pd.api.types.is_numeric_dtype(values) and name != "buffers":
            text[header] = [f"{value:,.10g}" if round(value, 6) == value else f"{value:,.3f}" for value in values]
            numbers.append(header)
        elif pd.api.types.is_numeric_dtype(values):
            style = _STYLES.get(column) or _style(values)
            text[header] = [format(value, f"z{style}") if math.isfinite(value) else "-" for value in values]
            numbers.append(header)
        else:
            text[header] = ["-" if pd.isna(value) else str(value) or "-" for value in values]
    sentences = [_header(column) for column in table if column in _SENTENCES]
    return Section(name, title, caption, pd.DataFrame(text), numbers, sentences)


def _header(column: str) -> str:
    return _HEADERS.get(column, column.replace("_", " "))


def _style(values: Any) -> str:
    """No decimals for whole numbers, and enough of them that a part counted in tonnes does not show as zero."""
    sizes = values.dropna().abs()
    if ((sizes - sizes.round()).abs() <= 1e-6 * sizes.clip(lower=1)).all():
        return ",.0f"
    return ",.3f" if (sizes.between(0.0005, 0.5)).mean() > 0.2 else ",.1f"
