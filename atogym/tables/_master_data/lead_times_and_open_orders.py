"""Lead times, and orders under way, from the table of components."""

import datetime
import re
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._parsing.unit_conversion import units_of_rows, warn_of_unit
from atogym.tables._parsing.units import DAYS, HOURS, rate_in, unit_named
from atogym.tables._schema.columns import LEAD_TIME_IN_DAYS
from atogym.tables._schema.settings import MOST_PERIODS, Options
from atogym.tables._table import Table

_DAYS_IN = DAYS | {unit: hours / 24 for unit, hours in HOURS.items()}
_WITH_UNIT = re.compile(r"(?i)p?(-?[\d.,]+) ?([a-z][a-z ()]*)")  # 14 days, 2W, or ISO's P14D.
_WITH_CLOCK = re.compile(r"(?:(\d+)(?: days?,?)? )?(\d+):(\d\d):\d\d")  # How Python and frePPLe print a duration.
_SPARE_PERIODS = 0.02  # So that 31 days are a month, and rounding errors add no period.


def read_lead_times(table: Table, period: str, options: Options) -> Array:
    """Each row's lead time in periods, not yet rounded."""
    column = table.columns.get("lead_time")
    if column is None:
        return np.zeros(len(table.rows))
    default = rate_in(column.unit).of or unit_named(options.lead_time_unit)
    if not default and column.spelling in LEAD_TIME_IN_DAYS.split():
        default = "day"
    if default not in ("", "period", *_DAYS_IN):
        warn_of_unit(table, column)
        default = ""
    numbers = Numbers(table, [column], options.decimal)
    amounts = table.parse(column, lambda cell: numbers.number(_duration(cell)[0], 0.0, signed=True), 0.0)
    units = column.each(lambda cell: _duration(cell)[1])
    units = np.where(units == "", units_of_rows(table, "lead_time_unit", default), units)
    sizes = {"": 1.0, "period": 1.0} | {unit: days / DAYS[period] for unit, days in _DAYS_IN.items()}
    periods = amounts * np.array([sizes.get(unit, np.nan) for unit in units])

    is_bare = units == ""
    is_wrong = ~((periods >= 0) & (periods < MOST_PERIODS))
    if not column.is_guess:
        is_wrong |= is_bare & (amounts % 1 != 0)
    names = table.texts("name")
    said = table.report.warnings if column.is_guess else table.report.faults
    for index in np.flatnonzero(is_wrong).tolist():
        said.append(
            f"{table.at(index, column)}: the lead_time of {names[index]!r} is {text(column.cell(index))!r:.40}, and is "
            f"not used; give a whole number of {period}s from 0 up, or a time with its unit, as in 10 days."
        )
    if column.is_guess and period != "day" and (is_bare & (amounts > 0)).any():
        table.warn(
            f"column {column.label} has no unit, and was read as {period}s; if it is days, set `lead_time_unit`."
        )
    if (~is_bare & (amounts > 0)).any():
        table.note(f"lead times were rounded up to whole {period}s.")
    return np.where(is_wrong, 0.0, periods)


def whole_periods(lead_times: Array) -> Array:
    """Rounded up, as what arrives during a period cannot serve all of it."""
    return np.ceil(lead_times - _SPARE_PERIODS).astype(int)


def _duration(cell: Any) -> tuple[Any, str]:
    """The part of a cell that is a number, and the unit beside it."""
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=1), "day"
    if parts := _WITH_CLOCK.fullmatch(text(cell)):
        return int(parts[1] or 0) + int(parts[2]) / 24 + int(parts[3]) / (24 * 60), "day"
    if parts := _WITH_UNIT.fullmatch(text(cell)):
        return parts[1], unit_named(parts[2])
    return cell, ""


def read_on_order(table: Table, receipts: Array, lead_times: Array, decimal: str) -> Array:
    """(K, rows): the `receipts`, and what the column on_order has beyond them."""
    column = table.columns.get("on_order")
    if column is None:
        return receipts
    numbers = Numbers(table, [column], decimal)
    lists: list[list[float]] = [[]]

    def entries(cell: Any) -> int:
        parts = _entries(cell)
        if len(parts) > MOST_PERIODS:
            raise InputError(f"the list has over {MOST_PERIODS:,} entries; give one for each period.")
        lists.append([numbers.number(part, 0.0) for part in parts])
        return len(lists) - 1

    rows = [lists[code] for code in table.parse(column, entries, 0)]
    is_undated = np.array([column.is_guess and len(row) == 1 for row in rows], bool)
    # What was ordered before today arrives sooner than a new order would.
    first = np.where(is_undated, (whole_periods(lead_times) - 1).clip(0), 0)
    on_order = np.zeros((max(len(receipts), *(first + list(map(len, rows)))), len(rows)))
    on_order[: len(receipts)] = receipts
    is_assumed = np.zeros(len(rows), bool)
    for index, row in enumerate(rows):
        dated = receipts[:, index].sum()
        if len(row) == 1:
            row = [max(row[0] - dated, 0.0)]
            is_assumed[index] = is_undated[index] and row[0] > 0
        elif dated and any(row):
            table.fault(index, column, "the receipts table has orders for this component too; keep them in one place.")
        on_order[first[index] : first[index] + len(row), index] += row
    if is_assumed.any():
        names = listed(np.array(table.texts("name"), object)[is_assumed])
        table.warn(
            f"column {column.label} has no dates, so the orders of {names} are taken to arrive as late as their lead "
            "time allows; list them in a receipts table."
        )
    return on_order


def _entries(cell: Any) -> list[Any]:
    """The parts of `0; 200` or `[0, 200]`, or else the one number."""
    shown = text(cell)
    if is_missing(cell):
        return []
    if shown.startswith("[") and shown.endswith("]"):
        return re.split(r"[;|]" if re.search(r"[;|]", shown) else ",", shown[1:-1])
    return re.split(r"[;|]", shown) if re.search(r"[;|]", shown) else [cell]
