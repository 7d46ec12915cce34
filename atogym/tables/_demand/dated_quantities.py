"""Dated quantities of items: order lines, receipts or a forecast."""

import dataclasses
import datetime
from collections.abc import Mapping

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array, suggestion
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.dates import read_dates
from atogym.tables._parsing.flags import flags, holds_flags
from atogym.tables._parsing.item_names import Names, referenced
from atogym.tables._parsing.numbers import Numbers, readings
from atogym.tables._parsing.order_status import Status, by_quantities, drop_void_lines
from atogym.tables._parsing.text import key, text
from atogym.tables._parsing.unit_conversion import stock_unit_factors
from atogym.tables._schema.settings import Options
from atogym.tables._schema.tables import misspelling
from atogym.tables._table import Column, Table


@dataclasses.dataclass(frozen=True)
class Lines:
    """One entry a line. Days are ordinals, and items are positions among their names."""

    rows: Array
    days: Array
    items: Array
    quantity: Array
    due: Array  # 0 for a line without a date of delivery.
    remaining: Array  # What is not yet delivered.
    status: Array
    references: Array  # The numbers of their orders, or "".

    @property
    def is_open(self) -> Array:
        """A line that says nothing is neither open nor done."""
        return self.status == Status.OPEN

    @property
    def is_done(self) -> Array:
        return np.isin(self.status, (Status.DONE, Status.CLOSED, Status.LOCKED))

    def is_locked_ahead(self, today: datetime.date) -> Array:
        """Which lines may be delivered or only locked, and are not yet due. They are taken to be still to come."""
        return (self.status == Status.LOCKED) & (self.wanted >= today.toordinal())

    @property
    def wanted(self) -> Array:
        """The day on which each line is due."""
        return np.where(self.due > 0, self.due, self.days)

    def is_firm(self, today: datetime.date, knows_today: bool) -> Array:
        """Which lines are still to be delivered."""
        is_ahead = (self.wanted >= today.toordinal()) & (knows_today | (self.due > 0))
        is_ahead |= knows_today & (self.days >= today.toordinal())  # Entered today, so not delivered before.
        # Where no line was ever closed and no day is set, "open" tells nothing.
        is_open = self.is_open & (knows_today or self.is_done.any())
        return (is_ahead | is_open) & (~self.is_done | self.is_locked_ahead(today))

    def tally(self, which: Array) -> str:
        """The start of a sentence on some of the lines."""
        count = int(which.sum())
        return f"{counted(count, 'line')} of {self.remaining[which].sum():,.10g} units {'is' if count == 1 else 'are'}"


def read_lines(table: Table, names: Names, units: Mapping[str, str], options: Options) -> Lines | None:
    """The table's lines, or None if it has a fault."""
    faults = len(table.report.faults)
    if "quantity" in table.columns:
        lines = _listed_lines(table, names, units, options)
    else:
        lines = _wide_lines(table, names, options)
    return lines if len(table.report.faults) == faults else None


def _listed_lines(table: Table, names: Names, units: Mapping[str, str], options: Options) -> Lines:
    _fill_orders_down(table)
    is_purchase = table.name == "receipts"
    statuses = drop_void_lines(table, options.receipts_statuses if is_purchase else options.demand_statuses)
    rows = table.rows
    items = referenced(table, "component" if is_purchase else "product", names, options.unknown_items)
    statuses = statuses[np.isin(rows, table.rows)]
    if is_purchase:
        _warn_of_row_numbers(table, items)

    columns = table.columns
    days = read_dates(table, columns["date"], options.date_order)
    due = np.zeros_like(days)
    if "due_date" in columns:
        due = read_dates(table, columns["due_date"], options.date_order, open_ended=True)
    numbers = Numbers(table, [columns[name] for name in ("quantity", "delivered") if name in columns], options.decimal)
    empty = np.nan if table.name == "forecast" else None
    quantity = remaining = numbers.read(columns["quantity"], empty, signed=table.name == "demand")
    if "delivered" in columns:
        if holds_flags(columns["delivered"]) and (quantity > 1).any():
            delivered = flags(table, "delivered") * quantity
        else:
            delivered = numbers.read(columns["delivered"], np.nan, signed=True)
        remaining = quantity - np.nan_to_num(delivered)
        statuses = by_quantities(table, statuses, quantity, delivered, items)
    if (is_locked := statuses == Status.LOCKED).any():
        table.warn(
            Concern.UNKNOWN_STATUS,
            f"the status of {counted(int(is_locked.sum()), 'line')}, as in row {table.rows[is_locked][0]}, means "
            "delivered in some systems, and not yet in others. Those due before today count as delivered; add a column "
            f"`delivered`, or set `{table.name}.statuses`.",
            items[is_locked],
        )
    factors = stock_unit_factors(table, columns["quantity"], items, units, options.decimal)
    positions = np.array([names.positions.get(item, 0) for item in items], int)
    return Lines(
        rows=table.rows,
        days=days,
        items=positions,
        quantity=quantity * factors,
        due=due,
        remaining=remaining * factors,
        status=statuses,
        references=columns["order"].each(text) if "order" in columns else _no_references(len(days)),
    )


