"""The shapes in which a bill of materials is exported, brought to one parent and one component a row."""

import re
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import counted
from atogym._core.validation import Array
from atogym.tables._parsing.item_names import Names, settle_references
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._table import Column, Table

# What is said of a whole bill, and so only on its first line where the parent is.
_OF_THE_PARENT = ["product", "batch", "batch_unit", "revision", "valid_from", "valid_to", "active", "default", "status"]


def straighten(table: Table, components: Names, products: Names, decimal: str) -> None:
    """Name the parent in every row, and drop the rows that are no lines.

    Where each parent was named once, the column `bill` numbers the bills, as one parent may have several.
    """
    if "product" in table.columns:
        sides = [table.columns["product"], table.columns["component"]]
        parents, children = ({text(cell) for each in (side, *side.twins) for cell in each.values} for side in sides)
        inner = (parents & children) - {""}
        settle_references(table, "product", lambda name: products.get(name) or components.get(name) or name in inner)
        settle_references(table, "component", lambda name: components.get(name) or products.get(name) or name in inner)
    else:
        settle_references(table, "component", lambda name: components.get(name) or products.get(name))
        _parents_from_levels(table)
    if table.columns["product"].spelling == "operation":
        _parents_from_operations(table, decimal)
    _drop_tops(table, products)
    _fill_parents_down(table)
    if "level" in table.columns:
        _drop_repeated_branches(table)


def _level(cell: Any) -> int:
    """The depth that 2, ..2 and 1.3 all stand for."""
    shown = text(cell).lstrip(". ")
    if re.fullmatch(r"\d{1,3}", shown):
        return int(shown)
    if re.fullmatch(r"\d+(\.\d+)+", shown):
        return shown.count(".") + 1
    raise InputError(f"{text(cell)!r:.60} is no level; give 0 or 1 for a product, and one more for each step down.")


def _rows_above(levels: Array) -> Array:
    """For each row, the nearest earlier one of a lower level, or -1."""
    above = np.full(len(levels), -1)
    path: list[int] = []
    for index, level in enumerate(levels):
        while path and levels[path[-1]] >= level:
            path.pop()
        above[index] = path[-1] if path else -1
        path.append(index)
    return above


def _parents_from_levels(table: Table) -> None:
    level = table.columns["level"]
    child = table.columns["component"]
    level.is_guess = False
    above = _rows_above(table.parse(level, _level, 0))
    if (above < 0).all():
        table.fault(
            0, level, "no row lies below another; head a column of parents `product`, or list each above its parts."
        )
    codes = np.where(above < 0, len(child.values), child.codes[above])
    table.columns["product"] = Column(child.label, [*child.values, "NULL"], codes)


def _parents_from_operations(table: Table, decimal: str) -> None:
    """frePPLe lists what each operation makes, and with negative quantities what it uses."""
    operation, item, column = (table.columns[name] for name in ("product", "component", "quantity"))
    quantity = Numbers(table, [column], decimal).read(column, signed=True)
    if not (quantity < 0).any():
        return
    output = np.full(len(operation.values), -1)
    for index in np.flatnonzero(quantity > 0).tolist():
        if output[operation.codes[index]] >= 0:
            table.fault(index, item, "the operation makes a second item; keep the row of its main one.")
        output[operation.codes[index]] = index
    made = output[operation.codes]
    codes = np.where(made < 0, len(item.values) + operation.codes, item.codes[made])
    table.columns["product"] = Column(operation.label, item.values + operation.values, codes)
    table.columns["bill"] = operation
    each = -quantity / np.where(made < 0, 1, quantity[made])
    table.columns["quantity"] = Column(column.label, each.tolist(), np.arange(len(each)), unit=column.unit)
    table.keep(quantity < 0)
    table.note("took each operation's output for the parent of what it uses.")


def _drop_tops(table: Table, products: Names) -> None:
    """A tree's top row has a product for its component, and no parent."""
    parent = table.columns["product"]
    child = table.columns["component"]
    is_orphan = parent.each(is_missing, bool) & ~parent.each(lambda cell: bool(products.get(text(cell))), bool)
    if not is_orphan.any():
        return
    named = parent.each(text)[~is_orphan].tolist()
    parents = set(named)
    is_parent = child.each(lambda cell: text(cell) in parents, bool)
    is_top = is_orphan & parent.filled() & (is_parent | (parent.each(text) == "NULL"))
    is_top |= is_orphan & is_parent & (np.cumsum(~is_orphan) == 0)
    if level := table.columns.get("level"):
        is_top |= is_orphan & (level.each(text) == "0")
    # An empty parent may also mean "as above", but not in a table that names it in every other row.
    is_sold = child.each(lambda cell: bool(products.get(text(cell))), bool)
    if (is_parent & is_sold)[is_orphan].all() and (is_orphan[0] or len(parents) < len(named)):
        is_top = is_orphan
    if is_top.any():
        table.note(f"left out {counted(int(is_top.sum()), 'top row')} without a parent.")
        table.keep(~is_top)


def _fill_parents_down(table: Table) -> None:
    parent = table.columns["product"]
    child = table.columns["component"]
    continues = ~parent.filled()
    if not continues.any():
        return
    bills = np.cumsum(~continues)
    table.columns["bill"] = Column(parent.label, list(range(bills[-1] + 1)), bills)
    table.fill_down(continues, [name for name in _OF_THE_PARENT if not _is_of_lines(table, name, continues)])
    table.note(
        f"the parent is named only on its first line, and was filled down in {counted(int(continues.sum()), 'row')}."
    )
    is_heading = ~child.filled() & np.append(continues[1:], False) & ~continues
    table.keep(~is_heading)


def _is_of_lines(table: Table, name: str, continues: Array) -> bool:
    """Whether a column speaks of single lines, so that an empty cell is just empty."""
    column = table.columns.get(name)
    return column is not None and (column.is_of_lines or bool(column.filled()[continues].any()))


def _drop_repeated_branches(table: Table) -> None:
    """An indented list repeats a sub-assembly's lines under each use of it, and adding them up would double them."""
    level = table.columns["level"]
    try:
        above = _rows_above(level.each(_level, int))
    except InputError:
        return  # The column is of something else.
    parents, children = (table.columns[name].each(text) for name in ("product", "component"))
    is_nested = above >= 0
    if (parents != children[above])[is_nested].any():
        return  # The rows are not in the order of a tree.
    first_use: dict[str, int] = {}
    is_repeat = np.array(
        [first_use.setdefault(name, use) != use for name, use in zip(parents, above, strict=True)], bool
    )
    if is_repeat.any():
        table.note(f"left out {counted(int(is_repeat.sum()), 'line')} of sub-assemblies that were listed before.")
        table.keep(~is_repeat)
