"""The components, products, machines and their links, as the arguments of `Instance`.

A sub-assembly or a finished good that is stocked is a component, with a bill of its own. One that is built to order is
flattened: whatever uses it takes its inputs instead, and pays what making it adds.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array, fits_memory
from atogym.tables._bom.explode import Levels
from atogym.tables._bom.read import Bill
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._master_data.costs import item_costs
from atogym.tables._master_data.item_master import ItemMaster
from atogym.tables._master_data.lead_times import whole_periods
from atogym.tables._master_data.open_orders import pipeline
from atogym.tables._master_data.routings import Machines
from atogym.tables._records import Receipt
from atogym.tables._schema.settings import Options

_BYTES_A_TIME = 64.0  # An instance and its models hold several copies of the dense table of machine times.
_TAKEN_AS_THEY_ARE = (
    *("initial_inventory", "inventory_limit", "min_order", "order_multiple", "setup_cost"),
    *("yield_mean", "yield_std", "delay_probability"),
)
# An item with any of these cannot be built on the spot, and so is stocked.
_NEEDS_STOCK = ("initial_inventory", "lead_days", "yield_std", "delay_probability")
# One with any of these is stocked, unless `stocked` says otherwise.
_SUGGESTS_STOCK = ("min_order", "order_multiple", "safety_stock", "setup_cost", "order_cost")


@dataclasses.dataclass(frozen=True)
class Plant:
    """The `arguments` of an instance but for demand, and what else is known of its components."""

    arguments: dict[str, Any]
    columns: dict[str, Array]  # Those of the item master.
    receipts: list[Receipt]
    finished_good: Array
    is_made: Array
    stock_index: Array
    product_lead_time: Array  # (J,): from nothing in stock to a product, in periods.
    longest_lead_time: int  # The same, of any component.


def plant_of(
    master: ItemMaster,
    bill: Bill,
    products: list[str],
    sales: dict[str, Array],
    machines: Machines | None,
    receipts: Sequence[Receipt],
    period: str,
    options: Options,
    report: Report,
) -> Plant:
    """`sales` holds the products' columns that are arguments of an instance."""
    levels = Levels(master.names, bill)
    columns = master.columns
    sold = [levels.positions[bill.item_of[name]] for name in products]
    price = np.full(len(master.names), np.nan)
    price[sold] = sales["price"]
    stock_index = master.stock_index
    is_source = columns["supplies"] != ""
    is_wanted = ~np.isnan(price) | (columns["safety_stock"] > 0)
    is_wanted[stock_index[is_source]] = True
    is_needed = levels.needed_by(is_wanted, stock_index)
    _warn_of_use(levels, is_needed, columns["is_ended"], report)

    times, setup_times = _times(levels, machines)
    is_routed = times.sum(axis=0) + setup_times.sum(axis=0) > 0
    is_busy = is_routed | is_source
    is_busy[stock_index[is_source]] = True
    is_busy[[levels.positions[receipt.component] for receipt in receipts]] = True
    is_stocked = _stocked(levels, columns, is_busy, is_needed, report)
    is_flattened = levels.is_made & ~is_stocked
    kept = np.flatnonzero(~is_flattened)
    places = np.where(is_flattened, -1, np.cumsum(~is_flattened) - 1)  # Among the components.
    names = levels.names[kept].tolist()
    costs = item_costs(levels, columns, price, options.subassembly_cost, report)
    _note_levels(levels, costs["cost"], is_stocked, is_flattened & is_needed, report)

    in_products = levels.to_get(sold, is_flattened)
    in_components = levels.to_make(kept, is_flattened)
    flattened_cost = np.where(is_flattened, costs["cost"], 0.0)
    lead_time = np.where(is_flattened, 0, whole_periods(columns["lead_days"], period, options.working_days))
    slowest = lead_time.copy()
    np.maximum.at(slowest, stock_index, lead_time)
    coming = [receipt for receipt in receipts if not is_flattened[levels.positions[receipt.component]]]
    arguments: dict[str, Any] = {name: columns[name][kept] for name in _TAKEN_AS_THEY_ARE}
    arguments |= sales | {name: values[kept] for name, values in costs.items()}
    arguments |= {
        "components": names,
        "products": products,
        "bom": in_products[kept],
        "component_bom": in_components[kept],
        "cost": costs["cost"][kept] + flattened_cost @ in_components,
        "assembly_cost": sales.get("assembly_cost", 0.0) + flattened_cost @ in_products,
        "lead_time": lead_time[kept],
        "on_order": pipeline(coming, names),
        "supplies": [name or None for name in columns["supplies"][kept]],
        "supplier": [name or None for name in columns["supplier"][kept]],
    }
    if machines:
        arguments |= {"machines": machines.names, "capacity": machines.capacity, "processing_time": times[:, kept]}
        arguments |= {"setup_time": setup_times[:, kept], "breakdown_probability": machines.breakdown_probability}
    return Plant(
        arguments=arguments,
        columns={name: values[kept] for name, values in columns.items()},
        receipts=sorted(coming, key=lambda receipt: receipt.due_date),
        finished_good=places[sold],
        stock_index=places[stock_index[kept]],
        is_made=(levels.is_made | (is_routed & (columns["supplier"] == "")))[kept],
        product_lead_time=levels.cumulative(lead_time)[sold],
        longest_lead_time=int(levels.cumulative(slowest)[kept].max(initial=0)),
    )


