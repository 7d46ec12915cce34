"""Orders under way: the receipts table, and the components' column on_order."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._demand.history import History
from atogym.tables._diagnostics import Concern
from atogym.tables._master_data.item_master import ItemMaster
from atogym.tables._master_data.lead_times import whole_periods
from atogym.tables._master_data.suppliers import Suppliers
from atogym.tables._parsing.dates import as_date
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.order_status import Status
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._records import Receipt
from atogym.tables._schema.settings import MOST_PERIODS
from atogym.tables._table import Table

_FURTHEST_DAYS = 730  # A later receipt is a placeholder or a mistyped year, and would lengthen every state.


def ordered_items(table: Table, lines: Lines, master: ItemMaster, suppliers: Suppliers) -> Array:
    """Each line's item: its component, or that component's second source if the line names that one's supplier."""
    items = np.array(master.names, object)[lines.items]
    if "supplier" not in table.columns:
        return items
    by_supplier: dict[tuple[int, str | None], str] = {}
    stock_index = master.stock_index
    for item in np.argsort(master.columns["supplies"] != "", kind="stable").tolist():  # The component's own row first.
        by_supplier.setdefault((stock_index[item], master.columns["supplier"][item]), master.names[item])
    named = table.columns["supplier"].each(suppliers.get)
    keys = zip(lines.items.tolist(), named, strict=True)
    return np.array([by_supplier.get(key, item) for key, item in zip(keys, items, strict=True)], object)


def dated_receipts(table: Table, lines: Lines, items: Array, history: History, horizon: int) -> list[Receipt]:
    """The lines that are still to come. `items` has each line's component."""
    calendar = history.calendar
    is_received = lines.is_done & ~lines.is_locked_ahead(calendar.today)
    if is_received.any():
        table.note(f"left out {counted(int(is_received.sum()), 'line')} as received already.")
    is_coming = ~is_received & (lines.remaining > 0)
    has_arrived = lines.status == Status.ARRIVED
    if has_arrived.any():
        table.warn(
            Concern.OVERDUE_RECEIPT,
            f"{lines.tally(has_arrived)} completed, which in frePPLe means not yet in stock, and so taken to arrive "
            "now; if they are in stock, set `receipts.statuses` to `completed = done`.",
            items[has_arrived],
        )
    days = np.where(has_arrived, calendar.today.toordinal(), lines.days)
    last_day = calendar.start(horizon).toordinal() + _FURTHEST_DAYS
    if (is_far := is_coming & (days > last_day)).any():
        message = f"{lines.tally(is_far)} due years from now, as in row {lines.rows[is_far][0]}, and left out."
        table.warn(Concern.ODD_DATES, message, items[is_far])
    is_coming &= ~is_far
    is_overdue = is_coming & (days < calendar.today.toordinal())
    if is_overdue.any():
        table.warn(
            Concern.OVERDUE_RECEIPT,
            f"{lines.tally(is_overdue)} due before today, {calendar.today}, and taken to arrive now; delete any "
            "that are in stock already.",
            items[is_overdue],
        )
    if is_coming.any() and not history.knows_today:
        table.warn(
            Concern.ASSUMED_TODAY,
            f"no `today` is set, so arrivals are counted from {calendar.today}, after the history; set it.",
        )
    periods = calendar.period_of(days).clip(0)
    return [
        Receipt(items[k], float(lines.remaining[k]), as_date(days[k]), int(periods[k]), lines.references[k])
        for k in np.flatnonzero(is_coming)
    ]


def undated_receipts(
    table: Table, dated: Sequence[Receipt], master: ItemMaster, calendar: Calendar, decimal: str
) -> list[Receipt]:
    """What the column on_order has beyond the `dated` receipts."""
    column = table.columns.get("on_order")
    if column is None:
        return []
    numbers = Numbers(table, [column], decimal)
    lists: list[list[float]] = [[]]

    def entries(cell: Any) -> int:
        parts = _entries(cell)
        if len(parts) > MOST_PERIODS:
            raise InputError(f"the list has over {MOST_PERIODS:,} entries; give one for each period.")
        lists.append([numbers.number(part, 0.0) for part in parts])
        return len(lists) - 1

    listed_already: dict[str, float] = defaultdict(float)
    count = len(table.rows)
    owners = dict(zip(master.names[count:], master.columns["supplies"][count:], strict=True))  # Of the sources' rows.
    for receipt in dated:
        listed_already[owners.get(receipt.component) or receipt.component] += receipt.quantity
    lead_time = whole_periods(master.columns["lead_days"], calendar.period, calendar.working_days)
    receipts = []
    assumed = []
    beyond = []
    for index, (name, code) in enumerate(zip(table.texts("name"), table.parse(column, entries, 0), strict=True)):
        amounts = lists[code]
        first = 0
        if len(amounts) == 1:
            amounts = [round(amounts[0] - listed_already[name], 9)]
            if column.is_guess and amounts[0] > 0:
                first = max(int(lead_time[index]) - 1, 0)  # What was ordered before today comes before a new order.
                assumed.append(name)
            elif listed_already[name] and amounts[0] > 0:
                beyond.append(name)
        elif listed_already[name] and any(amounts):
            table.fault(index, column, "the receipts table has orders for this component too; keep them in one place.")
        receipts += [
            Receipt(name, amount, max(calendar.start(period), calendar.today), period, is_dated=False)
            for period, amount in enumerate(amounts, first)
            if amount > 0
        ]
    if beyond:
        table.warn(
            Concern.UNDATED_RECEIPT,
            f"column {column.label} has more of {listed(beyond)} than the receipts table, and the rest is taken to "
            "arrive now; list it there with its date.",
            beyond,
        )
    if assumed:
        table.warn(
            Concern.UNDATED_RECEIPT,
            f"column {column.label} has no dates, so the orders of {listed(assumed)} are taken to arrive as late as "
            "their lead time allows; list them in a receipts table.",
            assumed,
        )
    return receipts


def _entries(cell: Any) -> list[Any]:
    """The parts of `0; 200` or `[0, 200]`, or else the one number."""
    shown = text(cell)
    if is_missing(cell):
        return []
    if shown.startswith("[") and shown.endswith("]"):
        return re.split(r"[;|]" if re.search(r"[;|]", shown) else ",", shown[1:-1])
    return re.split(r"[;|]", shown) if re.search(r"[;|]", shown) else [cell]


def pipeline(receipts: Sequence[Receipt], components: Sequence[str]) -> Array:
    """(K, I): what arrives in each period."""
    positions = {name: position for position, name in enumerate(components)}
    on_order = np.zeros((max((receipt.period + 1 for receipt in receipts), default=0), len(components)))
    for receipt in receipts:
        on_order[receipt.period, positions[receipt.component]] += receipt.quantity
    return on_order
