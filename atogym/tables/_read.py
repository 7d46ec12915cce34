"""From a folder or a workbook to the arguments of an instance."""

import dataclasses
import datetime
from pathlib import Path
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.tables._bom.echelon_stock import with_built_in_parts
from atogym.tables._bom.explode import Levels
from atogym.tables._bom.read import Bill, read_bom
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import read_lines
from atogym.tables._demand.firm_orders_and_receipts import receipts
from atogym.tables._demand.history import read_history
from atogym.tables._demand.instance_arguments import (
    Demand,
    continuing_salvage,
    demand_arguments,
    expected_demand,
    horizon_of,
)
from atogym.tables._files.source import Source
from atogym.tables._master_data.components import read_parts
from atogym.tables._master_data.instance_arguments import own_supply, planned_products, plant_arguments
from atogym.tables._master_data.items import Items, read_amounts, read_items, warn_of_currencies
from atogym.tables._master_data.routings import Machines, read_machines
from atogym.tables._parsing.item_names import Names
from atogym.tables._parsing.status_words import ended


@dataclasses.dataclass(frozen=True)
class Tables:
    """The arguments of `Instance`, with notes on what was understood and warnings on what may make a plan wrong."""

    arguments: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    calendar: Calendar


def read_tables(path: Path) -> Tables:
    """Read a folder or a workbook. Every fault that can be found is in the one `InputError`."""
    source = Source(path)
    options = source.options
    report = source.report
    # Each step goes as far as it can without the tables that could not be read, which are None.
    components = _items(source, "component")
    products = _items(source, "product")
    demand = _demand(source, products) if products else None
    stand_in = Calendar(options.period or "week", options.today or datetime.date.today())
    calendar = demand.history.calendar if demand else stand_in
    bom = source.table("bom")
    bill = read_bom(bom, components, products, calendar, options) if bom and components and products else None
    machines = _machines(source, components, products, bill, calendar.period)
    if components:
        parts = read_parts(components, bill, _receipts(source, components, demand), calendar.period, options)
    if products:
        is_ended = ended(products.table)
        if components and bill:
            is_planned = planned_products(products, components, bill, is_ended, options)
            products.table.keep(is_planned)
        sales = read_amounts(products, calendar.period, options.decimal)
    report.raise_faults()
    assert components and products and demand and bill

    warn_of_currencies([components.table, products.table], report)
    names = products.table.texts("name")
    levels = Levels(list(components.names.positions), bill)
    plant = plant_arguments(levels, parts, names, machines, options, report)
    sales["assembly_cost"] = sales.get("assembly_cost", 0.0) + plant["assembly_cost"]
    plant |= sales | {
        "products": names,
        "horizon": horizon_of(plant, options, report),
        "integer": options.integer,
        "backorders": options.backorders,
        "name": options.name or (path.resolve().name if path.is_dir() else path.stem),
    }
    try:
        process, forecast = demand_arguments(demand, plant, is_planned, is_ended, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    plant |= process
    plant |= with_built_in_parts(plant, levels, own_supply(levels, parts), expected_demand(plant), report)
    if forecast and options.end == "continue":
        plant["salvage_value"] = continuing_salvage(plant, forecast)
    arrivals = np.flatnonzero(plant["on_order"].any(axis=1))
    plant["on_order"] = plant["on_order"][: arrivals[-1] + 1] if len(arrivals) else None
    return Tables(plant, report.notes, report.warnings, calendar)


def _items(source: Source, noun: str) -> Items | None:
    table = source.table(f"{noun}s")
    return read_items(table, noun) if table else None


def _demand(source: Source, products: Items) -> Demand | None:
    options = source.options
    forecast = None
    if table := source.table("forecast", products.names):
        lines = read_lines(table, products.names, products.units, options)
        forecast = (table, lines) if lines and len(lines.days) else None
        if options.demand == "history":
            source.report.faults.append(f"{table.place} cannot be used, as `demand` is history; leave out one of them.")
    table = source.table("demand", products.names)
    lines = read_lines(table, products.names, products.units, options) if table else None
    if table is None or lines is None:
        return None
    history = read_history(table, lines, len(products.names.positions), options)
    return Demand(table, lines, history, forecast) if history else None


def _receipts(source: Source, components: Items, demand: Demand | None) -> Array:
    width = len(components.names.positions)
    table = source.table("receipts")
    lines = read_lines(table, components.names, components.units, source.options) if table else None
    if table and lines and demand:
        return receipts(table, lines, demand.history, width, source.options.horizon)
    return np.zeros((0, width))


def _machines(
    source: Source, components: Items | None, products: Items | None, bill: Bill | None, period: str
) -> Machines | None:
    table = source.table("machines")
    routing = source.table("routing")
    if not (table and routing and components and products and bill):
        return None
    aliases = [(alias, bill.item_of[name]) for alias, name in products.names.aliases if bill.item_of[name] in bill.made]
    known = {alias for alias, _ in components.names.aliases}
    aliases = [pair for pair in aliases if pair[0] not in known] + components.names.aliases
    items = Names("component", [*components.names.positions, *bill.made], aliases)
    return read_machines(table, routing, items, period, source.options)
