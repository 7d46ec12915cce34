"""The table of products: which of them are planned, and what selling them brings."""

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._bom.read import Bill
from atogym.tables._diagnostics import Concern
from atogym.tables._master_data.items import Items, read_amounts
from atogym.tables._master_data.lead_times import read_lead_times
from atogym.tables._parsing.shares import read_shares
from atogym.tables._parsing.text import is_missing
from atogym.tables._parsing.units import DAYS
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table

# Of the price, for a week's wait. Against holding at half a percent of the cost, it pays to be on time 19 times in 20.
_WAITING_COST = 0.05


def planned_products(products: Items, components: Items, bill: Bill, is_ended: Array, options: Options) -> Array:
    """Which products have something to be made of. Any other is a fault, unless it may be left out."""
    table = products.table
    names = np.array(list(products.names.positions), object)
    is_planned = np.ones(len(names), bool)
    resold = []
    for index, name in enumerate(names):
        item = bill.item_of[name]
        recipe = bill.made.get(item)
        if recipe is None and item in components.names.positions:
            resold.append(name)
        elif recipe is None and (is_ended[index] or options.unknown_items == "ignore"):
            is_planned[index] = False
        elif recipe is None or (recipe and not any(recipe.values())):
            message = "give it rows in the bom table, or set `unknown_items` to ignore to leave out what has none."
            table.fault(index, table.columns["name"], f"{name!r} has no components; {message}")
    if resold:
        table.note(f"sold one for one as the component of the same name: {listed(resold)}.")
    if not is_planned.any():
        table.report.faults.append(f"{table.place}: no product has components; give them rows in the bom table.")
    elif not is_planned.all():
        message = f"left out with their orders, as they have no components: {listed(names[~is_planned])}."
        table.warn(Concern.UNKNOWN_ITEMS, message, names[~is_planned])
    return is_planned


def read_product_columns(products: Items, period: str, options: Options) -> dict[str, Array]:
    """The columns of numbers. A share that neither its column nor its setting gives is NaN."""
    table = products.table
    names = table.texts("name")
    columns = read_amounts(table, products.row_units, period, options)
    columns |= read_lead_times(table, names, period, options)
    for name, setting in (("service_level", options.service_level), ("forecast_error", options.forecast_error)):
        shares = read_shares(table, name, names)
        columns[name] = shares if setting is None else np.where(np.isnan(shares), setting, shares)
    if options.backorders:
        columns["backorder_cost"] = _backorder_cost(table, columns, period, options)
    return columns


def _backorder_cost(table: Table, columns: dict[str, Array], period: str, options: Options) -> Array:
    """Where waiting is free, a plan gains nothing by delivering before its last period."""
    column = table.columns.get("backorder_cost")
    is_empty = column.each(is_missing, bool) if column else np.ones(len(table.rows), bool)
    share = _WAITING_COST if options.waiting_cost is None else options.waiting_cost
    if is_empty.any() and options.waiting_cost is None:
        table.note(f"a customer's wait costs {share:.0%} of the price a week, where no backorder_cost is given.")
    assumed = share * columns["price"] * options.days_in(period) / DAYS["week"]
    return np.where(is_empty, assumed, columns.get("backorder_cost", 0.0))
