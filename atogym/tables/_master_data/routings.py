"""The machines' capacities, and the time that each item takes on them."""

import dataclasses

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.item_names import Names, defined_names, referenced, refuse_contradictions, settle_references
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.shares import read_shares
from atogym.tables._parsing.unit_conversion import warn_of_unit
from atogym.tables._parsing.units import DAYS, HOURS, PIECE, factor, is_known, rate_in, unit_named
from atogym.tables._schema.columns import TIME_IN_MINUTES
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table

_USUAL_WORKING_DAYS = 5
_MOST_PARALLEL_JOBS = 10  # A work centre that had no more hours than this in a period would be a rare one.


@dataclasses.dataclass(frozen=True)
class Machines:
    """`capacity` is per period, `times` per unit and `setup_times` per order, by the machine's position and item."""

    names: list[str]
    capacity: Array
    breakdown_probability: Array
    times: dict[tuple[int, str], float]
    setup_times: dict[tuple[int, str], float]


def read_machines(table: Table, routing: Table, items: Names, period: str, options: Options) -> Machines:
    names = defined_names(table, "machine")
    column = table.columns["capacity"]
    capacity = Numbers(table, [column], options.decimal).read(column) * _per_period(table, period, options)
    _refuse_parallel_jobs(table, routing, capacity)
    breakdowns = np.nan_to_num(read_shares(table, "breakdown_probability", list(names.positions)))
    if names.positions and not len(routing.rows):
        routing.report.faults.append(f"{routing.place} has no rows; give the machines' times, or remove both tables.")
        return Machines(list(names.positions), capacity, breakdowns, {}, {})

    refuse_contradictions(routing, "component", lambda cell: set(filter(None, [items.get(cell)])))
    item = settle_references(routing, "component", items.get)
    routing.fill_down(~item.filled(), ["component"])
    parts = referenced(routing, "component", items, options.unknown_items)
    machines = routing.parse(settle_references(routing, "machine", names.get), names.find, "")
    amounts = _times(routing, options.decimal) * _to_capacity_unit(table, routing, "time")
    usual_setups = np.nan_to_num(_setup_times(table, table, options.decimal))
    setups = _setup_times(table, routing, options.decimal)
    times: dict[tuple[int, str], float] = {}
    setup_times: dict[tuple[int, str], float] = {}
    repeats = []
    for machine, part, amount, setup in zip(machines, parts, amounts.tolist(), setups.tolist(), strict=True):
        if machine and part:
            pair = names.positions[machine], part
            if pair in times:
                repeats.append(f"{part} on {machine}")
            times[pair] = times.get(pair, 0.0) + amount
            setup_times[pair] = setup_times.get(pair, 0.0) + (usual_setups[pair[0]] if np.isnan(setup) else setup)
    if repeats:
        message = f"added up the repeated lines of {listed(dict.fromkeys(repeats))}; delete any that is a copy."
        routing.warn(Concern.REPEATED_LINES, message, repeats)
    return Machines(list(names.positions), capacity, breakdowns, times, setup_times)


def _refuse_parallel_jobs(table: Table, routing: Table, capacity: Array) -> None:
    """frePPLe's `maximum` and the `Capacity` of Odoo's work centres count the jobs that run at once."""
    column = table.columns["capacity"]
    if column.unit or column.is_chosen or column.spelling not in ("capacity", "maximum"):
        return
    is_odoo = routing.columns["time"].spelling in TIME_IN_MINUTES
    is_work_centre = table.columns["name"].spelling.startswith("workcent")
    if column.spelling == "maximum" or is_odoo or (is_work_centre and np.all(capacity <= _MOST_PARALLEL_JOBS)):
        table.report.faults.append(
            f"{table.place}, column {column.label}: in exports this counts the jobs that run at once, and is no time; "
            "give each machine's hours in a column `capacity (hours per week)`. If it does hold the time of a period, "
            "set `machines.capacity` to this header."
        )


