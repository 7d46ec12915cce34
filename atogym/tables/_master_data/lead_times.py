"""Lead times, in whatever unit they are given."""

import datetime
import re
from typing import Any

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.text import text
from atogym.tables._parsing.unit_conversion import units_of_rows, warn_of_unit
from atogym.tables._parsing.units import DAYS, HOURS, rate_in, unit_named
from atogym.tables._schema.columns import LEAD_TIME_IN_DAYS, TIME_TO_MAKE
from atogym.tables._schema.settings import MOST_PERIODS, Options
from atogym.tables._table import Table

_DAYS_IN = DAYS | {unit: hours / 24 for unit, hours in HOURS.items()}
_WITH_UNIT = re.compile(r"(?i)p?(-?[\d.,]+) ?([a-z][a-z ()]*)")  # 14 days, 2W, or ISO's P14D.
_WITH_CLOCK = re.compile(r"(?:(\d+)(?: days?,?)? )?(\d+):(\d\d):\d\d")  # How Python and frePPLe print a duration.
_SPARE_PERIODS = 0.02  # So that 31 days are a month, and rounding errors add no period.
_LONG_DAYS = 366  # Few parts take over a year, and placeholders such as 999 do.
_LONG_BARE_DAYS = 183  # A number without a unit that makes over half a year may well have been days.
# A lead time beyond both is a placeholder, and a horizon to cover it would take many minutes to plan.
_ABSURD_DAYS = 730
_ABSURD_PERIODS = 100


def read_lead_times(table: Table, names: list[str], period: str, options: Options) -> dict[str, Array]:
    """Each row's `lead_days`, and its `lead_working_days` if it is given in those. `names` are the rows' items."""
    column = table.columns.get("lead_time")
    if column is None:
        return {"lead_days": np.zeros(len(table.rows)), "lead_working_days": np.zeros(len(table.rows))}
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
    sizes = {"": DAYS[period], "period": DAYS[period]} | _DAYS_IN
    if options.working_days:
        sizes["working day"] = DAYS["week"] / options.working_days
    days = (amounts * np.array([sizes.get(unit, np.nan) for unit in units])).round(6)

    if period == "day" and options.working_days:
        # The fewest calendar days that they can take, which `whole_periods` turns back into as many working days.
        weeks, rest = np.divmod(amounts, options.working_days)
        days = np.where(np.isin(units, ("", "period", "working day")), weeks * DAYS["week"] + rest, days)

    is_bare = units == ""
    is_wrong = ~((days >= 0) & (days < MOST_PERIODS * DAYS[period]))
    if not column.is_guess:
        is_wrong |= is_bare & (amounts % 1 != 0)
    _report_wrong(table, names, is_wrong, period)
    days = np.where(is_wrong, 0.0, days)
    if column.is_guess and period != "day" and (is_bare & (amounts > 0)).any():
        table.warn(
            Concern.ASSUMED_UNIT,
            f"column {column.label} has no unit, and was read as {period}s; if it is days, set `lead_time_unit`.",
        )
    if (~is_bare & (amounts > 0)).any():
        table.note(f"lead times were rounded up to whole {period}s.")
    _report_long(table, names, days, is_bare & (period != "day"), period, options)
    return {"lead_days": days, "lead_working_days": np.where((units == "working day") & ~is_wrong, amounts, 0.0)}


def warn_of_time_to_make(table: Table, bought: list[str]) -> None:
    """An export gives every item a time to make it, and keeps the time to buy it with its suppliers."""
    column = table.columns.get("lead_time")
    if bought and column is not None and column.spelling in TIME_TO_MAKE.split():
        table.warn(
            Concern.TIME_TO_MAKE,
            f"column {column.label} is the time to make an item, and was also taken for the delivery time of "
            f"{listed(bought, 3)}, which have no bill; give their suppliers' times, in a column `lead_time (days)`.",
            bought,
        )


def whole_periods(days: Array, period: str, working_days: int) -> Array:
    """Rounded up, as what arrives during a period cannot serve all of it."""
    periods = np.ceil(days / DAYS[period] - _SPARE_PERIODS).astype(int)
    if period == "day" and working_days:
        weeks, rest = np.divmod(periods, 7)
        return np.asarray(weeks * working_days + np.minimum(rest, working_days))
    return periods


def _report_wrong(table: Table, names: list[str], is_wrong: Array, period: str) -> None:
    column = table.columns["lead_time"]
    rows = np.flatnonzero(is_wrong).tolist()
    messages = [
        f"{table.at(index, column)}: the lead_time of {names[index]!r} is {text(column.cell(index))!r:.40}, and is "
        f"not used; give a whole number of {period}s from 0 up, or a time with its unit, as in 10 days."
        for index in rows
    ]
    if not column.is_guess:
        table.report.faults += messages
    elif rows:
        items = [names[index] for index in rows]
        others = f" The same goes for {listed(items[1:])}." if items[1:] else ""
        table.report.warn(Concern.BAD_CELL, messages[0] + others, items)


def _report_long(table: Table, names: list[str], days: Array, is_bare: Array, period: str, options: Options) -> None:
    column = table.columns["lead_time"]
    periods = whole_periods(days, period, options.working_days)
    rows = np.flatnonzero(days > np.where(is_bare, _LONG_BARE_DAYS, _LONG_DAYS))
    if not len(rows):
        return
    if_days = "if the column is in days, set `lead_time_unit` to day; " if is_bare[rows].any() else ""
    if not options.horizon:
        for index in np.flatnonzero((days > _ABSURD_DAYS) & (periods > _ABSURD_PERIODS)).tolist():
            table.fault(
                index,
                column,
                f"the lead_time of {names[index]!r} is {text(column.cell(index))}, which makes {periods[index]:,} "
                f"{period}s and looks like a placeholder; {if_days}give the true one, or set `horizon` to plan anyway.",
            )
    rows = rows[np.argsort(-days[rows], kind="stable")]
    items = [names[index] for index in rows]
    table.warn(
        Concern.LONG_LEAD_TIME,
        f"the lead_time of {listed(items)} is very long, and was read as up to {periods[rows[0]]:,} {period}s; "
        f"{if_days}check column {column.label}.",
        items,
    )


def _duration(cell: Any) -> tuple[Any, str]:
    """The part of a cell that is a number, and the unit beside it."""
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=1), "day"
    if parts := _WITH_CLOCK.fullmatch(text(cell)):
        return int(parts[1] or 0) + int(parts[2]) / 24 + int(parts[3]) / (24 * 60), "day"
    if parts := _WITH_UNIT.fullmatch(text(cell)):
        return parts[1], unit_named(parts[2])
    return cell, ""
