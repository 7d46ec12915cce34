"""All that can be bought, made or stocked, with what the tables of components and of products say of it."""

import dataclasses
import math
from typing import Any

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._bom.read import Bill
from atogym.tables._diagnostics import Concern
from atogym.tables._master_data.failures import read_failures
from atogym.tables._master_data.items import Items, read_amounts
from atogym.tables._master_data.lead_times import read_lead_times, warn_of_time_to_make
from atogym.tables._master_data.suppliers import Suppliers
from atogym.tables._parsing.flags import ended, flags
from atogym.tables._parsing.item_names import Names
from atogym.tables._parsing.numbers import readings
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table

# Each column of the item master, with the value of an item for which no table gives one.
DEFAULTS: dict[str, Any] = {
    "cost": 0.0,
    "holding_cost": 0.0,
    "holding_share": 0.0,
    "salvage_value": 0.0,
    "salvage_share": 0.0,
    "initial_inventory": 0.0,
    "inventory_limit": math.inf,
    "safety_stock": 0.0,
    "lead_days": 0.0,
    "lead_working_days": 0.0,
    "min_order": 0.0,
    "order_multiple": 0.0,
    "setup_cost": 0.0,
    "supplier": "",
    "order_cost": 0.0,
    "supplies": "",
    "yield_mean": 1.0,
    "yield_std": 0.0,
    "delay_probability": 0.0,
    "stocked": math.nan,
    "is_ended": False,
    "unit": "",
}
# What a product's row may say of it as a finished good, and the column of the table that says so.
_OF_FINISHED_GOODS = {
    "initial_inventory": "initial_inventory",
    "safety_stock": "safety_stock",
    "holding_cost": "holding_cost",
    "holding_share": "holding_cost",
    "lead_days": "lead_time",
    "lead_working_days": "lead_time",
}


@dataclasses.dataclass
class ItemMaster:
    """The rows of the components table, and then the other items. Each of `columns` has a value for every item."""

    names: list[str]
    columns: dict[str, Array]

    def add(self, names: list[str], given: dict[str, Array]) -> None:
        """Append items, with defaults in the columns that are not given."""
        self.names += names
        for key, default in DEFAULTS.items():
            more = given.get(key, np.full(len(names), default, object if default == "" else None))
            self.columns[key] = np.concatenate([self.columns[key], more]) if key in self.columns else more

    def update(self, item: int, given: dict[str, Any]) -> None:
        """Set an item's cost and lead time, and those of its other values that are not the default."""
        for key, value in given.items():
            if value != DEFAULTS[key] or key in ("cost", "lead_days", "lead_working_days"):
                self.columns[key][item] = value

    @property
    def stock_index(self) -> Array:
        """Whose stock each item joins: its own, unless it supplies another."""
        positions = {name: position for position, name in enumerate(self.names)}
        return np.array([positions.get(name, own) for own, name in enumerate(self.columns["supplies"])], int)


def item_names(components: Items, products: Items, bill: Bill) -> Names:
    """The components and all that is made, as other tables may refer to them."""
    known = {alias for alias, _ in components.names.aliases}
    of_products = [*products.names.aliases, *zip(bill.item_of, bill.item_of, strict=True)]
    aliases = [
        (alias, bill.item_of[name])
        for alias, name in of_products
        if bill.item_of[name] in bill.made and alias not in known
    ]
    coded = components.names.coded | {bill.item_of[name] for name in products.names.coded}
    return Names("component", [*components.names.positions, *bill.made], aliases + components.names.aliases, coded)


def read_item_master(
    components: Items, bill: Bill | None, suppliers: Suppliers, period: str, options: Options
) -> ItemMaster:
    table = components.table
    names = list(components.names.positions)
    if bill:
        _clear_remarks(table, np.array([name in bill.made for name in names], bool))
    columns = read_amounts(table, components.row_units, period, options)
    columns |= read_lead_times(table, names, period, options)
    if bill:
        warn_of_time_to_make(table, [name for name in names if name not in bill.made])
    columns |= suppliers.of_rows(table) | read_failures(table, names)
    columns |= {"stocked": flags(table, "stocked"), "is_ended": ended(table), "unit": components.row_units}

    master = ItemMaster([], {})
    master.add(names, columns)
    master.add([name for name in (bill.made if bill else ()) if name not in components.names.positions], {})
    return master


def check_costs(master: ItemMaster, components: Table, bill: Bill | None) -> None:
    """A sub-assembly needs no cost. Anything else has one by now, from its own row or from a source."""
    column = components.columns["cost"]
    cost = master.columns["cost"]
    for index in np.flatnonzero(np.isnan(cost[: len(components.rows)]) & column.each(is_missing, bool)).tolist():
        if bill and master.names[index] not in bill.made:
            components.fault(index, column, "the cell is empty; give a number, without words or units.")
    cost[np.isnan(cost)] = 0.0


def add_finished_goods(master: ItemMaster, products: Items, given: dict[str, Array], bill: Bill) -> None:
    """Move what `given`, the products' columns, says of stock to the items that the products are."""
    table = products.table
    positions = {name: position for position, name in enumerate(master.names)}
    names = table.texts("name")
    rows = np.array([row for row, name in enumerate(names) if bill.item_of[name] in positions], int)
    items = np.array([positions[bill.item_of[names[row]]] for row in rows], int)
    for key, header in _OF_FINISHED_GOODS.items():
        if key not in given:
            continue
        values = given.pop(key)[rows]
        known = master.columns[key][items]
        for index in np.flatnonzero((values > 0) & (known > 0) & ~np.isclose(values, known, atol=0)).tolist():
            column = table.columns[header]
            table.fault(
                rows[index],
                column,
                f"the {header} of {names[rows[index]]!r} is {text(column.cell(rows[index]))}, and the components "
                "table gives another; keep one of them.",
            )
        master.columns[key][items] = np.maximum(values, known)
    for key, values in (("stocked", flags(table, "stocked")), ("unit", products.row_units)):
        known = master.columns[key][items]
        master.columns[key][items] = np.where(known == "" if key == "unit" else np.isnan(known), values[rows], known)


def _clear_remarks(table: Table, is_made: Array) -> None:
    """A sub-assembly needs no cost, so its cell may say "see its parts"."""
    for column in (table.columns[name] for name in ("cost", "holding_cost") if name in table.columns):
        is_remark = is_made & column.each(lambda cell: not is_missing(cell) and not readings(cell), bool)
        if is_remark.any():
            names = np.array(table.texts("name"), object)[is_remark]
            message = f"column {column.label} has no number for {listed(names)}, so they cost what their parts do."
            table.warn(Concern.SUBASSEMBLY_COST, message, names)
            column.values.append("")
            column.codes = np.where(is_remark, len(column.values) - 1, column.codes)
            column.keep(slice(None))