def _setup_times(machines: Table, table: Table, decimal: str) -> Array:
    """Each row's set-up time in the unit of capacity, or NaN. Without a unit, it has that of the row's other time."""
    column = table.columns.get("setup_time")
    if column is None:
        return np.full(len(table.rows), np.nan)
    times = Numbers(table, [column], decimal).read(column, np.nan)
    if _time_unit(table, "setup_time"):
        return times * _to_capacity_unit(machines, table, "setup_time")
    return times * (
        1.0 if table is machines else factor(_time_unit(table, "time"), _time_unit(machines, "capacity")) or 1.0
    )


def _times(routing: Table, decimal: str) -> Array:
    """Each row's time for one unit."""
    column = routing.columns["time"]
    batch = routing.columns.get("batch")
    numbers = Numbers(routing, filter(None, (column, batch)), decimal)
    times = numbers.read(column)
    if batch:
        sizes = numbers.read(batch, 1.0)
        times = times / np.where(sizes > 0, sizes, 1.0)
        routing.warn(
            Concern.ASSUMED_UNIT,
            f"the times are taken to be for batches of column {batch.label}; if not, set `routing.ignore`.",
        )
    for unit in rate_in(column.unit).per:
        if count := factor(unit, PIECE):
            times = times / count
        else:
            warn_of_unit(routing, column)
    return times


def _time_unit(table: Table, name: str) -> str:
    column = table.columns[name]
    implied = unit_named(column.spelling.removeprefix("available"))  # The header may be just `Hours`.
    if column.spelling in TIME_IN_MINUTES:
        implied = "minute"
    return rate_in(column.unit).of or (implied if implied in HOURS else "")


def _to_capacity_unit(machines: Table, routing: Table, name: str) -> float:
    """How many of the capacity's units make one of the named column's."""
    has = _time_unit(machines, "capacity")
    takes = _time_unit(routing, name)
    said = f"capacity is in {has or 'no stated unit'!r} and {name} in {takes or 'no stated unit'!r}"
    if size := factor(takes, has):
        if size != 1:
            routing.note(f"converted the times from {takes}s to {has}s, the unit of capacity.")
        return size
    if is_known(has) and is_known(takes):
        routing.report.faults.append(
            f"{routing.place}, column {routing.columns[name].label}: {said}, and one cannot be turned into the "
            "other; give both in hours, minutes or seconds."
        )
    else:
        routing.warn(
            Concern.ASSUMED_UNIT,
            f"{said}, which were taken for one unit; state both, as in `capacity (hours)` and `time (min)`.",
        )
    return 1.0


def _per_period(table: Table, period: str, options: Options) -> float:
    """How many of the spans in the capacity's header, as in "hours per day", make a period."""
    column = table.columns["capacity"]
    if period == "day" and not options.working_days:
        table.warn(Concern.ASSUMED_UNIT, "the machines are taken to work on all seven days; set `working_days`.")
    spans = [unit for unit in rate_in(column.unit).per if unit not in ("period", period)]
    if not spans:
        return 1.0
    if len(spans) > 1 or spans[0] not in DAYS:
        table.report.faults.append(
            f"{table.place}, column {column.label}: capacity per {spans[0]!r} cannot be turned into capacity per "
            f"{period}; give it per day, week or month."
        )
        return 1.0
    is_daily = spans[0] in ("day", "working day")
    if is_daily and period != "day":
        working_days = options.working_days or _USUAL_WORKING_DAYS
        if not options.working_days:
            table.warn(
                Concern.ASSUMED_UNIT,
                f"capacity is per day, and a week is taken to have {working_days} of them; set `working_days`.",
            )
        count = working_days * DAYS[period] / DAYS["week"]
    else:
        count = 1.0 if is_daily else options.days_in(period) / DAYS[spans[0]]
    table.note(f"capacity per {spans[0]} was multiplied by {count:.4g}, for a {period}.")
    return count
