"""What is known of the periods to come: firm orders, the planner's forecast, and receipts."""

import numpy as np

from atogym._core.phrases import counted
from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._demand.history import History
from atogym.tables._periods import Periods, natural_period
from atogym.tables._table import Table

_FURTHEST_DAYS = 730  # A later receipt is a placeholder or a mistyped year, and would lengthen every state.


def firm_orders(table: Table, lines: Lines, history: History, periods: int) -> tuple[Array, Array]:
    """(periods, J): what customers have ordered for each period. (J,): what they should have had already."""
    calendar = history.calendar
    width = history.values.shape[1]
    due = np.where(lines.due > 0, lines.due, lines.days)
    is_ahead = (due >= calendar.today.toordinal()) & (history.knows_today | (lines.due > 0))
    # Where no line was ever closed and no day is set, "open" tells nothing.
    is_open = lines.is_open & (history.knows_today or lines.is_done.any())
    is_firm = (is_ahead | is_open) & ~lines.is_done
    period = calendar.period_of(due)

    is_overdue = is_firm & (period < 0)
    overdue = np.bincount(lines.items[is_overdue], lines.remaining[is_overdue], width).clip(0)
    if is_overdue.any():
        table.warn(f"{_tally(lines, is_overdue)} open and overdue, and so wanted now; close any that are not.")
    if (is_later := is_firm & (period >= periods)).any():
        table.note(f"{_tally(lines, is_later)} due from {calendar.start(periods)} on, too late to change the plan.")
    is_firm &= ~is_overdue & ~is_later
    if is_firm.any():
        table.note(f"{_tally(lines, is_firm)} taken as firm orders.")
    return _summed(period[is_firm], lines.items[is_firm], lines.remaining[is_firm], periods, width).clip(0), overdue


def receipts(table: Table, lines: Lines, history: History, width: int, horizon: int) -> Array:
    """(K, width): what arrives in each period."""
    calendar = history.calendar
    if lines.is_done.any():
        table.note(f"left out {counted(int(lines.is_done.sum()), 'line')} as received already.")
    is_coming = ~lines.is_done & (lines.remaining > 0)
    last_day = calendar.start(horizon).toordinal() + _FURTHEST_DAYS
    if (is_far := is_coming & (lines.days > last_day)).any():
        table.warn(f"{_tally(lines, is_far)} due years from now, as in row {lines.rows[is_far][0]}, and left out.")
    is_coming &= ~is_far
    is_overdue = is_coming & (lines.days < calendar.today.toordinal())
    if is_overdue.any():
        table.warn(
            f"{_tally(lines, is_overdue)} due before today, {calendar.today}, and taken to arrive now; delete any "
            "that are in stock already."
        )
    if is_coming.any() and not history.knows_today:
        table.warn(f"no `today` is set, so arrivals are counted from {calendar.today}, after the history; set it.")
    period = calendar.period_of(lines.days[is_coming]).clip(0)
    return _summed(period, lines.items[is_coming], lines.remaining[is_coming], period.max(initial=-1) + 1, width)


def given_forecast(table: Table, lines: Lines, calendar: Calendar, periods: int, width: int) -> Array:
    """(periods, width), with NaN where the planner gave nothing.

    A forecast by month or by week is spread evenly over its days, where the plan has another period.
    """
    is_given = ~np.isnan(lines.quantity)
    days = lines.days[is_given]
    items = lines.items[is_given]
    quantity = lines.quantity[is_given]
    own = _own_period(np.unique(lines.days), calendar.period)
    if own == calendar.period:
        period = calendar.period_of(days)
        is_used = (period >= 0) & (period < periods)
        sums = _summed(period[is_used], items[is_used], quantity[is_used], periods, width)
        counts = _summed(period[is_used], items[is_used], np.ones(is_used.sum()), periods, width)
        given = np.where(counts > 0, sums, np.nan)
    else:
        table.note(f"the forecast is by {own}, and was spread evenly over its days.")
        given = _spread(Periods(own, calendar.week_start), days, items, quantity, calendar, (periods, width))
    if np.isnan(given).all():
        table.warn(f"no date is in the plan's periods, from {calendar.start(0)} on, so it is not used; check `today`.")
    elif np.isnan(given).any():
        table.note("products and periods that it leaves out are forecast from the history.")
    return given


def _own_period(days: Array, otherwise: str) -> str:
    if natural_period(days, is_wide=False) == "month":
        return "month"
    steps = np.diff(days)
    return "week" if len(steps) and steps.min() == 7 and not (steps % 7).any() else otherwise


def _spread(
    own: Periods, days: Array, items: Array, quantity: Array, calendar: Calendar, shape: tuple[int, int]
) -> Array:
    numbers = own.number(days)
    buckets, bucket = np.unique(numbers, return_inverse=True)
    starts = own.first_day(buckets)
    ends = own.first_day(buckets + 1)
    daily = _summed(bucket, items, quantity, len(buckets), shape[1]) / (ends - starts)[:, None]
    is_given = _summed(bucket, items, np.ones(len(items)), len(buckets), shape[1]) > 0

    edges = np.array([calendar.start(k).toordinal() for k in range(shape[0] + 1)])
    shared_days = (np.minimum(edges[1:, None], ends) - np.maximum(edges[:-1, None], starts)).clip(0).astype(float)
    covered = shared_days @ is_given
    # A period that is covered in part goes on at the same rate.
    return shared_days @ daily / np.where(covered > 0, covered, np.nan) * np.diff(edges)[:, None]


def _summed(rows: Array, items: Array, amounts: Array, height: int, width: int) -> Array:
    return np.bincount(rows * width + items, amounts, height * width).reshape(height, width).astype(float)


def _tally(lines: Lines, which: Array) -> str:
    count = int(which.sum())
    return f"{counted(count, 'line')} of {lines.remaining[which].sum():,.10g} units {'is' if count == 1 else 'are'}"
