"""Quantities, brought to the unit in which each item is stocked."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.numbers import Numbers, readings
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._parsing.units import PIECE, factor, is_known, rate_in, unit_named
from atogym.tables._table import Column, Table


def units_of_rows(table: Table, name: str, otherwise: str = "") -> Array:
    """The unit that each row has in the named column."""
    if name not in table.columns:
        return np.full(len(table.rows), otherwise, object)
    # A column `Units` may hold numbers, which are no unit.
    return table.columns[name].each(
        lambda cell: otherwise if is_missing(cell) or readings(cell) else unit_named(text(cell))
    )


def stated_unit(table: Table, column: Column) -> str:
    """The unit of measure in a quantity's header, if there is one."""
    rate = rate_in(column.unit)
    if (rate.of and not is_known(rate.of)) or set(rate.per) - {PIECE}:
        warn_of_unit(table, column)
        return ""
    return rate.of


def warn_of_unit(table: Table, column: Column) -> None:
    table.warn(
        Concern.ASSUMED_UNIT,
        f"the unit in column {column.label} is not understood, so its numbers are taken as they stand.",
    )


def stock_unit_factors(
    table: Table, column: Column, items: Array, stock_units: Mapping[str, str], decimal: str, name: str = "unit"
) -> Array:
    """What to multiply each row's quantity by. Its unit is in the column `name`, or else in the quantity's header."""
    factors = np.ones(len(table.rows))
    header_unit = stated_unit(table, column)
    if name not in table.columns and not header_unit and "conversion_factor" not in table.columns:
        return factors
    given = np.zeros(len(table.rows))
    if name == "unit" and (stated := table.columns.get("conversion_factor")):
        given = Numbers(table, [stated], decimal).read(stated, 0.0)

    rows = defaultdict(list)
    for index, (item, unit) in enumerate(zip(items, units_of_rows(table, name, header_unit), strict=True)):
        if item and unit and not given[index] > 0:
            rows[item, unit].append(index)
    place = table.columns.get(name, column)
    mixed = []
    assumed: dict[str, str] = {}  # For an item whose own table gives no unit, that of its first line.
    for (item, unit), indices in rows.items():
        own = stock_units.get(item) or assumed.setdefault(item, PIECE if factor(unit, PIECE) else unit)
        size = factor(unit, own) if item in stock_units or own in (PIECE, unit) else None
        if size is not None:
            factors[indices] = size
        elif item in stock_units or (is_known(unit) and is_known(own)):
            mend = "add a column conversion_factor" if item in stock_units else "give the item's own table a unit"
            table.fault(
                indices[0], place, f"{item!r} is in {unit!r} here, and in {own!r} elsewhere; use one, or {mend}."
            )
        else:
            mixed.append(f"{item} ({own}, {unit})")

    if mixed:
        table.warn(
            Concern.ASSUMED_UNIT,
            f"the lines of an item differ in their unit, and were taken as they stand: {listed(mixed)}.",
            mixed,
        )
    if unsure := [f"{item} ({unit})" for item, unit in assumed.items() if unit != PIECE and is_known(unit)]:
        table.warn(
            Concern.ASSUMED_UNIT,
            f"prices, costs and stock are taken to be in the unit of these lines: {listed(unsure)}.",
            unsure,
        )
    factors = np.where(given > 0, given, factors)
    if (factors != 1).any():
        table.note(f"converted the quantities of {listed(dict.fromkeys(items[factors != 1]))} to their own units.")
    return factors
