"""Dated quantities of items: order lines, receipts or a forecast."""

import dataclasses
import datetime
from collections.abc import Mapping

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array, suggestion
from atogym.tables._parsing.dates import read_dates
from atogym.tables._parsing.item_names import Names, referenced
from atogym.tables._parsing.numbers import Numbers, readings
from atogym.tables._parsing.status_words import DONE, OPEN, UNSAID, drop_void_lines, flags, holds_flags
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
    is_open: Array  # A line that says nothing is neither open nor done.
    is_done: Array
    references: Array  # The numbers of their orders, or "".

    @property
    def wanted(self) -> Array:
        """The day on which each line is due."""
        return np.where(self.due > 0, self.due, self.days)

    def is_firm(self, today: datetime.date, knows_today: bool) -> Array:
        """Which lines are still to be delivered."""
        is_ahead = (self.wanted >= today.toordinal()) & (knows_today | (self.due > 0))
        # Where no line was ever closed and no day is set, "open" tells nothing.
        is_open = self.is_open & (knows_today or self.is_done.any())
        return (is_ahead | is_open) & ~self.is_done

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
    states = drop_void_lines(table)
    rows = table.rows
    items = referenced(table, "component" if table.name == "receipts" else "product", names, options.unknown_items)
    states = states[np.isin(rows, table.rows)]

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
        states[(states == UNSAID) & (delivered < quantity)] = OPEN
        states[delivered >= quantity] = DONE
    factors = stock_unit_factors(table, columns["quantity"], items, units, options.decimal)
    positions = np.array([names.positions.get(item, 0) for item in items], int)
    return Lines(
        rows=table.rows,
        days=days,
        items=positions,
        quantity=quantity * factors,
        due=due,
        remaining=remaining * factors,
        is_open=states == OPEN,
        is_done=states == DONE,
        references=columns["order"].each(text) if "order" in columns else _no_references(len(days)),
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
    unsaid = np.zeros(len(row), bool)
    return Lines(
        rows=table.rows[row],
        days=days[row],
        items=items,
        quantity=cells[is_line],
        due=np.zeros_like(row),
        remaining=cells[is_line],
        is_open=unsaid,
        is_done=unsaid,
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
