"""What tables tell a planner beyond the instance: single lines with their true dates, units and targets."""

import dataclasses
import datetime
import math

import numpy as np

from atogym._core.validation import Array


@dataclasses.dataclass(frozen=True)
class CustomerOrder:
    """What is still to be delivered of an order line. Its `period` is negative if it is overdue."""

    product: str
    quantity: float
    due_date: datetime.date
    period: int
    reference: str = ""


@dataclasses.dataclass(frozen=True)
class Receipt:
    """An order under way. One that is overdue arrives in period 0, and one that is not dated has its period's start."""

    component: str
    quantity: float
    due_date: datetime.date
    period: int
    reference: str = ""
    is_dated: bool = True


@dataclasses.dataclass(frozen=True, eq=False)
class Records:
    """Arrays are by the instance's components (I,) or products (J,).

    Attributes
    ----------
    order_book, receipts
        By due date. The instance has their sums by period, as firm orders or backlog, and as `on_order`.
    lead_days
        (I,): calendar days from an order to its delivery. The instance has them rounded up to periods.
    lead_working_days, is_working_day
        (I,): the lead times that were given in working days, or 0. And which days of the week those are, from Monday.
    units
        (I,): the unit of each component, or "".
    is_counted, is_counted_product
        (I,) and (J,): whether an item comes in whole units.
    is_made
        (I,): whether an order is a work order, and no purchase.
    finished_good
        (J,): the component that is the product itself, kept in stock, or -1.
    safety_stock
        (I,): the stock to keep beyond what is expected to be used.
    service_level
        (J,): the share of demand to deliver on time, or NaN.
    firm_orders
        "binding" or "optional".
    """

    order_book: tuple[CustomerOrder, ...]
    receipts: tuple[Receipt, ...]
    lead_days: Array
    lead_working_days: Array
    is_working_day: tuple[bool, ...]
    units: tuple[str, ...]
    is_counted: Array
    is_counted_product: Array
    is_made: Array
    finished_good: Array
    safety_stock: Array
    service_level: Array
    firm_orders: str

    def delivery_date(self, component: int, placed: datetime.date) -> datetime.date:
        """The day on which an order of that component arrives."""
        if working_days := math.ceil(self.lead_working_days[component]):
            arrival = np.busday_offset(placed, working_days, "forward", self.is_working_day)
            return datetime.date.fromisoformat(str(arrival))
        return placed + datetime.timedelta(days=math.ceil(self.lead_days[component]))
