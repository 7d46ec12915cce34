"""What a plan must keep to, beyond its instance: firm orders, orders under way, whole units and service targets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, choice, number
from atogym.demand import Forecast
from atogym.instance import Instance, Reading
from atogym.planning._clock import Clock

_MEASURED_UNIT = 0.001  # What is weighed or measured is ordered to the gram, the millimetre or the millilitre.
_ROUNDING = 1e-9  # Of a quantity.
_FURTHEST_PERIODS = 400  # Beyond the horizon. An order that is due later has no bearing on today's.


class FirmOrder(NamedTuple):
    """An open customer order, due in `period`, which is negative if it is overdue.

    Its parts must be there in the period `ready_by`. That is the one before, if it is due earlier in its period than a
    new order would arrive, and earlier still if the machines would not be done. It is delivered in steps of `unit`, or
    in any amount if that is 0.
    """

    number: int
    product: int
    quantity: float
    due_day: int
    period: int
    ready_by: int
    unit: float
    reference: str = ""


class OpenOrder(NamedTuple):
    """A purchase or a work order that is under way, and arrives in `period`."""

    component: int
    quantity: float
    due_day: int
    period: int
    reference: str = ""


@dataclass(frozen=True)
class Terms:
    """The order book and the open orders by date, and the planner's rules.

    Attributes
    ----------
    units, is_made, safety_stock
        (I,): the step in which each is ordered, or 0 for any amount; whether by a work order; and the least stock.
    service_level
        (J,): each product's target for its fill rate, or NaN.
    """

    clock: Clock
    firm_orders: list[FirmOrder]
    is_binding: bool
    open_orders: list[OpenOrder]
    units: Array
    unit_names: tuple[str, ...]
    is_made: Array
    safety_stock: Array
    service_level: Array

    @property
    def has_targets(self) -> bool:
        """Whether anything but profit sets the buffers."""
        return bool(self.safety_stock.any() or np.isfinite(self.service_level).any())


def terms_of(reading: Reading, service_level: Any = None, safety_stock: Any = None, firm_orders: Any = None) -> Terms:
    """What the tables say, unless it is given here. An instance without tables has only what is in it."""
    instance = reading.instance
    records = reading.records
    clock = Clock(reading)
    count = len(instance.components)
    units = np.full(count, float(instance.integer))
    is_made = (instance.sparse_component_bom.sum(axis=0) > 0) | instance.processing_time.any(axis=0)
    least = np.zeros(count)
    target = np.full(len(instance.products), np.nan)
    rule = "binding"
    unit_names = ("",) * count
    if records is not None:
        units = np.where(records.is_counted | instance.integer, 1.0, _measured_units(instance))
        unit_names = records.units
        is_made = records.is_made
        least = records.safety_stock
        target = records.service_level
        rule = records.firm_orders

    target = _overridden("service_level", service_level, target, instance.products)
    if ((target <= 0) | (target > 1)).any():
        raise InputError("service_level is a share of demand; give more than 0 and at most 1, such as 0.95.")
    least = _overridden("safety_stock", safety_stock, least, instance.components)
    least = least * (instance.stock_index == np.arange(count))
    is_binding = (
        choice("firm_orders", rule if firm_orders is None else firm_orders, ("binding", "optional")) == "binding"
    )
    open_orders = _open_orders(reading, clock)
    book = _order_book(reading, clock, open_orders)
    return Terms(clock, book, is_binding, open_orders, units, unit_names, is_made, least, target)


def _measured_units(instance: Instance) -> Array:
    """(I,): finer still for what is used in small amounts, so that rounding changes no order by much."""
    use = instance.requirements_of(instance.mean_demand.max(axis=0))[instance.stock_index]
    return _MEASURED_UNIT * 10 ** np.floor(np.log10(np.where(use > 0, use, 1.0))).clip(-6, 0)


def _overridden(place: str, given: Any, own: Array, names: tuple[str, ...]) -> Array:
    """One number for all, one for each, or a dict of some by name."""
    if given is None:
        return own
    if isinstance(given, Mapping):
        values = own.copy()
        for name, value in given.items():
            values[names.index(choice(place, name, names))] = number(f"{place}[{name!r}]", value)
        return values
    values = array(place, in_order(place, given, names))
    return np.full(len(names), values) if values.ndim == 0 else array(place, values, (len(names),))


def _open_orders(reading: Reading, clock: Clock) -> list[OpenOrder]:
    instance = reading.instance
    if reading.records is None:
        return [
            OpenOrder(component, float(instance.on_order[period, component]), clock.order_day(period), period)
            for period, component in np.argwhere(instance.on_order).tolist()
        ]
    index = {name: position for position, name in enumerate(instance.components)}
    return [
        OpenOrder(index[line.component], line.quantity, line.due_date.toordinal(), line.period, line.reference)
        for line in reading.records.receipts
    ]


def _order_book(reading: Reading, clock: Clock, open_orders: list[OpenOrder]) -> list[FirmOrder]:
    """The tables' lines, and whatever firm demand and backlog the instance has beyond them."""
    instance = reading.instance
    records = reading.records
    index = {name: position for position, name in enumerate(instance.products)}
    lines = [
        (index[line.product], line.quantity, line.due_date.toordinal(), line.period, line.reference)
        for line in (records.order_book if records else ())
    ]
    firm = instance.demand.firm if isinstance(instance.demand, Forecast) else None
    # Row 0 is the backlog, and row k + 1 the firm demand of period k.
    whole = np.vstack([instance.initial_backlog, *(() if firm is None else firm)])
    unlisted = whole.copy()
    for product, quantity, _, period, _ in lines:
        row = max(period + 1, 0 if instance.backorders else 1)
        if row < len(unlisted):
            unlisted[row, product] -= quantity
    for row, product in np.argwhere(unlisted > _ROUNDING * whole).tolist():
        day = clock.order_day(row - 1) if row else clock.first_day(0) - 1
        lines.append((product, float(unlisted[row, product]), day, row - 1, ""))

    earliest_receipt: dict[tuple[int, int], int] = {}
    for order in reversed(open_orders):
        earliest_receipt[int(instance.stock_index[order.component]), order.period] = order.due_day
    bom = instance.sparse_bom.tocsc()
    book: list[FirmOrder] = []
    for product, quantity, day, period, reference in sorted(lines, key=lambda line: line[2]):
        if period >= instance.horizon + _FURTHEST_PERIODS:
            continue
        ready_by = period
        if period > 0 and day < clock.order_day(period):
            for part in bom.indices[bom.indptr[product] : bom.indptr[product + 1]].tolist():
                arrives = clock.delivery_day(part, period - int(instance.lead_time[part]))
                if min(arrives, earliest_receipt.get((part, period), arrives)) > day:
                    ready_by = period - 1
        entries = slice(bom.indptr[product], bom.indptr[product + 1])
        for part, units in zip(bom.indices[entries].tolist(), bom.data[entries].tolist(), strict=True):
            start = ready_by - int(instance.lead_time[part])
            overrun = clock.overrun(part, start, clock.order_day(start), units * quantity) if start > 0 else []
            if overrun and overrun[-1][0] > day:
                ready_by -= 1
        is_counted = instance.integer or (records is not None and records.is_counted_product[product])
        book.append(FirmOrder(len(book), product, quantity, day, period, ready_by, float(is_counted), reference))
    return book
