"""The demand process, the horizon and the worth of what is left at its end, as arguments of `Instance`."""

import dataclasses
from typing import Any

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array, fits_memory
from atogym.demand import Forecast, continuing_value, fit_forecast
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._demand.firm_orders_and_receipts import firm_orders, given_forecast
from atogym.tables._demand.history import History
from atogym.tables._diagnostics import Report
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table

_PERIODS_AFTER_ARRIVAL = 4  # The default horizon goes on for so long after the slowest order has come in.
# What is known of a year after the horizon still tells the worth of the stock that is left there.
_PERIODS_A_YEAR = {"day": 365, "week": 52, "month": 12}
_BYTES_A_VALUE = 32.0  # Firm orders and the forecast table, each with a copy.


@dataclasses.dataclass(frozen=True)
class Demand:
    """What the tables say of demand. It has a column for each row of the products table, planned or not."""

    table: Table
    lines: Lines
    history: History
    forecast: tuple[Table, Lines] | None


def horizon_of(plant: dict[str, Any], options: Options, report: Report) -> int:
    longest = int(plant["lead_time"].max(initial=0))
    horizon = options.horizon or longest + _PERIODS_AFTER_ARRIVAL
    if not options.horizon:
        beyond = f", {_PERIODS_AFTER_ARRIVAL} beyond the longest lead time" if longest else ""
        report.notes.append(f"No `horizon` is set, so plans look {horizon} periods ahead{beyond}.")
    if (is_slow := plant["lead_time"] >= horizon).any():
        slow = listed(np.array(plant["components"], object)[is_slow])
        report.warnings.append(
            f"No order of {slow} can arrive within the horizon of {counted(horizon, 'period')}, so none is planned; "
            f"set `horizon` above {longest}, or leave it out."
        )
    return horizon


def demand_arguments(
    demand: Demand, plant: dict[str, Any], is_planned: Array, is_ended: Array, options: Options
) -> tuple[dict[str, Any], Forecast | None]:
    """`demand` and the backlog, and the forecast if one is needed. `plant` has the other arguments."""
    history = demand.history
    report = demand.table.report
    horizon = plant["horizon"]
    reach = horizon + _PERIODS_A_YEAR[history.calendar.period]
    fits_memory(f"A horizon of {horizon:,} periods", _BYTES_A_VALUE * reach * len(is_planned), "set a shorter one")
    firm, overdue = firm_orders(demand.table, demand.lines, history, reach)
    firm = firm[:, is_planned]
    is_ended = is_ended[is_planned]
    backlog = np.maximum(overdue[is_planned], plant.get("initial_backlog", 0.0))  # Both may tell of the same orders.
    arguments: dict[str, Any] = {"initial_backlog": backlog}
    if not options.backorders:
        _warn_of_lost_sales(plant, report)
        firm[0] += backlog
        arguments = {"initial_backlog": 0.0, "backorder_cost": 0.0}
    given = None
    if demand.forecast:
        given = given_forecast(*demand.forecast, history.calendar, reach, len(is_planned))[:, is_planned]
        given = _up_to_last(given, ~np.isnan(given), horizon)

    values = history.values[:, is_planned]
    if options.demand == "history":
        _warn_of_unused(firm, is_ended, history, options, report)
        arguments["demand"] = {"kind": "history", "values": values, "season_length": options.season_length}
        if options.end == "close":
            return arguments, None
    elif is_ended.any():
        ended = listed(np.array(plant["products"], object)[is_ended])
        report.notes.append(
            f"Discontinued, so no demand is expected beyond firm orders and the forecast table: {ended}."
        )
    lead_times = plant["bom"].sign().multiply(plant["lead_time"][:, None])
    forecast = fit_forecast(
        values,
        horizon if given is None else len(given),
        season_length=options.season_length,
        lead_time=lead_times.max(axis=0).toarray().ravel(),
        given=given,
        firm=_up_to_last(firm, firm > 0, 1) if firm.any() else None,
        discontinued=is_ended,
        gap=history.gap,
    )
    arguments.setdefault("demand", forecast)
    return arguments, forecast


def expected_demand(plant: dict[str, Any]) -> Array:
    """(T, J), with the backlog in the first period."""
    process = plant["demand"]
    horizon = plant["horizon"]
    if isinstance(process, Forecast):
        expected = process.mean[:horizon].copy()
        if process.firm is not None:
            firm = process.firm[:horizon]
            expected[: len(firm)] = np.maximum(expected[: len(firm)], firm)
    else:
        expected = np.tile(process["values"].mean(axis=0), (horizon, 1))
    expected[0] += plant["initial_backlog"]
    return expected


def continuing_salvage(plant: dict[str, Any], forecast: Forecast) -> Array:
    """What later demand makes of a unit that is left at the horizon, or its own salvage value if that is more."""
    stock = plant.get("initial_inventory", 0.0) + plant["on_order"].sum(axis=0)
    holding_cost = plant.get("holding_cost", 0.0)
    worth = continuing_value(forecast, plant["bom"], plant["cost"], holding_cost, plant["horizon"], stock)
    return np.maximum(worth, plant.get("salvage_value", 0.0))


def _up_to_last(values: Array, matters: Array, fewest: int) -> Array:
    """The rows up to the last in which something matters."""
    rows = np.flatnonzero(matters.any(axis=1))
    return values[: max(fewest, rows.max(initial=0) + 1)]


def _warn_of_lost_sales(plant: dict[str, Any], report: Report) -> None:
    if np.any(plant.get("backorder_cost", 0.0)):
        report.warnings.append("backorder_cost is not used, as unmet demand is lost; set `backorders` to true.")
    if np.any(plant.get("initial_backlog", 0.0)):
        report.warnings.append("initial_backlog is lost unless it is delivered now; to let it wait, set `backorders`.")


def _warn_of_unused(firm: Array, is_ended: Array, history: History, options: Options, report: Report) -> None:
    unused = {
        "firm orders": firm.any(),
        "discontinued products": is_ended.any(),
        "the seasons since the history's end": history.gap % options.season_length,
    }
    if said := [what for what, applies in unused.items() if applies]:
        report.warnings.append(f"`demand` is history, which takes no account of {' or '.join(said)}; leave it out.")
