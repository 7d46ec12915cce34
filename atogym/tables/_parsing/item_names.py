"""The names that a table defines, and references to them from other tables."""

import dataclasses
import itertools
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
_CODE = re.compile(r"code$|internalreference$|ipn$|sku$")  # Of a header's spelling.
_ROLE = re.compile(r"component|child|rawmaterial|ingredient")


class Names:
    """Distinct names in order. A reference may differ in letter case or be an alias, where that leaves one name."""

    def __init__(
        self, noun: str, names: Iterable[str], aliases: Iterable[tuple[str, str]] = (), coded: Iterable[str] = ()
    ) -> None:
        self.noun = noun
        self.coded = set(coded)  # The items that have a code of their own, and so go by no other.
        self.positions = {name: position for position, name in enumerate(dict.fromkeys(filter(None, names)))}
        own = _unambiguous((name, name) for name in self.positions)
        self.aliases = [(alias, name) for alias, name in aliases if alias and name]
        self._others = _unambiguous(self.aliases) | own

    def get(self, name: str) -> str | None:
        if name in self.positions:
            return name
        found = self._others.get(folded(name))
        if not found and (parts := _CODE_AND_NAME.fullmatch(name)):
            by_code = self.get(parts[1])
            by_name = self.get(parts[2])
            if by_code:
                return by_code if by_name in (None, by_code) else None
            return None if by_name in self.coded else by_name
        return found

    def find(self, cell: Any) -> str:
        """The name that a cell refers to."""
        name = name_in(cell)
        if found := self.get(name):
            return found
        if (parts := _CODE_AND_NAME.fullmatch(name)) and (named := self.get(parts[2])):
            raise InputError(
                f"{name!r:.80} names two different items, as {parts[1]!r} is not the code of the {self.noun} "
                f"{named!r}; mend the code or the name."
            )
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
    coded = [
        name for each in candidates if _CODE.search(each.spelling) for name in np.array(names)[each.filled()].tolist()
    ]
    table.keep(list(first.values()))
    return Names(noun, first, aliases, coded) if given.twins else Names(noun, first)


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


def refuse_contradictions(table: Table, name: str, meanings: Callable[[str], set[str]]) -> None:
    """Columns side by side must name the same item. `meanings` gives the items that a text may refer to."""
    first = table.columns[name]
    # Beside a component, a column of products or items may say what it is for.
    columns = [each for each in (first, *first.twins) if _ROLE.match(each.spelling) or not _ROLE.match(first.spelling)]
    known = [[meanings(text(cell)) for cell in column.values] for column in columns] if len(columns) > 1 else []
    for (one, ones), (other, others) in itertools.combinations(zip(columns, known, strict=False), 2):
        _, rows = np.unique(one.codes.astype(int) * len(others) + other.codes, return_index=True)
        for index in sorted(rows.tolist()):
            these = ones[one.codes[index]]
            those = others[other.codes[index]]
            if these and those and these.isdisjoint(those):
                table.fault(
                    index,
                    one,
                    f"{text(one.cell(index))!r:.60} is {min(these)!r}, but column {other.label} names {min(those)!r}; "
                    f"mend one of them, or set `{table.name}.{name}` to the header that is meant.",
                )
                return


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
    refuse_contradictions(table, name, lambda cell: set(filter(None, [names.get(cell)])))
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
