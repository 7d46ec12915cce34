"""The days of a plan. A day is a date's ordinal; without a calendar, each period is one day, numbered from 0."""

import datetime
import math
from typing import TYPE_CHECKING

from atogym.instance import Reading

if TYPE_CHECKING:
    from atogym.tables import Calendar

_ROUNDING = 1e-6  # Of an order.


class Clock:
    """Plans are made once a period, on today's day of the week or the month, and later orders are placed then."""

    def __init__(self, reading: Reading) -> None:
        self.calendar: Calendar | None = reading.calendar
        self._records = reading.records
        self._lead_time: list[int] = reading.instance.lead_time.tolist()
        self._skips_days = self.calendar is not None and self.calendar.skips_days
        self._instance = reading.instance
        self._starts: dict[int, int] = {}

    def first_day(self, period: int) -> int:
        """The first day of a period, which for period 0 may be past."""
        if self.calendar is None:
            return period
        if period not in self._starts:
            self._starts[period] = self.calendar.start(period).toordinal()
        return self._starts[period]

    def order_day(self, period: int) -> int:
        """Today, `period` periods on: the same day of the week, or of the month as far as that month has it."""
        if self.calendar is None:
            return period
        if self.calendar.skips_days:  # Days off come first in their period.
            return self.first_day(period + 1) - 1
        into_period = self.calendar.today.toordinal() - self.first_day(0)
        return min(self.first_day(period) + into_period, self.first_day(period + 1) - 1)

    def delivery_day(self, component: int, period: int, day: int | None = None) -> int:
        """When an order of that period arrives, if it starts on `day`, or else on the period's order day."""
        day = self.order_day(period) if day is None else day
        by_periods = self.order_day(period + self._lead_time[component]) + day - self.order_day(period)
        if self._records is None or self._skips_days:
            return by_periods
        # Months differ in length, and an order never takes longer than the periods that it was rounded up to.
        return min(self._records.delivery_date(component, datetime.date.fromordinal(day)).toordinal(), by_periods)

    def overrun(self, component: int, period: int, day: int, quantity: float) -> list[tuple[int, float]]:
        """The days after its period on which the machines still work on an order that starts on `day`, and their units.

        An order may take a whole period's machine time, even where it starts late in that period.
        """
        instance = self._instance
        calendar = self.calendar
        if self._records is None or calendar is None or calendar.period == "day" or not instance.machines:
            return []
        load = instance.processing_time[:, component] * quantity + instance.setup_time[:, component]
        capacity = instance.capacity[min(period, instance.horizon - 1)]
        share = min(float((load[capacity > 0] / capacity[capacity > 0]).max(initial=0)), 1.0)
        if not share:
            return []
        is_working_day = calendar.is_working_day

        def working(first: int, count: int) -> list[int]:
            return [each for each in range(first, first + count) if is_working_day[(each - 1) % 7]]

        end = self.first_day(period + 1)
        length = end - self.first_day(period)
        daily = quantity / (share * len(working(self.first_day(period), length)))
        later = []
        left = quantity
        for each in working(day, length):
            if each >= end and left > _ROUNDING * quantity:
                later.append((each, min(daily, left)))
            left -= daily
        return later

    def period_of(self, day: int) -> int:
        """The period that holds a day."""
        return day if self.calendar is None else int(self.calendar.period_of(day))  # type: ignore[arg-type]

    def date(self, day: float | None) -> datetime.date | None:
        """A day's date, where there is a calendar."""
        if self.calendar is None or day is None or not math.isfinite(day):
            return None
        return datetime.date.fromordinal(int(day))

    def name(self, day: int) -> str:
        """A day in a sentence or a header."""
        return f"period {day}" if self.calendar is None else str(self.date(day))

    def period_names(self, periods: int) -> list[str]:
        """Each period's first day or its working day, or else its number."""
        day_of = self.order_day if self._skips_days else self.first_day
        return [self.name(day_of(period)) for period in range(periods)]
