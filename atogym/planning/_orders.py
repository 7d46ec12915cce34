"""The order list, and the tables by period that explain it."""

import datetime
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import State

if TYPE_CHECKING:
    from atogym.tables import Calendar

_DUST = 1e-5  # An order below this share of a part's largest use in a period is a solver's rounding.


def order_table(instance: Instance, production: Array, calendar: "Calendar | None") -> pd.DataFrame:
    """One row a component, ordered or not. Its `need` is the mean use until the end of the period of arrival."""
    use = instance.parts_of(instance.mean_demand)
    lead_time = instance.lead_time
    need = np.take_along_axis(use.cumsum(axis=0), lead_time.clip(max=instance.horizon - 1)[None], axis=0)[0]
    now = State.initial(instance).position(instance)[0]
    quantity = np.where(production > _DUST * use.max(axis=0).clip(1e-3), production, 0.0)
    paid = np.take_along_axis(instance.cost, lead_time.clip(max=instance.horizon - 1)[None], axis=0)[0]
    arrival = {periods: day_in(calendar, periods) for periods in set(lead_time.tolist())}
    return pd.DataFrame(
        {
            "component": instance.components,
            "quantity": quantity,
            "order_date": day_in(calendar, 0),
            "arrival_date": [arrival[periods] for periods in lead_time.tolist()],
            "lead_time": lead_time,
            "cost": quantity * paid,
            "on_hand": instance.initial_inventory,
            "on_order": instance.on_order.sum(axis=0),
            "position": now,
            "need": need,
            "buffer": now + quantity - need,
        }
    )


def day_in(calendar: "Calendar | None", period: int) -> datetime.date | None:
    """Today, `period` periods on: the same day of the week, or of the month as far as that month has it."""
    if calendar is None:
        return None
    last = calendar.start(period + 1) - datetime.timedelta(days=1)
    return min(calendar.start(period) + (calendar.today - calendar.start(0)), last)


def period_names(calendar: "Calendar | None", periods: int) -> list[str]:
    """Each period's first day, or else its number."""
    return [f"period {k}" if calendar is None else calendar.start(k).isoformat() for k in range(periods)]


def by_period(instance: Instance, values: Array, calendar: "Calendar | None") -> pd.DataFrame:
    """Values (periods, I) as a table with one row a component and one column a period."""
    table = pd.DataFrame(values.T, columns=period_names(calendar, len(values)))
    table.insert(0, "component", instance.components)
    return table
