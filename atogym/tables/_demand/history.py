"""The past order lines, summed into one row a period, and the day on which the plan starts."""

import dataclasses
import datetime

import numpy as np

from atogym._core.phrases import counted
from atogym._core.validation import Array
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._demand.history_warnings import warn_of_age, warn_of_spacing
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._parsing.dates import as_date
from atogym.tables._periods import Periods, natural_period
from atogym.tables._schema.settings import WEEKDAYS, Options
from atogym.tables._table import Table

MOST_VALUES = 50_000_000  # Periods times products: 400 MB.

_USUAL_SILENCE = 0.9  # A quantile of the steps between dates, so that one shutdown or mistyped year is no measure.


@dataclasses.dataclass(frozen=True)
class History:
    """`values` is (periods, J), oldest first. `gap` whole periods without data lie between it and period 0."""

    values: Array
    gap: int
    calendar: Calendar
    knows_today: bool  # Else today is just the day after the history.


def read_history(table: Table, lines: Lines, width: int, options: Options) -> History | None:
    """The history of `width` products, or None at a fault."""
    if not len(lines.days):
        table.report.faults.append(f"{table.place} has no line that counts; give orders of the products.")
        return None
    periods = _periods(table, lines, options)
    today = options.today or _today_by_status(table, lines, periods, options)
    numbers = periods.number(lines.days)
    now = int(periods.number(today.toordinal())) if today else numbers.max() + 1
    is_past = numbers < now
    if today and options.demand == "forecast" and (not is_past.any() or lines.is_firm(today, True).all()):
        return _no_history(table, width, Calendar(periods.period, today, periods.week_start, options.working_days))
    if not is_past.any():
        table.report.faults.append(
            f"{table.place} has no line before the {periods.period} of `today`, {today}; give past orders, or mend it."
        )
        return None

    days = np.unique(lines.days[is_past])
    first = numbers.min()
    is_current = today is not None and _reaches_today(lines, days, periods, now, today)
    count = (now if is_current else numbers[is_past].max() + 1) - first
    if count * width > MOST_VALUES:
        table.report.faults.append(
            f"{table.place}: {count:,} periods of {width:,} products are over the limit of {MOST_VALUES:,} values; "
            "give a shorter history, or a longer `period`."
        )
        return None
    cells = (numbers[is_past] - first) * width + lines.items[is_past]
    quantity = lines.quantity[is_past]
    orders = np.bincount(cells, quantity.clip(0), count * width).reshape(count, width)
    returns = np.bincount(cells, (-quantity).clip(0), count * width).reshape(count, width)

    kept = _whole_periods(table, periods, days, orders, is_current, options)
    if not len(orders[kept]) and today and options.demand == "forecast" and lines.is_firm(today, True).any():
        return _no_history(table, width, Calendar(periods.period, today, periods.week_start, options.working_days))
    if not len(orders[kept]):
        table.report.faults.append(
            f"{table.place} covers no whole {periods.period}; give more history, or in the settings table set a "
            "shorter `period`, or `partial_periods` to keep."
        )
        return None
    values = _net(table, orders[kept], returns[kept], options)
    end = first + kept.stop
    calendar = Calendar(
        periods.period, today or as_date(periods.first_day(end)), periods.week_start, options.working_days
    )
    history = History(values, int(now - end) if today else 0, calendar, bool(today))
    _note_span(table, history, len(np.unique(lines.rows[is_past])))
    warn_of_spacing(table, lines, days, periods.period)
    warn_of_age(table, calendar, history.gap, history.knows_today, lines.days)
    return history


def _no_history(table: Table, width: int, calendar: Calendar) -> History:
    table.warn(
        Concern.NO_HISTORY,
        f"there is no history before the {calendar.period} of `today`, {calendar.today}, so no demand is expected "
        "beyond the firm orders and any forecast table. To plan for more, add past orders.",
    )
    return History(np.zeros((0, width)), 0, calendar, knows_today=True)


