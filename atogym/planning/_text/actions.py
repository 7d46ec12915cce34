"""The tables of what to do today."""

import pandas as pd

from atogym._core.phrases import counted
from atogym.planning._answer import Answer
from atogym.planning._text.section import Section, section_of, without_empty

_DAYS_A_WEEK = 7
_MOST_SUPPLIERS = 12  # Each has a table of its own. More share one.


def actions(answer: Answer) -> list[Section]:
    """What to do today: the tables that have anything to say."""
    tables = answer.tables
    dates = ["due_period", "needed_period"] if answer.reading.calendar is None else ["due_date", "needed_date"]
    exceptions = tables["exceptions"][["kind", "component", "quantity", *dates, "supplier", "reference", "remark"]]
    dates = ["due_period", "expected_period"] if answer.reading.calendar is None else ["due_date", "expected_date"]
    late = tables["late_orders"][["product", "reference", "quantity", *dates, "days_late", "held_back_by", "reason"]]
    found = [
        *_purchases(answer),
        section_of("work_orders", "Make", "", _order_lines(answer, tables["work_orders"], "start", "finish")),
        section_of(
            "exceptions",
            "Change the orders under way",
            "The plan holds if none of these changes is made. When one is agreed, enter it and plan again.",
            without_empty(exceptions, dates=exceptions.columns[3:5]),
        ),
        section_of(
            "late_orders",
            "Tell these customers",
            f"Each is delivered as early as it can be without making another late.{_shorter_period(answer)}",
            without_empty(late, dates=dates),
        ),
    ]
    return [section for section in found if len(section.table)]


def _shorter_period(answer: Answer) -> str:
    """Each level waits for the next period, however short its lead time is."""
    calendar = answer.reading.calendar
    records = answer.reading.records
    instance = answer.reading.instance
    if calendar is None or records is None or calendar.period == "day":
        return ""
    is_rounded_up = (records.lead_days < _DAYS_A_WEEK * instance.lead_time).any()
    if calendar.period == "week" and not (is_rounded_up and instance.has_levels):
        return ""
    return (
        f" Work is planned once a {calendar.period}, and each level's lead time is rounded up to whole "
        f"{calendar.period}s, so a shorter `period` may give earlier dates."
    )


def _purchases(answer: Answer) -> list[Section]:
    purchases = answer.tables["purchases"]
    suppliers = answer.tables["suppliers"].set_index("supplier")
    if not 0 < len(suppliers) <= _MOST_SUPPLIERS:
        lines = _order_lines(answer, purchases, "order", "delivery")
        return [
            section_of("orders", "Buy", "", lines),
            section_of("suppliers", "By supplier", "", answer.tables["suppliers"]),
        ]
    sections: list[Section] = []
    for supplier, own in purchases.groupby(purchases["supplier"].fillna(""), sort=False):
        order_cost = suppliers["order_cost"].get(supplier, 0.0)
        caption = f"{counted(len(own), 'line')}, for {own['cost'].sum() + own['setup_cost'].sum():,.2f}"
        caption += f", and {order_cost:,.2f} for the order." if order_cost else "."
        lines = _order_lines(answer, own.assign(supplier=None), "order", "delivery")
        title = f"Buy from {supplier}" if supplier else "Buy, with no supplier given"
        sections.append(section_of(f"orders-{len(sections)}" if sections else "orders", title, caption, lines))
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
    return without_empty(lines).rename(columns={"order_date": start, "arrival_date": end})
