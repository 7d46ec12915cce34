"""An answer in words and rounded figures, alike in the terminal and on the page."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from atogym._core.phrases import counted
from atogym.planning._answer import Answer
from atogym.planning._risks import SAFE

_PERIODS_SHOWN = 8  # More columns than this fit neither a terminal nor a page. The workbook has them all.
_STYLES = {
    "cost": ",.2f",
    "revenue_at_risk": ",.0f",
    "fill_rate": ".1%",
    "utilization": ".1%",
    "capacity_value": ",.3f",
}
_AIMS = {"robust": "Worst profit", "cvar": "Objective"}


@dataclass(frozen=True)
class Section:
    """A table as text, with its most important rows first. `numbers` are the columns to align on the right."""

    name: str
    title: str
    caption: str
    table: pd.DataFrame
    numbers: list[str]


def headline(answer: Answer) -> str:
    """What to do, in a sentence or two."""
    orders = answer.tables["orders"]
    calendar = answer.reading.calendar
    when = "now" if calendar is None else f"on {calendar.today}"
    if len(orders):
        action = f"Order {counted(len(orders), 'component')} {when}, for {orders['cost'].sum():,.2f}."
    else:
        action = f"Order nothing {when}."
    at_risk = len(answer.tables["at_risk"])
    return f"{action} At risk: {counted(at_risk, 'product')}." if at_risk else f"{action} No product is at risk."


def remarks(answer: Answer) -> list[str]:
    """What the plan earns, which solver found it, and how exact it is."""
    summary = answer.summary
    aim = _AIMS.get(summary["model"].partition("-")[0], "Expected profit over all the periods planned")
    filled = "" if summary["fill_rate"] is None else f" Fill rate: {summary['fill_rate']:.1%}."
    if summary["gap"] is None or (not summary["gap"] and not summary["optimal"]):
        exactness = "with no bound on how far it is from the model's optimum"
    elif summary["gap"] < 1e-6:
        exactness = "which found the model's optimum"
    else:
        exactness = f"to within {100 * summary['gap']:.2g}% of the model's optimum"
    return [
        f"Expected profit in the coming period: {summary['expected_profit']:,.2f}, "
        f"leaving parts that cost {summary['leftover_at_cost']:,.2f}.{filled}",
        f"{aim}, as {summary['model']} sees it: {summary['objective']:,.2f}.",
        f"Solver: {summary['solver']}, {exactness}.",
    ]


def sections(answer: Answer) -> list[Section]:
    """The tables that have anything to say, in the order in which a planner reads them."""
    tables = answer.tables
    instance = answer.reading.instance
    orders = tables["orders"].drop(columns=["on_hand", "on_order"])
    if answer.reading.calendar is None:
        orders = orders.drop(columns=["order_date", "arrival_date"])
    if answer.reading.calendar is not None or not instance.lead_time.any():
        orders = orders.drop(columns="lead_time")
    value = answer.projection.stock.mean(axis=0) * instance.cost[0]
    stock = tables["projected_stock"].iloc[(-value).argsort(kind="stable"), : 1 + _PERIODS_SHOWN]
    revenue = tables["products"]["demand"].to_numpy() * instance.price[0]
    periods = counted(len(answer.projection.stock), "period")
    found = [
        _section(
            "orders",
            "Order now",
            "Position is what is in stock and on order, less any backlog. Need is the mean use up to the end of the "
            "period in which the order arrives. Buffer is what the order leaves beyond that.",
            orders,
        ),
        _section(
            "at_risk",
            "Products at risk",
            f"From the period shown, under {SAFE:.0%} of the demand so far is met on time. Figures are for {periods}.",
            tables["at_risk"],
        ),
        _section(
            "bottlenecks",
            "Parts that hold them back",
            "A sale that lacks several parts counts for each of them.",
            tables["bottlenecks"],
        ),
        _section(
            "projected_stock",
            "Projected stock",
            "The mean at the end of each period, with the later orders that the plan expects.",
            stock,
        ),
        _section(
            "machines",
            "Machines",
            "Capacity value is what one more unit of a machine's time would earn.",
            tables["machines"].assign(binding=tables["machines"]["binding"].map({True: "yes", False: ""})),
        ),
        _section(
            "products",
            "Expected in the coming period",
            "",
            tables["products"].iloc[(-revenue).argsort(kind="stable")],
        ),
    ]
    return [section for section in found if len(section.table)]


def _section(name: str, title: str, caption: str, table: pd.DataFrame) -> Section:
    text = {}
    numbers = []
    for column, values in table.items():
        header = column.replace("_", " ")
        if pd.api.types.is_numeric_dtype(values):
            style = _STYLES.get(column) or _style(values)
            text[header] = [format(value, f"z{style}") if math.isfinite(value) else "-" for value in values]
            numbers.append(header)
        else:
            text[header] = [str(value) or "-" for value in values]
    return Section(name, title, caption, pd.DataFrame(text), numbers)


def _style(values: Any) -> str:
    """No decimals for whole numbers, and enough of them that a part counted in tonnes does not show as zero."""
    sizes = values.dropna().abs()
    if ((sizes - sizes.round()).abs() <= 1e-6 * sizes.clip(lower=1)).all():
        return ",.0f"
    return ",.3f" if (sizes.between(0.0005, 0.5)).mean() > 0.2 else ",.1f"