def _periods(table: Table, lines: Lines, options: Options) -> Periods:
    period = options.period
    if not period:
        is_past = lines.days < options.today.toordinal() if options.today else ~lines.is_open
        is_wide = "quantity" not in table.columns
        # The due dates of a few orders say nothing of how often one plans.
        days = np.unique(lines.days if not is_past.any() and (is_wide or not options.today) else lines.days[is_past])
        period = natural_period(days, is_wide)
        table.report.notes.append(
            f"No `period` is set, so it is a {period}: capacities and holding costs are per {period}."
        )
    return Periods(period, WEEKDAYS.index(options.week_start), options.working_days or 7)


def _today_by_status(table: Table, lines: Lines, periods: Periods, options: Options) -> datetime.date | None:
    """Where open lines alone follow the delivered ones, the present lies between them."""
    if options.demand == "history" or not lines.is_done.any() or lines.due.any():
        return None
    next_day = periods.first_day(periods.number(lines.days[~lines.is_open].max()) + 1)
    if lines.days.max() < next_day:
        return None
    table.warn(
        Concern.ASSUMED_TODAY,
        f"every line from {as_date(next_day)} on is open, so that day is taken for today, and those lines for firm "
        "orders; set `today` to be sure.",
    )
    return as_date(next_day)


def _reaches_today(lines: Lines, days: Array, periods: Periods, now: int, today: datetime.date) -> bool:
    """Whether the export runs up to the present, so that the silence after its last past line means no orders."""
    start = periods.first_day(now)
    if ((lines.days >= start) & (lines.days < today.toordinal())).any():
        return True
    steps = np.diff(days)
    return bool(len(steps) and start - days[-1] <= np.quantile(steps, _USUAL_SILENCE, method="higher"))


def _whole_periods(
    table: Table, periods: Periods, days: Array, orders: Array, is_current: bool, options: Options
) -> slice:
    starts_late, ends_early = periods.partial_ends(days)
    ends_early = ends_early and not is_current
    is_dropped = options.partial_periods == "drop"
    for is_partial, index, which, verb in ((starts_late, 0, "first", "starts"), (ends_early, -1, "last", "ends")):
        if is_partial:
            units = f"{orders[index].sum():,.10g} units"
            action = f"left out with its {units} (`partial_periods`)" if is_dropped else "kept as it is"
            table.report.notes.append(
                f"The {which} {periods.period} is partial, as the history {verb} on {as_date(days[index])}; it was "
                f"{action}."
            )
    start = 1 if is_dropped and starts_late else 0
    stop = len(orders) - 1 if is_dropped and ends_early else len(orders)
    return slice(start, stop)


def _net(table: Table, orders: Array, returns: Array, options: Options) -> Array:
    if not returns.any():
        return orders
    said = f"Returns (negative quantities) of {returns.sum():,.10g} units were"
    if options.returns == "ignore":
        table.report.notes.append(f"{said} ignored.")
        return orders
    said += " taken off the same product's orders in the same period"
    if excess := (returns - orders).clip(0).sum():
        said += f"; {excess:,.10g} of them exceeded those orders and were left out"
    table.report.notes.append(f"{said}.")
    return (orders - returns).clip(0)


def _note_span(table: Table, history: History, rows: int) -> None:
    calendar = history.calendar
    count = len(history.values)
    start = calendar.start(-history.gap - count)
    end = calendar.start(-history.gap) - datetime.timedelta(days=1)
    said = (
        f"The history is {counted(count, calendar.period)}, from {start} to {end}, summed from {counted(rows, 'row')}"
    )
    if empty := int((~history.values.any(axis=1)).sum()):
        said += f"; {empty:,} without orders, counted as zero"
    table.report.notes.append(f"{said}.")


def note_calendar(calendar: Calendar, report: Report) -> None:
    """Say where the periods are not what their name suggests."""
    if calendar.skips_days:
        first = WEEKDAYS[calendar.week_start].title()
        report.notes.append(
            f"The periods are working days: {calendar.working_days} a week, from {first} (`week_start`). Lead times "
            "in calendar days were rounded up to the most working days that they can span."
        )
    elif calendar.today != calendar.start(0):
        report.notes.append(
            f"The plan starts with the {calendar.period} of {calendar.start(0)}, and counts it in full although "
            f"today is {calendar.today}."
        )
