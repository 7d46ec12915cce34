"""The tables of components and of products: their names, units, and columns of numbers."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._parsing.item_names import Names, defined_names
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.unit_conversion import stated_unit, units_of_rows, warn_of_unit
from atogym.tables._parsing.units import CURRENCY, DAYS, HOURS, PIECE, factor, is_known, rate_in
from atogym.tables._schema.settings import Options
from atogym.tables._table import Column, Table

_PER_PERIOD = ("holding_cost", "backorder_cost")
_MONEY = ("cost", "price", "salvage_value", "lost_sale_cost", "assembly_cost", "setup_cost", *_PER_PERIOD)
_QUANTITIES = ("initial_inventory", "inventory_limit", "safety_stock", "min_order", "order_multiple", "initial_backlog")
_AS_SHARE_OF_COST = {"holding_cost": "holding_share", "salvage_value": "salvage_share"}
_CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}


@dataclasses.dataclass
class Items:
    """A table with one row for each of its names, and the stock unit of those that state one."""

    table: Table
    names: Names
    units: dict[str, str]

    @property
    def row_units(self) -> Array:
        """The unit of each row that the table still has, or ""."""
        return np.array([self.units.get(name, "") for name in self.table.texts("name")], object)


def read_items(table: Table, noun: str) -> Items:
    names = defined_names(table, noun)
    money = table.columns["cost" if noun == "component" else "price"]
    priced_by = [unit for unit in rate_in(money.unit).per if is_measure(unit)]
    units = units_of_rows(table, "unit", priced_by[0] if priced_by else "")
    return Items(table, names, {name: unit for name, unit in zip(names.positions, units, strict=True) if unit})


def is_measure(unit: str) -> bool:
    """Whether a unit is one of mass, length, area or volume."""
    return is_known(unit) and not factor(unit, PIECE) and unit not in DAYS | HOURS and unit != "period"


def read_amounts(table: Table, units: Array, period: str, options: Options) -> dict[str, Array]:
    """The columns of money and of quantities that are present, per stock unit and per period.

    `units` has each row's stock unit. An empty cost is NaN, as a sub-assembly needs none. A column in percent of the
    cost becomes `holding_share` or `salvage_share`, as a sub-assembly's full cost is not known yet.
    """
    columns = {name: column for name, column in table.columns.items() if name in (*_MONEY, *_QUANTITIES)}
    numbers = Numbers(table, columns.values(), options.decimal)
    empty = {"inventory_limit": math.inf, "cost": math.nan, "price": None}
    amounts: dict[str, Array] = {}
    for name, column in columns.items():
        may_be_negative = name == "initial_inventory" and column.is_guess
        values = numbers.read(column, empty.get(name, 0.0), signed=may_be_negative)
        if (values < 0).any():
            below = np.array(table.texts("name"))[values < 0].tolist()
            message = f"the stock of {listed(below)} is below zero, and was taken as 0; count it again."
            table.warn(Concern.BAD_CELL, message, below)
        if name in _QUANTITIES:
            amounts[name] = values.clip(0) * _to_stock_units(table, column, units, stated_unit(table, column))
        else:
            is_share = name in _AS_SHARE_OF_COST and rate_in(column.unit).of == "%"
            amounts[_AS_SHARE_OF_COST[name] if is_share else name] = values * _money_factor(
                table, name, units, period, options
            )
    return amounts


def _to_stock_units(table: Table, column: Column, units: Array, stated: str) -> Array:
    """For each row, how many of its stock units make the one that a header states."""
    factors = np.ones(len(units))
    if stated in ("", PIECE):  # "Units" are each item's own.
        return factors
    for unit in dict.fromkeys(units):
        size = factor(stated, unit or PIECE)
        if size:
            factors[units == unit] = size
        elif unit:
            message = f"the column is in {stated!r}, and this item in {unit!r}; use one unit for both."
            table.fault(int((units == unit).argmax()), column, message)
    return factors


def _money_factor(table: Table, name: str, units: Array, period: str, options: Options) -> Array:
    column = table.columns[name]
    of, per = rate_in(column.unit)
    if of in DAYS:  # As in "holding cost (annual)".
        of, per = "", (*per, of)
    factors = np.ones(len(units))
    if of == "%" and name in _AS_SHARE_OF_COST:
        factors /= 100
        of = ""
    for unit in per:
        if unit in DAYS and name in _PER_PERIOD:
            factors *= options.days_in(period) / DAYS[unit]
        elif count := factor(unit, PIECE):
            factors /= count
        elif is_measure(unit):
            factors /= _to_stock_units(table, column, units, unit)
        elif unit != "period":
            of = unit
    if of:
        warn_of_unit(table, column)
        return np.ones(len(units))
    if (factors != 1).any():
        table.note(
            f"converted column {column.label} to money per unit{f' and {period}' if name in _PER_PERIOD else ''}."
        )
    return factors


def warn_of_currencies(tables: Iterable[Table], report: Report) -> None:
    """Costs in one currency and prices in another would give margins that mean nothing."""
    found: set[str] = set()
    for table in tables:
        for column in (column for name, column in table.columns.items() if name in _MONEY):
            shown = " ".join(cell for cell in (column.unit, *column.values) if isinstance(cell, str))
            found.update(_CURRENCY_SIGNS.get(sign, sign.upper()) for sign in CURRENCY.findall(shown))
    if len(found) > 1:
        report.warn(
            Concern.CURRENCIES, f"Money is in {listed(sorted(found))}, and was not converted; use one currency."
        )
