"""The table of components, read before it is known which sub-assemblies stay in the plan."""

import dataclasses

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._bom.read import Bill
from atogym.tables._master_data.items import Items, read_amounts
from atogym.tables._master_data.lead_times_and_open_orders import read_lead_times, read_on_order
from atogym.tables._parsing.numbers import readings
from atogym.tables._parsing.status_words import ended, flags
from atogym.tables._parsing.text import is_missing
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table


@dataclasses.dataclass(frozen=True)
class Parts:
    """The columns of the components table. `on_order` is (K, rows), and `stocked` is NaN where it is not given."""

    amounts: dict[str, Array]
    on_order: Array
    stocked: Array
    is_ended: Array


def read_parts(components: Items, bill: Bill | None, receipts: Array, period: str, options: Options) -> Parts:
    table = components.table
    # Without the bill, any row might be a sub-assembly's.
    is_made = np.array([not bill or name in bill.made for name in components.names.positions], bool)
    if bill:
        _clear_remarks(table, is_made)
    amounts = read_amounts(components, period, options.decimal)
    for index in np.flatnonzero(~is_made & table.columns["cost"].each(is_missing, bool)).tolist():
        table.fault(index, table.columns["cost"], "the cell is empty; give a number, without words or units.")
    amounts["cost"] = np.nan_to_num(amounts["cost"])
    amounts["lead_time"] = read_lead_times(table, period, options)
    on_order = read_on_order(table, receipts, amounts["lead_time"], options.decimal)
    return Parts(amounts, on_order, flags(table, "stocked"), ended(table))


def _clear_remarks(table: Table, is_made: Array) -> None:
    """A sub-assembly needs no cost, so its cell may say "see its parts"."""
    for column in (table.columns[name] for name in ("cost", "holding_cost") if name in table.columns):
        is_remark = is_made & column.each(lambda cell: not is_missing(cell) and not readings(cell), bool)
        if is_remark.any():
            names = listed(np.array(table.texts("name"), object)[is_remark])
            table.warn(f"column {column.label} has no number for {names}, so they cost what their parts do.")
            column.values.append("")
            column.codes = np.where(is_remark, len(column.values) - 1, column.codes)
            column.keep(slice(None))
