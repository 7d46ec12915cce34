"""Tables that number their weeks, months or days, and give no dates."""

import dataclasses
import datetime
import re

import numpy as np

from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._parsing.text import text
from atogym.tables._schema.settings import WEEKDAYS, Options
from atogym.tables._table import Table

_NUMBER = re.compile(r"(?i)(?:w|wk|week|month|day|period)? ?(\d{1,4}|\d{6})")
_FIRST_YEAR = 1950  # A number from here on is a year, or a year with its week or month as in 202407.
_PERIODS_A_YEAR = {"week": 52, "month": 12}
_NEAR = 3  # A step from the last few periods of a year to the first few is a new year.


@dataclasses.dataclass(frozen=True)
class Numbering:
    """The period of the number `first_planned` is period 0."""

    calendar: Calendar
    first_planned: int


def date_history(table: Table, options: Options) -> Numbering | None:
    """Turn numbers in the column `date` into dates. Plain ones are the periods just before today."""
    numbers = _plain_numbers(table)
    if numbers is None:
        return None
    spelling = table.columns["date"].spelling
    period = spelling if spelling != "period" else options.period or "week"
    _refuse_new_year(table, numbers, period)
    today = options.today or datetime.date.today()
    calendar = Calendar(period, today, WEEKDAYS.index(options.week_start), options.working_days)
    numbering = Numbering(calendar, int(numbers.max()) + 1)
    _set_dates(table, numbers, numbering)
    table.note(
        f"its {period}s are numbered, and were read as consecutive: number {numbering.first_planned} is the {period} "
        f"of {calendar.today}, with which the plan starts."
    )
    return numbering


def date_later_table(table: Table, numbering: Numbering | None) -> None:
    """The same for a forecast or for receipts, whose numbers go on from the history's."""
    numbers = _plain_numbers(table)
    if numbers is None or numbering is None:
        return
    if numbers.min() <= 1 < numbering.first_planned:
        message = f"the history's numbers end at {numbering.first_planned - 1}; number these on from there."
        table.fault(int(numbers.argmin()), table.columns["date"], message)
    _set_dates(table, numbers, numbering)


def _plain_numbers(table: Table) -> Array | None:
    """Each row's number, if the column holds nothing else. Numbers with their year become dates at once."""
    column = table.columns["date"]
    matches = [_NUMBER.fullmatch(text(cell)) for cell in column.values]
    if column.spelling not in ("day", "week", "month", "period") or not matches or not all(matches):
        return None
    numbers = np.array([int(match[1]) for match in matches if match])[column.codes]
    if numbers.max() < _FIRST_YEAR and "year" not in table.columns:
        return numbers
    if column.spelling in _PERIODS_A_YEAR:
        years = table.columns["year"].each(text) if numbers.max() < _FIRST_YEAR else numbers // 100
        mark = "W" if column.spelling == "week" else ""
        spelled = [f"{year}-{mark}{number % 100:02}" for year, number in zip(years, numbers, strict=True)]
        values, column.codes = np.unique(spelled, return_inverse=True)
        column.values = values.tolist()
    return None


def _set_dates(table: Table, numbers: Array, numbering: Numbering) -> None:
    column = table.columns["date"]
    distinct, column.codes = np.unique(numbers, return_inverse=True)
    calendar = numbering.calendar
    periods = (distinct - numbering.first_planned).tolist()
    if calendar.skips_days:  # A working day is the last day of its period.
        column.values = [calendar.start(period + 1) - datetime.timedelta(days=1) for period in periods]
    else:
        column.values = [calendar.start(period) for period in periods]


def _refuse_new_year(table: Table, numbers: Array, period: str) -> None:
    """Week 52 followed by week 1 would put the periods out of order, or add two years together."""
    length = _PERIODS_A_YEAR.get(period)
    if length is None or numbers.max() > length + 1:
        return
    items = table.columns["product"].codes if "product" in table.columns else np.zeros(len(numbers), int)
    rows = np.argsort(items, kind="stable")
    ordered = numbers[rows]
    falls = (np.diff(ordered) < 0) & (np.diff(items[rows]) == 0)
    turns = falls & (ordered[:-1] > length - _NEAR) & (ordered[1:] <= _NEAR)
    if turns.any() and (turns == falls).all():  # Rows in no order fall elsewhere too.
        message = f"the {period}s start again, so they seem to be of several years; add a column `year`."
        table.fault(int(rows[turns.argmax() + 1]), table.columns["date"], message)
