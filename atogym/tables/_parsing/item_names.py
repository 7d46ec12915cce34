"""The names that a table defines, and references to them from other tables."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import counted, listed
from atogym._core.validation import Array, suggestion
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.text import folded, name_in, text
from atogym.tables._table import Column, Table

_CODE_AND_NAME = re.compile(r"\[([^\]]+)\] ?(.*)")  # How Odoo shows an item.


class Names:
    """Distinct names in order. A reference may differ in letter case or be an alias, where that leaves one name."""

    def __init__(self, noun: str, names: Iterable[str], aliases: Iterable[tuple[str, str]] = ()) -> None:
        self.noun = noun
        self.positions = {name: position for position, name in enumerate(dict.fromkeys(filter(None, names)))}
        own = _unambiguous((name, name) for name in self.positions)
        self.aliases = [(alias, name) for alias, name in aliases if alias and name]
        self._others = _unambiguous(self.aliases) | own

    def get(self, name: str) -> str | None:
        if name in self.positions:
            return name
        found = self._others.get(folded(name))
        if not found and (parts := _CODE_AND_NAME.fullmatch(name)):
            return self.get(parts[1]) or self.get(parts[2])
        return found

    def find(self, cell: Any) -> str:
        """The name that a cell refers to."""
        name = name_in(cell)
        if found := self.get(name):
            return found
        # A spreadsheet turns 007 into 7, which no measure of likeness would connect.
        padded = [known for known in self.positions if known.lstrip("0") == name.lstrip("0")]
        mend = f"did you mean {padded[0]!r}?" if padded else suggestion(name, self.positions)
        raise InputError(f"{name!r:.80} is no {self.noun}; {mend}")


def _unambiguous(aliases: Iterable[tuple[str, str]]) -> dict[str, str]:
    meanings = defaultdict(set)
    for alias, name in aliases:
        meanings[folded(alias)].add(name)
    return {alias: names.pop() for alias, names in meanings.items() if len(names) == 1}


def defined_names(table: Table, noun: str) -> Names:
    """The names of a table's rows. A row without a name of its own is a fault, and is dropped."""
    given = table.columns["name"]
    candidates = [given, *given.twins]
    telling = (column for column in candidates if _tells_rows_apart(column) and column.spelling != "description")
    column = table.columns["name"] = _completed(next(telling, given), candidates)
    names = table.texts("name")
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if name and first.setdefault(name, index) != index:
            table.fault(
                index, column, f"{name!r} is a duplicate of row {table.rows[first[name]]}; give each {noun} one row."
            )
    aliases = [pair for each in candidates for pair in zip(each.each(text), names, strict=True)]
    table.keep(list(first.values()))
    return Names(noun, first, aliases if given.twins else ())


def _tells_rows_apart(column: Column) -> bool:
    return len(set(column.each(text)) - {""}) == len(column.codes)


def _completed(column: Column, twins: Iterable[Column]) -> Column:
    """A copy of the column in which an item without a code goes by its other name."""
    values = list(column.values)
    codes = column.codes
    empty = ~column.filled()
    for twin in twins:
        if empty.any():
            codes = np.where(empty, twin.codes + len(values), codes)
            values += twin.values
            empty &= ~twin.filled()
    completed = dataclasses.replace(column, values=values, codes=codes, twins=[])
    if len(values) > len(column.values):
        completed.keep(slice(None))
    return completed


def settle_references(table: Table, name: str, is_known: Callable[[str], Any]) -> Column:
    """Of a code and a name side by side, keep the first that refers to what the other tables define."""
    column = table.columns[name]
    if column.twins:
        candidates = [column, *column.twins]
        known = [each.each(lambda cell: bool(is_known(text(cell))), bool).sum() for each in candidates]
        # Half is enough: the first column stays the first in spite of some unknown items.
        useful = [each for each, count in zip(candidates, known, strict=True) if 2 * count >= max(known)]
        others = [each for each, count in zip(candidates, known, strict=True) if count and each is not useful[0]]
        table.columns[name] = _completed(useful[0], others)
    return table.columns[name]


def referenced(table: Table, name: str, names: Names, unknown_items: str) -> Array:
    """The item that each row refers to, or "" at a fault. Rows of unknown items are dropped, if the setting says so."""
    column = settle_references(table, name, names.get)
    if unknown_items == "ignore":
        unknown = column.each(lambda cell: not names.get(text(cell)), bool)
        if unknown.any():
            items = dict.fromkeys(column.each(text)[unknown])
            message = f"left out {counted(int(unknown.sum()), 'line')} for what is no {names.noun}: {listed(items)}."
            table.warn(Concern.UNKNOWN_ITEMS, message, items)
            table.keep(~unknown)

    def find(cell: Any) -> str:
        try:
            return names.find(cell)
        except InputError as error:
            raise InputError(f"{error} To leave out all such lines, set `unknown_items` to ignore.") from None

    return table.parse(column, find, "")
