"""The dates of a plan's periods."""

import dataclasses
import datetime

from atogym._core.validation import Array
from atogym.tables._periods import Periods


@dataclasses.dataclass(frozen=True)
class Calendar:
    """Period 0 is the day, week or month that holds `today`. A `week_start` of 0 is Monday."""

    period: str
    today: datetime.date
    week_start: int = 0

    def start(self, k: int) -> datetime.date:
        """The first day of period `k`. Negative periods are the past."""
        periods = Periods(self.period, self.week_start)
        now = periods.number(self.today.toordinal())
        return datetime.date.fromordinal(int(periods.first_day(now + k)))

    def period_of(self, days: Array) -> Array:
        """The period that holds each day, given as an ordinal."""
        periods = Periods(self.period, self.week_start)
        return periods.number(days) - periods.number(self.today.toordinal())
