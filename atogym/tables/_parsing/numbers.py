"""Numbers as people write them: with either decimal mark, thousands separators and currency signs."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._parsing.units import CURRENCY
from atogym.tables._table import Column, Table

_LARGEST = 1e15  # Beyond this, a float no longer counts single units.
_LONGEST = 100  # Characters. A longer cell is a remark, and slow to match.
# With three digits after it, the mark may separate thousands.
_PLAIN_DECIMAL = re.compile(r"[0-9]+[.,](?:[0-9]{1,2}|[0-9]{4,})")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")  # The minus sign, the dash and the curly apostrophe.
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_PATTERNS = {
    name: re.compile(
        # Groups of two are India's lakhs and crores.
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{group} '])(?:[0-9]{{3}}(?P=gap))*[0-9]{{3}}"
        rf"|[1-9][0-9]?[{group}](?:[0-9]{{2}},)+[0-9]{{3}})"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<exponent>[eE][-+]?[0-9]+)?"
    )
    for name, (mark, group) in _MARKS.items()
}


def readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a number of it."""
    if isinstance(cell, int | float):
        return dict.fromkeys(_MARKS, float(cell))
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return {}
    if cell.isascii() and cell.isdigit():
        return dict.fromkeys(_MARKS, float(cell))
    if _PLAIN_DECIMAL.fullmatch(cell):  # A short cut, for a million distinct quantities.
        return {"point" if "." in cell else "comma": float(cell.replace(",", "."))}
    bare = unicodedata.normalize("NFKC", text(cell)).translate(_TYPOGRAPHY)
    bare = CURRENCY.sub(" ", bare).strip()
    bare = re.sub(r"(?<=\d)[.,]-$", "", bare)  # 12,- is a round price.
    negative = re.fullmatch(r"-(.*)|(.*)-|\((.*)\)", bare)
    bare = ("".join(negative.groups("")) if negative else bare.removeprefix("+")).strip()
    values = {}
    for name, pattern in _PATTERNS.items():
        if (parts := pattern.fullmatch(bare)) and (parts["whole"] or parts["fraction"]):
            whole = re.sub("[^0-9]", "", parts["whole"])
            value = float(f"{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}")
            values[name] = -value if negative else value
    return values


class Numbers:
    """Reads a table's columns of numbers. Those of its numbers that are clear decide those that are not."""

    def __init__(self, table: Table, columns: Iterable[Column], decimal: str) -> None:
        self._table = table
        self._setting = decimal
        cells = {cell for column in columns for cell in column.values}
        self._readings = {cell: readings(cell) for cell in cells}
        self._shown = {mark for found in self._readings.values() if len(found) == 1 for mark in found}

    def read(self, column: Column, empty: float | None = None, signed: bool = False) -> Array:
        """Each row's number, or NaN where it has a fault. An empty cell is one, unless `empty` is its value."""
        failed = empty if column.is_guess and empty is not None else math.nan
        return self._table.parse(column, lambda cell: self.number(cell, empty, signed), failed)

    def number(self, cell: Any, empty: float | None = None, signed: bool = False) -> float:
        """One cell's number."""
        found = self._readings[cell] if cell in self._readings else readings(cell)
        if not found:
            shown = text(cell)
            if empty is not None and (is_missing(cell) or (empty == math.inf and shown.lower() == "inf")):
                return empty
            if empty == 0 and CURRENCY.sub("", shown).strip() in ("-", "\u2013"):  # Accounting formats show 0 so.
                return 0.0
            what = f"{shown!r:.60} is not a number" if shown else "the cell is empty"
            raise InputError(f"{what}; give a number, without words or units.")
        value = self._decide(cell, found)
        if not abs(value) <= _LARGEST:
            raise InputError(f"{text(cell):.60} is too large; give a number up to {_LARGEST:g}.")
        if value < 0 and not signed:
            raise InputError(f"{text(cell):.60} is negative; give a number of at least 0.")
        return value + 0.0

    def _decide(self, cell: Any, found: dict[str, float]) -> float:
        if len(found) == 1 or found["point"] == found["comma"]:
            return next(iter(found.values()))
        if len(self._shown) == 1:  # Before the setting, as one folder may hold files from several systems.
            return found[next(iter(self._shown))]
        if self._setting:
            return found[self._setting]
        if self._table.separator == "," and not self._shown and "," not in cell:
            return found["point"]  # Where the comma is the decimal mark, spreadsheets separate with semicolons.
        raise InputError(
            f"{cell!r} is ambiguous: {found['point']:.15g} with a decimal point, {found['comma']:.15g} with a decimal "
            "comma; set `decimal` to point or comma in the settings table."
        )
