"""How far a plan looks ahead."""

from collections.abc import Sequence

import numpy as np

from atogym._core.phrases import counted, listed
from atogym.tables._calendar import Calendar
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._master_data.instance_arguments import Plant
from atogym.tables._records import CustomerOrder
from atogym.tables._schema.settings import Options

_PERIODS_AFTER_ARRIVAL = 4  # The default horizon goes on for so long after the slowest order has reached a product.
_FURTHEST_DAYS = 730  # A customer's order beyond this is a placeholder or a mistyped year, and sets no horizon.


def horizon_of(
    plant: Plant, book: Sequence[CustomerOrder], calendar: Calendar, options: Options, report: Report
) -> int:
    """The setting, or else enough for the longest cumulative lead time and for the order book."""
    longest = plant.longest_lead_time
    is_binding = options.firm_orders == "binding"
    horizon = options.horizon
    if not horizon:
        horizon = longest + _PERIODS_AFTER_ARRIVAL
        reason = f", {_PERIODS_AFTER_ARRIVAL} beyond the longest cumulative lead time" if longest else ""
        near = [order for order in book if (order.due_date - calendar.today).days <= _FURTHEST_DAYS]
        if is_binding and near and near[-1].period >= horizon:
            horizon = near[-1].period + 1
            reason = f", up to the last firm order on {near[-1].due_date}"
        report.notes.append(f"No `horizon` is set, so plans look {horizon} periods ahead{reason}.")

    if later := [order for order in book if order.period >= horizon]:
        names = list(dict.fromkeys(order.product for order in later))
        said = (
            f"The plan ends on {calendar.start(horizon)}, before {counted(len(later), 'firm order')} of {listed(names)}"
        )
        if is_binding:
            mend = f"check the last date, {later[-1].due_date}, or set `horizon` to {later[-1].period + 1}"
            report.warn(Concern.SHORT_HORIZON, f"{said}; {mend}.", names)
        else:
            report.notes.append(f"{said}.")
    if longest >= horizon:
        _warn_of_slow_components(plant, horizon, report)
    return horizon


def _warn_of_slow_components(plant: Plant, horizon: int, report: Report) -> None:
    slow = np.array(plant.arguments["components"], object)[plant.arguments["lead_time"] >= horizon]
    span = f"within the horizon of {counted(horizon, 'period')}"
    if len(slow):
        said = f"No order of {listed(slow)} can arrive {span}, so only binding firm orders get any"
    else:
        said = f"The lead times of the levels add up, so that some orders cannot reach a product {span}"
    report.warn(Concern.SHORT_HORIZON, f"{said}; set `horizon` above {plant.longest_lead_time}, or leave it out.", slow)
