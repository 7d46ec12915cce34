"""The demand process and the opening backlog, as arguments of `Instance`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import listed
from atogym._core.validation import Array, fits_memory
from atogym.demand import fit_forecast
from atogym.tables._demand.dated_quantities import Lines
from atogym.tables._demand.forecast_warnings import warn_of_forecast
from atogym.tables._demand.history import History
from atogym.tables._demand.numbered_periods import Numbering
from atogym.tables._demand.order_book import summed
from atogym.tables._demand.own_forecast import given_forecast
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._master_data.instance_arguments import Plant
from atogym.tables._records import CustomerOrder
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table

_NATURAL_SEASONS = {"day": 7, "week": 52, "month": 12}
_BYTES_A_VALUE = 32.0  # Firm orders and the forecast table, each with a copy.


@dataclasses.dataclass(frozen=True)
class Demand:
    """What the tables say of demand. It has a column for each row of the products table, planned or not."""

    table: Table
    lines: Lines
    history: History
    forecast: tuple[Table, Lines] | None
    skipped: Array | None  # Shaped like the history.
    numbering: Numbering | None


@dataclasses.dataclass(frozen=True)
class Catalogue:
    """`is_planned` is by row of the products table, and the rest by planned product."""

    is_planned: Array
    names: list[str]
    is_ended: Array
    forecast_error: Array


def demand_arguments(
    demand: Demand, catalogue: Catalogue, book: Sequence[CustomerOrder], plant: Plant, horizon: int, options: Options
) -> dict[str, Any]:
    history = demand.history
    report = demand.table.report
    is_planned = catalogue.is_planned
    # What is known of a year after the horizon still tells the worth of the stock that is left there.
    reach = horizon + history.calendar.periods_a_year
    fits_memory(f"A horizon of {horizon:,} periods", _BYTES_A_VALUE * reach * len(is_planned), "set a shorter one")
    firm, backlog = summed(book, catalogue.names, reach)
    arguments: dict[str, Any] = {"initial_backlog": backlog}
    if not options.backorders:
        _warn_of_lost_sales(plant.arguments, report)
        firm[0] += backlog
        arguments = {"initial_backlog": 0.0, "backorder_cost": 0.0}

    values = history.values[:, is_planned]
    skipped = None if demand.skipped is None else demand.skipped[:, is_planned]
    if options.demand == "history":
        _warn_of_unused(firm, catalogue, history, options, report)
        return arguments | {"demand": _plain_history(values, skipped, options)}
    if catalogue.is_ended.any():
        ended = listed(np.array(catalogue.names, object)[catalogue.is_ended])
        report.notes.append(
            f"Discontinued, so no demand is expected beyond firm orders and the forecast table: {ended}."
        )
    given = None
    if demand.forecast:
        given = given_forecast(*demand.forecast, history.calendar, reach, len(is_planned))[:, is_planned]
        given = _up_to_last(given, ~np.isnan(given), horizon)
    forecast = fit_forecast(
        values,
        horizon if given is None else len(given),
        season_length=options.season_length or _natural_season(history, report),
        lead_time=plant.product_lead_time,
        given=given,
        firm=_up_to_last(firm, firm > 0, 1) if firm.any() else None,
        discontinued=catalogue.is_ended,
        gap=history.gap,
        skipped=skipped,
        keeps_peaks=options.peaks == "keep",
        relative_std=catalogue.forecast_error,
    )
    has_error = ~np.isnan(catalogue.forecast_error)
    warn_of_forecast(forecast, catalogue.names, catalogue.is_ended, has_error, history.calendar, report)
    return arguments | {"demand": forecast}


def _natural_season(history: History, report: Report) -> int:
    """The calendar's own cycle, if the history has two. The forecast then trusts it only as far as it has held."""
    period = history.calendar.period
    length = history.calendar.working_days if history.calendar.skips_days else _NATURAL_SEASONS[period]
    if len(history.values) >= 2 * length:
        report.notes.append(f"The forecast follows a season of {length} {period}s, as far as the history shows one.")
        return length
    if len(history.values):
        report.notes.append(f"The forecast has no seasons, as finding them takes a history of {2 * length} {period}s.")
    return 1


def _plain_history(values: Array, skipped: Array | None, options: Options) -> dict[str, Any]:
    """It resamples whole periods, so one that is skipped for any product is left out."""
    season_length = options.season_length or 1
    if skipped is not None:
        if season_length > 1:
            raise InputError("`skip_periods` would shift the seasons where `demand` is history; leave `demand` out.")
        values = values[~skipped.any(axis=1)]
        if not len(values):
            raise InputError("`skip_periods` leaves nothing of the history; skip fewer periods.")
    return {"kind": "history", "values": values, "season_length": season_length}


def _up_to_last(values: Array, matters: Array, fewest: int) -> Array:
    """The rows up to the last in which something matters."""
    rows = np.flatnonzero(matters.any(axis=1))
    return values[: max(fewest, rows.max(initial=0) + 1)]


def _warn_of_lost_sales(arguments: dict[str, Any], report: Report) -> None:
    if np.any(arguments.get("backorder_cost", 0.0)):
        message = "backorder_cost is not used, as unmet demand is lost; set `backorders` to true."
        report.warn(Concern.UNUSED_INPUT, message)
    if np.any(arguments.get("initial_backlog", 0.0)):
        message = "initial_backlog is lost unless it is delivered now; to let it wait, set `backorders`."
        report.warn(Concern.OVERDUE_ORDER, message)


def _warn_of_unused(firm: Array, catalogue: Catalogue, history: History, options: Options, report: Report) -> None:
    unused = {
        "firm orders": firm.any(),
        "discontinued products": catalogue.is_ended.any(),
        "`forecast_error`": not np.isnan(catalogue.forecast_error).all(),
        "the seasons since the history's end": history.gap % (options.season_length or 1),
    }
    if said := [what for what, applies in unused.items() if applies]:
        message = f"`demand` is history, which takes no account of {' or '.join(said)}; leave it out."
        report.warn(Concern.UNUSED_INPUT, message)
