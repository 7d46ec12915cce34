"""The order book: what customers have ordered, and are still to get."""

import datetime
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._demand.history import History
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.dates import as_date
from atogym.tables._records import CustomerOrder
from atogym.tables._table import Table


def read_order_book(table: Table, lines: Lines, history: History, products: Sequence[str]) -> list[CustomerOrder]:
    """The open lines, by due date. `products` has a name for each of the lines' items, or "" for one to leave out."""
    calendar = history.calendar
    names = np.array(products, object)
    is_firm = lines.is_firm(calendar.today, history.knows_today) & (names != "")[lines.items]
    periods = calendar.period_of(lines.wanted)
    if (is_overdue := is_firm & (periods < 0)).any():
        message = f"{lines.tally(is_overdue)} open and overdue, and so wanted now; close any that are not."
        table.warn(Concern.OVERDUE_ORDER, message, names[lines.items[is_overdue]])
    if (is_coming := is_firm & ~is_overdue).any():
        table.note(f"{lines.tally(is_coming)} taken as firm orders.")

    # A negative line takes back what is due last of its product in its period. All that is overdue is one period.
    rows = np.flatnonzero(is_firm)
    rows = rows[np.argsort(lines.wanted[rows], kind="stable")].tolist()
    left: dict[tuple[int, int], float] = defaultdict(float)
    for row in rows:
        left[lines.items[row], max(periods[row], -1)] += min(lines.remaining[row], 0)
    book = []
    for row in reversed(rows):
        key = lines.items[row], max(periods[row], -1)
        quantity = float(max(lines.remaining[row], 0) + left[key])
        left[key] = min(quantity, 0)
        if quantity > 0:
            due = as_date(lines.wanted[row])
            book.append(CustomerOrder(names[key[0]], quantity, due, int(periods[row]), lines.references[row]))
    return book[::-1]


def with_backlog(
    book: Sequence[CustomerOrder], backlog: Array, products: Sequence[str], calendar: Calendar
) -> list[CustomerOrder]:
    """The book, with what the column `backlog` (J,) has beyond the overdue lines. Both may tell of the same orders."""
    beyond = backlog - summed(book, products, 0)[1]
    due = calendar.start(0) - datetime.timedelta(days=1)
    more = [
        CustomerOrder(name, left, due, -1) for name, left in zip(products, beyond.tolist(), strict=True) if left > 0
    ]
    return sorted([*more, *book], key=lambda order: order.due_date)


def summed(book: Sequence[CustomerOrder], products: Sequence[str], periods: int) -> tuple[Array, Array]:
    """(periods, J): what is due in each period. (J,): what is overdue."""
    positions = {name: position for position, name in enumerate(products)}
    sums = np.zeros((periods + 1, len(products)))
    for order in book:
        if order.period < periods:
            sums[max(order.period + 1, 0), positions[order.product]] += order.quantity
    return sums[1:], sums[0]
