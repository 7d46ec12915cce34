"""The planner's own forecast, brought to the periods of the plan."""

import numpy as np

from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.dates import as_date
from atogym.tables._periods import Periods, natural_period
from atogym.tables._table import Table


def given_forecast(table: Table, lines: Lines, calendar: Calendar, periods: int, width: int) -> Array:
    """(periods, width), with NaN where the planner gave nothing.

    A forecast by month or by week is spread evenly over its days, where the plan has another period.
    """
    is_given = ~np.isnan(lines.quantity)
    days = lines.days[is_given]
    items = lines.items[is_given]
    quantity = lines.quantity[is_given]
    own = _own_period(np.unique(lines.days), calendar.period)
    if len(dates := np.unique(lines.days)) == 1 and calendar.period != "month" and as_date(dates[0]).day == 1:
        # A week's forecast is dated on its first day, so any other first of a month stands for that month.
        if calendar.period == "week" and as_date(dates[0]).weekday() != calendar.week_start:
            own = "month"
        message = f"its only date, {as_date(dates[0])}, was taken for a whole {own}; a second date would tell."
        table.warn(Concern.ASSUMED_UNIT, message)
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
        message = f"no date is in the plan's periods, from {calendar.start(0)} on, so it is not used; check `today`."
        table.warn(Concern.UNUSED_INPUT, message)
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
    edges = np.array([calendar.start(k).toordinal() for k in range(shape[0] + 1)])
    if calendar.skips_days:  # Only working days get a share.
        starts, ends, edges = (calendar.period_of(each) for each in (starts, ends, edges))
    daily = _summed(bucket, items, quantity, len(buckets), shape[1]) / (ends - starts)[:, None]
    is_given = _summed(bucket, items, np.ones(len(items)), len(buckets), shape[1]) > 0

    shared_days = (np.minimum(edges[1:, None], ends) - np.maximum(edges[:-1, None], starts)).clip(0).astype(float)
    covered = shared_days @ is_given
    # A period that is covered in part goes on at the same rate.
    return shared_days @ daily / np.where(covered > 0, covered, np.nan) * np.diff(edges)[:, None]


def _summed(rows: Array, items: Array, amounts: Array, height: int, width: int) -> Array:
    return np.bincount(rows * width + items, amounts, height * width).reshape(height, width).astype(float)
