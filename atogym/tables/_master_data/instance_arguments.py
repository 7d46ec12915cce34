"""The components, products, machines and their links, as the arguments of `Instance`."""

from typing import Any

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array, fits_memory
from atogym.tables._bom.explode import Levels, own_values
from atogym.tables._bom.read import Bill
from atogym.tables._diagnostics import Report
from atogym.tables._master_data.components import Parts
from atogym.tables._master_data.items import Items
from atogym.tables._master_data.lead_times_and_open_orders import whole_periods
from atogym.tables._master_data.routings import Machines
from atogym.tables._schema.settings import Options

_BYTES_A_TIME = 64.0  # An instance and its models hold several copies of the dense table of machine times.
# A sub-assembly with any of these is made ahead of demand, unless `stocked` says otherwise.
_SIGNS_OF_STOCK = ("initial_inventory", "lead_time", "min_order", "order_multiple")


def planned_products(products: Items, components: Items, bill: Bill, is_ended: Array, options: Options) -> Array:
    """Which products have something to be made of. Any other is a fault, unless it may be left out."""
    table = products.table
    names = np.array(list(products.names.positions), object)
    is_planned = np.ones(len(names), bool)
    resold = []
    for index, name in enumerate(names):
        item = bill.item_of[name]
        recipe = bill.made.get(item, bill.kits.get(item))
        if recipe is None and item in components.names.positions:
            resold.append(name)
        elif recipe is None and (is_ended[index] or options.unknown_items == "ignore"):
            is_planned[index] = False
        elif recipe is None or (recipe and not any(recipe.values())):
            message = "give it rows in the bom table, or set `unknown_items` to ignore to leave out what has none."
            table.fault(index, table.columns["name"], f"{name!r} has no components; {message}")
    if resold:
        table.note(f"sold one for one as the component of the same name, for want of bom rows: {listed(resold)}.")
    if not is_planned.any():
        table.report.faults.append(f"{table.place}: no product has components; give them rows in the bom table.")
    elif not is_planned.all():
        table.warn(f"left out with their orders, as they have no components: {listed(names[~is_planned])}.")
    return is_planned


def plant_arguments(
    levels: Levels, parts: Parts, products: list[str], machines: Machines | None, options: Options, report: Report
) -> dict[str, Any]:
    """All that concerns components and machines, and the `assembly_cost` of the levels that are not stocked."""
    count = len(levels.names)
    amounts = {
        name: _padded(values, count, np.inf if name == "inventory_limit" else 0.0)
        for name, values in parts.amounts.items()
    }
    on_order = _padded(parts.on_order, count, 0.0)
    needs = levels.needs(products)
    is_needed = needs.sum(axis=1) > 0
    if (is_idle := levels.is_made & ~is_needed).any():
        report.warnings.append(
            f"These have a bill of materials, but are in no product: {listed(levels.names[is_idle])}."
        )
    if (is_ended := _padded(parts.is_ended, count, False) & is_needed).any():
        report.warnings.append(f"These are inactive, but in use, and may be ordered: {listed(levels.names[is_ended])}.")

    times = _times(levels, machines)
    is_stocked = _stocked(levels, amounts, on_order, _padded(parts.stocked, count, np.nan), times, report) & is_needed
    is_kept = ~levels.is_made | is_stocked
    _note_levels(levels, amounts, is_stocked, is_needed, report)
    amounts |= own_values(levels, amounts, options.subassembly_cost, report)
    # A sub-assembly that is in no product does not delay its parts.
    time_above = levels.time_above(np.where(is_needed, amounts["lead_time"], 0.0))
    amounts["lead_time"] = whole_periods(amounts["lead_time"] + time_above)

    arguments: dict[str, Any] = {name: values[is_kept] for name, values in amounts.items()}
    arguments |= {"components": levels.names[is_kept].tolist(), "bom": needs[np.flatnonzero(is_kept)]}
    arguments["assembly_cost"] = np.where(is_kept, 0.0, amounts["cost"]) @ needs
    arguments["on_order"] = on_order[:, is_kept]
    if machines:
        arguments |= {"machines": machines.names, "capacity": machines.capacity, "processing_time": times[:, is_kept]}
    return arguments


def own_supply(levels: Levels, parts: Parts) -> Array:
    """(1 + K, items): each item's stock, and then what it has on order for each period."""
    stock = parts.amounts.get("initial_inventory", np.zeros(len(parts.stocked)))
    return _padded(np.vstack([stock, parts.on_order]), len(levels.names), 0.0)


def _padded(values: Array, count: int, value: Any) -> Array:
    """The columns of the components table, with a value for each sub-assembly that has no row there."""
    more = np.full((*values.shape[:-1], count - values.shape[-1]), value)
    return np.concatenate([values, more], axis=-1)


def _times(levels: Levels, machines: Machines | None) -> Array:
    """(machines, items)."""
    shape = len(machines.names) if machines else 0, len(levels.names)
    fits_memory(f"A routing of {shape[0]:,} by {shape[1]:,} names", _BYTES_A_TIME * shape[0] * shape[1], "split it")
    times = np.zeros(shape)
    if machines:
        for (machine, item), time in machines.times.items():
            times[machine, levels.positions[item]] = time
    return times


def _stocked(
    levels: Levels, amounts: dict[str, Array], on_order: Array, said: Array, times: Array, report: Report
) -> Array:
    """Which sub-assemblies are components of their own."""
    signs = [amounts[name] > 0 for name in _SIGNS_OF_STOCK if name in amounts]
    is_stocked = np.where(np.isnan(said), np.any(signs, axis=0) | on_order.any(axis=0), said == 1)
    is_routed = times.any(axis=0)
    if (is_overruled := levels.is_made & is_routed & (said == 0)).any():
        report.warnings.append(
            f"These take machine time, so they are planned ahead although `stocked` is false: "
            f"{listed(levels.names[is_overruled])}."
        )
    return levels.is_made & (is_stocked | is_routed)


def _note_levels(
    levels: Levels, amounts: dict[str, Array], is_stocked: Array, is_needed: Array, report: Report
) -> None:
    is_flattened = levels.is_made & is_needed & ~is_stocked
    if flattened := sorted(levels.names[is_flattened & levels.is_inner]):
        report.notes.append(f"Sub-assemblies were flattened to their parts: {listed(flattened)}.")
    if (is_costed := is_flattened & (amounts["cost"] > 0)).any():
        report.notes.append(f"What making {listed(levels.names[is_costed])} adds is in the products' assembly_cost.")
    has_lots = amounts.get("min_order", 0) + amounts.get("order_multiple", 0) > 0
    if (is_flattened & has_lots).any():
        report.warnings.append(
            f"Not stocked, so their lot sizes do not hold: {listed(levels.names[is_flattened & has_lots])}."
        )
    if is_stocked.any():
        report.notes.append(
            f"Planned beside their parts, at the cost that making them adds: {listed(levels.names[is_stocked])}. The "
            "parts' stock includes what is built into them, and the parts' lead times include theirs."
        )
