"""Which period a day is in, and whether the periods at its ends are whole."""

import dataclasses
import datetime
from typing import Any

import numpy as np

from atogym._core.validation import Array

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_USUAL_SHARE = 0.9  # Holidays shorten some whole periods, so the very shortest is no measure.
_SHORTEST_MONTH = 26  # Days between monthly dates: February's, less a shift to a working day.
_LONG_WEEKEND = 3  # Days from a Friday to a Monday, the longest usual step in a table of days.


@dataclasses.dataclass(frozen=True)
class Periods:
    """Numbers days, weeks or months. Days are ordinals, of which the first is a Monday.

    Where the period is a day, only the first `working_days` of a week are periods. Days off belong to the next one.
    """

    period: str
    week_start: int = 0
    working_days: int = 7

    def number(self, days: Any) -> Array:
        days = np.asarray(days)
        if self.period == "month":
            return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(int)
        week, weekday = np.divmod(days - 1 - self.week_start, 7)
        if self.period == "week":
            return np.asarray(week)
        return np.asarray(week * self.working_days + np.minimum(weekday, self.working_days))

    def first_day(self, numbers: Any) -> Array:
        numbers = np.asarray(numbers)
        if self.period == "month":
            return numbers.astype("datetime64[M]").astype("datetime64[D]").astype(int) + _EPOCH
        if self.period == "week":
            return numbers * 7 + 1 + self.week_start
        week, weekday = np.divmod(numbers, self.working_days)
        days_off = (7 - self.working_days) * (weekday == 0)
        return np.asarray(week * 7 + weekday - days_off + 1 + self.week_start)

    def partial_ends(self, days: Array) -> tuple[bool, bool]:
        """Whether the first and the last period are cut short, given the sorted distinct days that have a row.

        An export does not say what it covers. The other periods show how late a whole one may open and how early it
        may close, which allows for weekends and for thin order books.
        """
        numbers, starts, counts = np.unique(self.number(days), return_index=True, return_counts=True)
        if self.period == "day" or len(numbers) == 1 or counts.max() == 1:  # Each date stands for its whole period.
            return False, False
        steps = np.unique(np.diff(days))
        if len(steps) == 1:  # Evenly spaced dates: an end is partial if one more would fit.
            before, after = self.number([days[0] - steps[0], days[-1] + steps[0]])
            return bool(before == numbers[0]), bool(after == numbers[-1])
        opens = days[starts]
        closes = days[starts + counts - 1]
        since = self.first_day(numbers)
        until = self.first_day(numbers + 1)
        # Months differ in length, so an end must be unusual counted from either side.
        late = _unusual(opens - since) and _unusual(opens - until)
        early = _unusual((until - closes)[::-1]) and _unusual((since - closes)[::-1])
        return late, early


def _unusual(values: Array) -> bool:
    """Whether the first value is above nine in ten of the others."""
    return bool(values[0] > np.quantile(values[1:], _USUAL_SHARE, method="inverted_cdf"))


def natural_period(days: Array, is_wide: bool) -> str:
    """The period that the sorted distinct days suggest. A wide table has one row a period."""
    steps = np.diff(days)
    if len(steps) and steps.min() >= _SHORTEST_MONTH and np.diff(Periods("month").number(days)).min() == 1:
        return "month"
    return "day" if is_wide and len(steps) and np.median(steps) <= _LONG_WEEKEND else "week"
