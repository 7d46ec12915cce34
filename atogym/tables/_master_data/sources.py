"""Second sources: the sources table, and components that say what they supply."""

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._bom.read import Bill
from atogym.tables._diagnostics import Concern
from atogym.tables._master_data.failures import read_failures
from atogym.tables._master_data.item_master import ItemMaster
from atogym.tables._master_data.items import read_amounts
from atogym.tables._master_data.lead_times import read_lead_times
from atogym.tables._master_data.suppliers import Suppliers
from atogym.tables._parsing.item_names import Names, referenced
from atogym.tables._parsing.text import is_missing
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table

_TERMS = ("supplier", "cost", "lead_days")  # A source that has all of these as its component has is no other.


def read_supplies(master: ItemMaster, components: Table, items: Names) -> None:
    """Fill in the column `supplies` of the components' rows."""
    column = components.columns.get("supplies")
    if column is None:
        return
    supplied = components.parse(column, lambda cell: "" if is_missing(cell) else items.find(cell), "")
    master.columns["supplies"][: len(supplied)] = supplied
    for index in np.flatnonzero((supplied != "") & (master.columns["safety_stock"][: len(supplied)] > 0)).tolist():
        message = f"{master.names[index]!r} holds no stock, as it supplies {supplied[index]!r}; move this there."
        components.fault(index, components.columns["safety_stock"], message)


def add_sources(
    master: ItemMaster, table: Table, items: Names, bill: Bill, suppliers: Suppliers, period: str, options: Options
) -> None:
    """Add an item for each row. A bought component without a cost of its own takes the terms of its first row."""
    supplied = referenced(table, "component", items, options.unknown_items)
    table.keep(supplied != "")
    names = supplied[supplied != ""].tolist()
    targets = np.array([items.positions[name] for name in names], int)
    columns = read_amounts(table, master.columns["unit"][targets], period, options)
    for index in np.flatnonzero(table.columns["cost"].each(is_missing, bool)).tolist():
        table.fault(index, table.columns["cost"], "the cell is empty; give a number, without words or units.")
    for key, values in read_lead_times(table, names, period, options).items():
        columns[key] = np.where(_is_empty(table, "lead_time"), master.columns[key][targets], values)
    columns |= read_failures(table, names) | suppliers.of_rows(table)

    rows = []
    for row, target in enumerate(targets.tolist()):
        is_unpriced = np.isnan(master.columns["cost"][target]) and names[row] not in bill.made
        if is_unpriced or all(master.columns[key][target] == columns[key][row] for key in _TERMS):
            master.update(target, {key: values[row] for key, values in columns.items()})
        else:
            rows.append(row)
    _warn_of_bare_components(master, table, targets[rows], bill)
    columns |= {"supplies": np.array(names, object), "unit": master.columns["unit"][targets]}
    own_names = _source_names(master.names, columns["supplies"][rows], columns["supplier"][rows])
    master.add(own_names, {key: values[rows] for key, values in columns.items()})


def _is_empty(table: Table, name: str) -> Array:
    return table.columns[name].each(is_missing, bool) if name in table.columns else np.ones(len(table.rows), bool)


def _source_names(taken: list[str], supplied: Array, suppliers: Array) -> list[str]:
    known = set(taken)
    names = []
    for component, supplier in zip(supplied, suppliers, strict=True):
        name = plain = f"{component} from {supplier or 'another source'}"
        count = 1
        while name in known:
            count += 1
            name = f"{plain} ({count})"
        known.add(name)
        names.append(name)
    return names


def _warn_of_bare_components(master: ItemMaster, table: Table, targets: Array, bill: Bill) -> None:
    """A component's own row is a source too, even where it only held a standard cost."""
    is_bare = (master.columns["supplier"][targets] == "") & (master.columns["lead_days"][targets] == 0)
    names = [master.names[target] for target in np.unique(targets[is_bare]) if master.names[target] not in bill.made]
    if names:
        table.warn(
            Concern.ASSUMED_SOURCE,
            f"{listed(names)} can also be had at once, from no supplier, at the cost in components; if these rows are "
            "the only sources, leave that cost empty.",
            names,
        )
