"""Lines of a bill of materials whose part is not built in: those not to be populated, and alternatives."""

import math

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.tables._parsing.flags import flags
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.text import is_missing, squashed, text
from atogym.tables._table import Table

_NOT_POPULATED = ("dnp", "dnf", "donotpopulate", "donotplace")  # KiCad repeats the header in the cell.


def drop_unpopulated(table: Table) -> None:
    column = table.columns.get("do_not_populate")
    if column is None:
        return
    column.values = ["yes" if squashed(cell) in _NOT_POPULATED else cell for cell in column.values]
    is_unused = flags(table, "do_not_populate") == 1
    if is_unused.any():
        parts = listed(dict.fromkeys(table.columns["component"].each(text)[is_unused]))
        table.note(f"left out {counted(int(is_unused.sum()), 'line')} marked in column {column.label}: {parts}.")
        table.keep(~is_unused)


def is_preferred(table: Table, parents: Array, decimal: str) -> Array:
    """Of a parent's lines with the same `alternative`, only the first by `priority`. One of 0 comes last."""
    keeps = np.ones(len(parents), bool)
    column = table.columns.get("alternative")
    if column is None:
        return keeps
    priority = np.ones(len(parents))
    if given := table.columns.get("priority"):
        priority = Numbers(table, [given], decimal).read(given, 1.0)
    seen = set()
    for index in np.argsort(np.where(priority > 0, priority, math.inf), kind="stable").tolist():
        if not is_missing(column.cell(index)):
            group = parents[index], text(column.cell(index))
            keeps[index] = group not in seen
            seen.add(group)
    if not keeps.all():
        parts = listed(dict.fromkeys(table.columns["component"].each(text)[~keeps]))
        table.note(f"of alternative parts, only the first by priority is planned, and not {parts}.")
    return keeps
