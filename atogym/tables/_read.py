"""From a folder or a workbook to the arguments of an instance."""

import dataclasses
import datetime
from pathlib import Path
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.tables._bom.read import read_bom
from atogym.tables._calendar import Calendar
from atogym.tables._demand.dated_quantities import read_lines
from atogym.tables._demand.history import note_calendar, read_history
from atogym.tables._demand.horizon import horizon_of
from atogym.tables._demand.instance_arguments import Catalogue, Demand, demand_arguments
from atogym.tables._demand.numbered_periods import date_history, date_later_table
from atogym.tables._demand.order_book import read_order_book, with_backlog
from atogym.tables._demand.skipped_periods import skipped_periods
from atogym.tables._diagnostics import Finding
from atogym.tables._files.source import Source
from atogym.tables._master_data.instance_arguments import Plant, plant_of
from atogym.tables._master_data.item_master import (
    ItemMaster,
    add_finished_goods,
    check_costs,
    item_names,
    read_item_master,
)
from atogym.tables._master_data.items import Items, read_items, warn_of_currencies
from atogym.tables._master_data.open_orders import dated_receipts, ordered_items, undated_receipts
from atogym.tables._master_data.products import planned_products, read_product_columns
from atogym.tables._master_data.routings import Machines, read_machines
from atogym.tables._master_data.sources import add_sources, read_supplies
from atogym.tables._master_data.suppliers import Suppliers
from atogym.tables._master_data.whole_units import counted_by, counted_components, has_fraction
from atogym.tables._parsing.flags import ended
from atogym.tables._parsing.item_names import Names
from atogym.tables._records import CustomerOrder, Receipt, Records
from atogym.tables._schema.settings import Options


@dataclasses.dataclass(frozen=True)
class Tables:
    """The arguments of `Instance`, with notes on what was understood and findings on what may make a plan wrong.

    Where the business `goes_on` after the horizon, the arguments' salvage values are only the least.
    """

    arguments: dict[str, Any]
    goes_on: bool
    notes: list[str]
    findings: list[Finding]
    calendar: Calendar
    records: Records


