"""The dates of a plan's periods."""

import dataclasses
import datetime

from atogym._core.validation import Array
from atogym.tables._periods import Periods

_USUAL_WORKING_DAYS = 5


@dataclasses.dataclass(frozen=True)
class Calendar:
    """Period 0 is the day, week or month that holds `today`. A `week_start` of 0 is Monday.

    `working_days` are the first so many of a week, or 0 if that is not given. A plan by days has no period for the
    others: they belong to the next working day.
    """

    period: str
    today: datetime.date
    week_start: int = 0
    working_days: int = 0

    @property
    def skips_days(self) -> bool:
        """Whether the periods are working days, and some days are not."""
        return self.period == "day" and 0 < self.working_days < 7

    @property
    def periods_a_year(self) -> int:
        """In whole periods."""
        return 52 * self.working_days if self.skips_days else {"day": 365, "week": 52, "month": 12}[self.period]

    @property
    def is_working_day(self) -> tuple[bool, ...]:
        """For each day of the week, from Monday."""
        return tuple((day - self.week_start) % 7 < (self.working_days or _USUAL_WORKING_DAYS) for day in range(7))

    def start(self, k: int) -> datetime.date:
        """The first day of period `k`. Negative periods are the past."""
        periods = Periods(self.period, self.week_start, self.working_days or 7)
        now = periods.number(self.today.toordinal())
        return datetime.date.fromordinal(int(periods.first_day(now + k)))

    def period_of(self, days: Array) -> Array:
        """The period that holds each day, given as an ordinal."""
        periods = Periods(self.period, self.week_start, self.working_days or 7)
        return periods.number(days) - periods.number(self.today.toordinal())
