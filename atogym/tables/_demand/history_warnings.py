"""Warnings of a history that is old, has a hole, or does not fit its period."""

import datetime

import numpy as np

from atogym._core.phrases import counted
from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.dates import as_date
from atogym.tables._parsing.units import DAYS
from atogym.tables._table import Table

_HOLE_DAYS = 270  # Longer than an off-season, and shorter than the hole that a mistyped year leaves.
_STALE_DAYS = 62  # Last month's closed books are fresh enough; two months on, they are not.
_RHYTHM_TOLERANCE = 0.15  # Months differ in length by about a tenth.
_RHYTHM_SHARE = 0.8  # Of the steps between dates. The rest may be periods without a row.
_FEWEST_STEPS = 3  # Fewer are even by chance.


def warn_of_spacing(table: Table, lines: Lines, days: Array, period: str) -> None:
    """`days` are the history's distinct days, in order."""
    steps = np.diff(days)
    if len(steps) and steps.max() > _HOLE_DAYS:  # It fills the history with zeros, and so lowers every mean.
        before, after = days[steps.argmax() :][:2]
        first, second = (lines.rows[(lines.days == day).argmax()] for day in (before, after))
        table.report.warn(
            Concern.ODD_DATES,
            f"{table.place} has nothing between {as_date(before)} (row {first}) and {as_date(after)} (row {second}); "
            "check those dates.",
        )
    if len(steps) < _FEWEST_STEPS:
        return
    step = float(np.median(steps))
    if np.mean(abs(steps - step) <= _RHYTHM_TOLERANCE * step) < _RHYTHM_SHARE:
        return
    said = f"the dates are about {step:.0f} days apart, and `period` is {period}"
    if step > DAYS[period] * (1 + _RHYTHM_TOLERANCE):
        table.warn(
            Concern.ODD_DATES,
            f"{said}, so demand looks far more erratic than it is; set a longer `period`, or give finer dates.",
        )
    elif period == "month" and step in (7, 14):
        table.warn(
            Concern.ODD_DATES,
            f"{said}, so some months get one date more than others; set `period` to week, or give finer dates.",
        )


def warn_of_age(table: Table, calendar: Calendar, gap: int, knows_today: bool, days: Array) -> None:
    """The computer's clock decides only what is said, so that the same tables always give the same plan."""
    last = calendar.start(-gap) - datetime.timedelta(days=1)
    clock = datetime.date.today()
    if gap:
        table.warn(
            Concern.OLD_HISTORY,
            f"the history ends on {last}, {counted(gap, calendar.period)} before the plan starts. That time counts as "
            "unknown, and not as a time without orders; export the orders up to `today`.",
        )
    elif not knows_today and (clock - last).days > _STALE_DAYS:
        table.warn(
            Concern.OLD_HISTORY,
            f"the history ends long ago, on {last}, and the plan is for the {calendar.period} after it; export the "
            "orders up to now, and set `today`.",
        )
    elif not knows_today and calendar.period_of(np.array(clock.toordinal())) < -1:
        table.warn(
            Concern.ODD_DATES,
            f"lines up to {as_date(days.max())} lie in the future, but count as history, and the plan starts on "
            f"{calendar.today}; set `today` to make them firm orders.",
        )