def read_tables(path: Path) -> Tables:
    """Read a folder or a workbook. Every fault that can be found is in the one `InputError`."""
    source = Source(path)
    report = source.report
    # Each step goes as far as it can without the tables that could not be read, which are None.
    components = _items(source, "component")
    products = _items(source, "product")
    demand = _demand(source, products) if products else None
    options = source.options
    stand_in = Calendar(options.period or "week", options.today or datetime.date.today())
    calendar = demand.history.calendar if demand else stand_in
    period = calendar.period
    bom = source.table("bom")
    bill = read_bom(bom, components, products, calendar, options) if bom and components and products else None
    items = item_names(components, products, bill) if components and products and bill else None
    machines = _machines(source, items, period)
    suppliers = Suppliers(source.table("suppliers"), options.decimal)
    master = read_item_master(components, bill, suppliers, period, options) if components else None
    if products:
        is_ended = ended(products.table)
        if components and bill:
            is_planned = planned_products(products, components, bill, is_ended, options)
            products.table.keep(is_planned)
        sales = read_product_columns(products, period, options)
        if master and bill:
            add_finished_goods(master, products, sales, bill)
    if components and master:
        if items and bill:
            read_supplies(master, components.table, items)
            if sources := source.table("sources"):
                add_sources(master, sources, items, bill, suppliers, period, options)
        check_costs(master, components.table, bill)
        receipts = _dated_receipts(source, items or components.names, master, suppliers, demand)
        receipts += undated_receipts(components.table, receipts, master, calendar, options.decimal)
    report.raise_faults()
    assert components and products and demand and bill and master

    warn_of_currencies([components.table, products.table], report)
    names = products.table.texts("name")
    service_level = sales.pop("service_level")
    catalogue = Catalogue(is_planned, names, is_ended[is_planned], sales.pop("forecast_error"))
    plant = plant_of(master, bill, names, sales, machines, receipts, period, options, report)
    planned_names = np.where(is_planned, list(products.names.positions), "").tolist()
    book = read_order_book(demand.table, demand.lines, demand.history, planned_names)
    book = with_backlog(book, sales.get("initial_backlog", np.zeros(len(names))), names, calendar, report)
    horizon = horizon_of(plant, book, calendar, options, report)
    try:
        arguments = plant.arguments | demand_arguments(demand, catalogue, book, plant, horizon, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    arguments |= suppliers.arguments(arguments["supplier"], report)
    arguments |= {
        "horizon": horizon,
        "integer": options.integer,
        "backorders": options.backorders,
        "name": options.name or (path.resolve().name if path.is_dir() else path.stem),
    }
    is_counted = _counted_products(products, demand, is_planned) | options.integer
    records = _records(plant, book, is_counted, service_level, calendar, options)
    return Tables(arguments, options.end == "continue", report.notes, report.findings, calendar, records)


def _items(source: Source, noun: str) -> Items | None:
    table = source.table(f"{noun}s")
    return read_items(table, noun) if table else None


def _demand(source: Source, products: Items) -> Demand | None:
    table = source.table("demand", products.names)
    numbering = date_history(table, source.options) if table else None
    if numbering:
        calendar = numbering.calendar
        period = source.options.period or calendar.period
        source.options = dataclasses.replace(source.options, today=calendar.today, period=period)
    options = source.options
    forecast = None
    if own := source.table("forecast", products.names):
        date_later_table(own, numbering)
        lines = read_lines(own, products.names, products.units, options)
        forecast = (own, lines) if lines and len(lines.days) else None
        if options.demand == "history":
            source.report.faults.append(f"{own.place} cannot be used, as `demand` is history; leave out one of them.")
    lines = read_lines(table, products.names, products.units, options) if table else None
    history = read_history(table, lines, len(products.names.positions), options) if table and lines else None
    if not (table and lines and history):
        return None
    note_calendar(history.calendar, source.report)
    skipped = skipped_periods(history, products.names, options, source.report)
    return Demand(table, lines, history, forecast, skipped, numbering)


def _dated_receipts(
    source: Source, items: Names, master: ItemMaster, suppliers: Suppliers, demand: Demand | None
) -> list[Receipt]:
    table = source.table("receipts")
    units = {name: unit for name, unit in zip(master.names, master.columns["unit"], strict=True) if unit}
    if table and demand:
        date_later_table(table, demand.numbering)
    lines = read_lines(table, items, units, source.options) if table else None
    if not (table and lines and demand):
        return []
    ordered = ordered_items(table, lines, master, suppliers)
    return dated_receipts(table, lines, ordered, demand.history, source.options.horizon)


def _machines(source: Source, items: Names | None, period: str) -> Machines | None:
    table = source.table("machines")
    routing = source.table("routing")
    return read_machines(table, routing, items, period, source.options) if table and routing and items else None


def _counted_products(products: Items, demand: Demand, is_planned: Array) -> Array:
    has_fractions = np.zeros(len(is_planned), bool)
    has_fractions[demand.lines.items[has_fraction(demand.lines.quantity)]] = True
    return counted_by(products.row_units, has_fractions[is_planned])


def _records(
    plant: Plant,
    book: list[CustomerOrder],
    is_counted_product: Array,
    service_level: Array,
    calendar: Calendar,
    options: Options,
) -> Records:
    return Records(
        order_book=tuple(book),
        receipts=tuple(plant.receipts),
        lead_days=plant.columns["lead_days"],
        lead_working_days=plant.columns["lead_working_days"],
        is_working_day=calendar.is_working_day,
        units=tuple(plant.columns["unit"]),
        is_counted=counted_components(plant, is_counted_product) | options.integer,
        is_counted_product=is_counted_product,
        is_made=plant.is_made,
        finished_good=plant.finished_good,
        safety_stock=plant.columns["safety_stock"],
        service_level=service_level,
        firm_orders=options.firm_orders,
    )