def _warn_of_use(levels: Levels, is_needed: Array, is_ended: Array, report: Report) -> None:
    if len(idle := levels.names[levels.is_made & ~is_needed]):
        message = f"These have a bill of materials, but are in no product: {listed(idle)}."
        report.warn(Concern.UNUSED_BILL, message, idle)
    if len(ended := levels.names[is_ended & is_needed]):
        message = f"These are inactive, but in use, and may be ordered: {listed(ended)}."
        report.warn(Concern.INACTIVE_ITEM, message, ended)


def _times(levels: Levels, machines: Machines | None) -> Array:
    """(2, machines, items): the times of a unit, and those of a set-up."""
    shape = len(machines.names) if machines else 0, len(levels.names)
    fits_memory(f"A routing of {shape[0]:,} by {shape[1]:,} names", _BYTES_A_TIME * shape[0] * shape[1], "split it")
    tables = np.zeros((2, *shape))
    if machines:
        for (machine, item), time in machines.times.items():
            tables[:, machine, levels.positions[item]] = time, machines.setup_times[machine, item]
    return tables


def _stocked(levels: Levels, columns: dict[str, Array], is_busy: Array, is_needed: Array, report: Report) -> Array:
    """Which made items are components of their own.

    One that `is_busy` takes machine time, has orders under way, or is or has a second source.
    """
    is_candidate = levels.is_made & is_needed
    needs_stock = is_busy | (columns["yield_mean"] < 1) | np.any([columns[name] > 0 for name in _NEEDS_STOCK], axis=0)
    suggests_stock = np.any([columns[name] > 0 for name in _SUGGESTS_STOCK], axis=0)
    is_refused = is_candidate & (columns["stocked"] == 0)
    if len(overruled := levels.names[is_refused & needs_stock]):
        report.warn(
            Concern.STOCKING,
            "These have stock, orders under way, a lead time, machine time, failures or a second source, so they are "
            f"planned ahead although `stocked` is false: {listed(overruled)}.",
            overruled,
        )
    if len(unheeded := levels.names[is_refused & suggests_stock & ~needs_stock]):
        message = f"Not stocked, so their lot sizes, set-ups and safety stocks do not hold: {listed(unheeded)}."
        report.warn(Concern.STOCKING, message, unheeded)
    return is_candidate & (needs_stock | (columns["stocked"] == 1) | (suggests_stock & ~is_refused))


def _note_levels(levels: Levels, cost: Array, is_stocked: Array, is_flattened: Array, report: Report) -> None:
    if flattened := sorted(levels.names[is_flattened & levels.is_input]):
        report.notes.append(f"Sub-assemblies were flattened to their parts: {listed(flattened)}.")
    if len(costed := levels.names[is_flattened & (cost > 0)]):
        report.notes.append(
            f"What making {listed(costed)} adds is in the assembly_cost of their products, or in the cost of the "
            "components that they go into."
        )
    if is_stocked.any():
        report.notes.append(
            f"Made from their inputs and kept in stock, at the cost that making them adds: "
            f"{listed(levels.names[is_stocked])}."
        )