def _warn_of_row_numbers(table: Table, items: Array) -> None:
    """InvenTree's purchase lines give the row number of a supplier's part, which may be another part's too."""
    column = table.columns["component"]
    cells = column.each(text)
    is_number = np.array([cell.isdigit() for cell in cells], bool)
    if column.spelling == "part" and len(cells) and (is_number & (cells != items)).all():
        table.warn(
            Concern.RIVAL_COLUMNS,
            f"column {column.label} was read as the IDs in components, but may number the suppliers' parts; check it, "
            "or give the parts' names.",
            items,
        )


def _no_references(count: int) -> Array:
    return np.broadcast_to(np.array("", object), count)


def _fill_orders_down(table: Table) -> None:
    """An export of orders with their lines gives an order's date and status on its first line alone."""
    columns = table.columns
    if "order" not in columns and not any(column.is_of_lines for column in columns.values()):
        return
    continues = ~columns["date"].filled()
    if "order" in columns and not columns["quantity"].is_of_lines:
        continues &= ~columns["order"].filled()
    if continues.any():
        table.fill_down(continues, ["date", "due_date", "status", "cancelled", "order"])
        table.note(f"took the date of {counted(int(continues.sum()), 'line')} from the first line of their order.")


def _wide_lines(table: Table, products: Names, options: Options) -> Lines:
    days = read_dates(table, table.columns["date"], options.date_order)
    columns = _product_columns(table, products, options)
    numbers = Numbers(table, columns.values(), options.decimal)
    is_history = table.name == "demand"
    cells = np.array([numbers.read(column, 0.0 if is_history else np.nan, is_history) for column in columns.values()])
    is_line = cells != 0 if is_history else np.ones(cells.shape, bool)
    is_line[0] = True  # A date without orders is still part of the history.
    product, row = np.nonzero(is_line)
    items = np.array([products.positions[name] for name in columns])[product]
    return Lines(
        rows=table.rows[row],
        days=days[row],
        items=items,
        quantity=cells[is_line],
        due=np.zeros_like(row),
        remaining=cells[is_line],
        status=np.full(len(row), Status.UNSAID),
        references=_no_references(len(row)),
    )


def _product_columns(table: Table, products: Names, options: Options) -> dict[str, Column]:
    """A wide table's columns by product. Another column is ignored, unless it may be a product's that has none."""
    columns: dict[str, Column] = {}
    unknown = {}
    for header, column in table.others.items():
        name = products.get(header)
        if not name:
            unknown[header] = column
        elif columns.setdefault(name, column) is not column:
            table.report.faults.append(f"{table.place}, column {column.label}: {name!r} has two columns; keep one.")
    absent = [name for name in products.positions if name not in columns]
    if absent and options.unknown_items == "error":
        for header, column in unknown.items():
            if misspelling(header, absent) or (key(header) != "total" and any(map(readings, column.values))):
                table.report.faults.append(
                    f"{table.place}, column {column.label}: {header!r} is no product; {suggestion(header, absent)} "
                    "To leave out all such columns, set `unknown_items` to ignore."
                )
    if absent and table.name == "demand":
        table.report.notes.append(f"{table.place} has no column for {listed(absent)}, so that demand is zero.")
    if unknown:
        table.note(f"ignored {counted(len(unknown), 'column')}, {listed(unknown)}.")
    return columns
