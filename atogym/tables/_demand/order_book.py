"""The order book: what customers have ordered, and are still to get."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._demand.history import History
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._parsing.dates import as_date
from atogym.tables._parsing.order_status import Status
from atogym.tables._records import CustomerOrder
from atogym.tables._table import Table

_FEW_PERIODS = 8  # Past lines in more periods than this are a history, however long the order book is.


def read_order_book(table: Table, lines: Lines, history: History, products: Sequence[str]) -> list[CustomerOrder]:
    """The open lines, by due date. `products` has a name for each of the lines' items, or "" for one to leave out."""
    calendar = history.calendar
    names = np.array(products, object)
    is_firm = lines.is_firm(calendar.today, history.knows_today) & (names != "")[lines.items]
    wanted = lines.wanted
    periods = calendar.period_of(wanted)
    if (is_overdue := is_firm & (periods < 0)).any():
        message = f"{lines.tally(is_overdue)} open and overdue, and so wanted now; close any that are not."
        table.warn(Concern.OVERDUE_ORDER, message, names[lines.items[is_overdue]])
    if (is_coming := is_firm & ~is_overdue & (lines.remaining > 0)).any():
        table.note(f"{lines.tally(is_coming)} taken as firm orders.")

    is_unsaid = (lines.status == Status.UNSAID) & (lines.quantity > 0) & (names != "")[lines.items]
    if history.knows_today:
        _tell_of_past_lines(table, lines, is_unsaid & ~is_firm, is_firm, periods, names)

    rows = np.flatnonzero(is_firm)
    rows = rows[np.argsort(wanted[rows], kind="stable")].tolist()
    left = _less_negative_lines(table, lines, rows, periods, names)
    book = [
        CustomerOrder(
            names[lines.items[row]], left[row], as_date(wanted[row]), int(periods[row]), lines.references[row]
        )
        for row in rows
        if left[row] > 0
    ]
    copies = Counter(
        zip(*(each[is_firm] for each in (lines.references, lines.items, wanted, lines.quantity)), strict=True)
    )
    if repeated := [line[0] for line, count in copies.items() if count > 1 and line[0]]:
        message = f"open lines of {listed(dict.fromkeys(repeated))} stand twice, and both count; delete any copy."
        table.warn(Concern.REPEATED_LINES, message, repeated)
    return book


def _tell_of_past_lines(
    table: Table, lines: Lines, is_past: Array, is_firm: Array, periods: Array, names: Array
) -> None:
    """A past line without a status is history. In what looks like an order book, it may as well be overdue."""
    mend = "add a column `status` or `delivered`"
    is_book = is_past.sum() <= is_firm.sum() and len(np.unique(periods[is_past])) < _FEW_PERIODS
    if is_past.any() and (is_book or (periods >= 0).all()):
        rests = ", and any forecast rests on them" if (periods[is_past] < 0).any() else ""
        table.warn(
            Concern.ASSUMED_DELIVERED,
            f"{lines.tally(is_past)} due before today, as in row {lines.rows[is_past][0]}. Such lines are taken as "
            f"delivered{rests}; if any is still open, {mend}.",
            names[lines.items[is_past]],
        )
    elif (is_recent := is_past & (periods == 0)).any():
        table.note(f"{lines.tally(is_recent)} due earlier in this period, and taken as delivered; if not, {mend}.")


def _less_negative_lines(table: Table, lines: Lines, rows: list[int], periods: Array, names: Array) -> dict[int, float]:
    """What is left of each of the `rows`, which are by due date.

    A negative line takes back from its own order, and then from what is due last of its product in its period. All
    that is overdue is one period.
    """
    left = {row: float(lines.remaining[row]) for row in rows}
    of_product: dict[int, list[int]] = defaultdict(list)
    for row in reversed(rows):
        of_product[lines.items[row]].append(row)
    is_unmatched = np.zeros(len(periods), bool)
    for row in [row for row in rows if left[row] < 0]:
        reference = lines.references[row]
        others = of_product[lines.items[row]]
        own = [other for other in others if reference and lines.references[other] == reference]
        near = [other for other in others if max(periods[other], -1) == max(periods[row], -1)]
        for other in [*own, *near]:
            taken = min(-left[row], max(left[other], 0.0))
            left[other] -= taken
            left[row] += taken
            is_unmatched[row] |= taken > 0 and lines.references[other] != reference
        is_unmatched[row] |= left[row] < 0
    if is_unmatched.any():
        table.warn(
            Concern.NEGATIVE_ORDER,
            f"{lines.tally(is_unmatched)} negative and open, with no order to match, as in row "
            f"{lines.rows[is_unmatched][0]}. Each lowers its product's other orders of that period, if there are any; "
            "correct the orders themselves.",
            names[lines.items[is_unmatched]],
        )
    return left


def with_backlog(
    book: Sequence[CustomerOrder], backlog: Array, products: Sequence[str], calendar: Calendar, report: Report
) -> list[CustomerOrder]:
    """The book, with what the column `backlog` (J,) has beyond the overdue lines. Both may tell of the same orders."""
    overdue = summed(book, products, 0)[1]
    if len(both := np.array(products, object)[(backlog > 0) & (overdue > 0)]):
        report.notes.append(
            f"The initial_backlog of {listed(both)} may hold their overdue lines, so the larger counts."
        )
    beyond = backlog - overdue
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
