"""The customer orders that will be late, with the part that delays each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from atogym.planning._draft import Draft
from atogym.planning._netting.firm_orders import Delivery
from atogym.planning._terms import FirmOrder

_COLUMNS = (
    *("product", "quantity", "due_date", "expected_date", "days_late", "held_back_by", "reason"),
    *("reference", "due_period", "expected_period", "line"),
)
_ROUNDING = 1e-6  # Of an order.

# An order, how much of it is late, the day on which that is expected, the component to blame, and why.
Late = tuple[FirmOrder, float, float, int | None, str]


def late_order_table(draft: Draft) -> pd.DataFrame:
    """One row for each late delivery, the earliest due first. One that is not expected at all has no date.

    `line` numbers the order book by due date, so the deliveries of one order share it.
    """
    instance = draft.commitments.instance
    terms = draft.commitments.terms
    clock = terms.clock
    rows: list[tuple[Any, ...]] = []
    found = _binding(draft) if terms.is_binding else _optional(draft)
    for order, quantity, day, part, reason in sorted(found, key=lambda late: (late[0].number, late[2])):
        is_expected = np.isfinite(day)
        rows.append(
            (
                *(instance.products[order.product], quantity, clock.date(order.due_day), clock.date(day)),
                day - order.due_day if is_expected and clock.calendar else np.nan,
                *("" if part is None else instance.components[part], reason, order.reference, order.period),
                clock.period_of(int(day)) if is_expected else np.nan,
                order.number + 1,
            )
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _binding(draft: Draft) -> Iterator[Late]:
    for delivery in draft.commitments.promises.deliveries:
        day = draft.expected_day(delivery)
        if day > delivery.order.due_day:
            yield delivery.order, delivery.quantity, day, *_blame(draft, delivery)


def _blame(draft: Draft, delivery: Delivery) -> tuple[int | None, str]:
    commitments = draft.commitments
    shortage = commitments.promises.shortages.get(delivery)
    ready = draft.pegging.ready[delivery]
    if shortage is not None and shortage.machine is not None:
        return shortage.component, f"no time left on {commitments.instance.machines[shortage.machine]}"
    if ready.cause is not None and ready.cause.is_under_way and ready.day > commitments.terms.clock.order_day(0):
        return ready.cause.component, "the order under way comes too late"
    if ready.cause is not None and ready.cause.is_on_machine:
        return ready.cause.component, "its machines cannot finish it sooner"
    if shortage is not None:
        is_awaited = commitments.instance.on_order[1:, shortage.component].any()
        if is_awaited and not draft.schedule.firm_orders[0, shortage.component]:
            return shortage.component, "the order under way comes too late"
        return shortage.component, "no order can arrive in time"
    if ready.cause is not None and ready.day > commitments.terms.clock.order_day(0):
        return ready.cause.component, "no order can arrive in time"
    return None, "it is overdue, and can go now"


def _optional(draft: Draft) -> Iterator[Late]:
    """Firm orders that bind nothing get the first of what the plan sells at mean demand."""
    instance = draft.commitments.instance
    clock = draft.commitments.terms.clock
    sales = draft.schedule.forecast_sales.copy()
    for order in draft.commitments.terms.firm_orders:
        first = max(order.period, 0)
        if first >= instance.horizon:
            continue
        left = order.quantity
        parts = [part for part, _ in draft.commitments.network.parts[order.product]]
        scarcest = min(parts, key=lambda part: draft.schedule.stock[first, part], default=None)
        for period in range(first, instance.horizon if instance.backorders else first + 1):
            sold = min(left, sales[period, order.product])
            sales[period, order.product] -= sold
            left -= sold
            if period > order.period and sold > _ROUNDING * order.quantity:
                yield order, sold, clock.order_day(period), scarcest, "firm orders are optional"
        if left > _ROUNDING * order.quantity:
            yield order, left, np.inf, scarcest, "given up, as firm orders are optional"
