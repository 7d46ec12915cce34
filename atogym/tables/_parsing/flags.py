"""Yes and no, and whether an item or a bill is still in use."""

from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.text import is_missing, squashed, text
from atogym.tables._table import Column, Table

_YES = "true yes y 1 x t ja wahr oui vrai si sí sim verdadero"
_NO = "false no n 0 f nein falsch non faux não falso"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_IN_USE = "active current released certified approved submitted enabled"
_ENDED = "discontinued obsolete inactive archived disabled eol endoflife retired closed cancelled canceled draft"
_ITEM_STATES = dict.fromkeys(_IN_USE.split(), False) | dict.fromkeys(_ENDED.split(), True)
_DOCSTATUS = {"0": True, "1": False, "2": True}  # ERPNext's draft, submitted and cancelled.


def flags(table: Table, name: str) -> Array:
    """Each row's 1 for yes, 0 for no, or NaN where the cell is empty or the column absent."""
    if name not in table.columns:
        return np.full(len(table.rows), np.nan)
    return table.parse(table.columns[name], _flag, np.nan)


def holds_flags(column: Column) -> bool:
    return all(is_missing(cell) or _flag_word(cell) in _FLAGS for cell in column.values)


def _flag_word(cell: Any) -> str:
    return text(cell).lower().removesuffix(".0")


def _flag(cell: Any) -> float:
    if is_missing(cell):
        return np.nan
    if _flag_word(cell) not in _FLAGS:
        raise InputError(f"{text(cell)!r:.60} is neither yes nor no; give true or false.")
    return _FLAGS[_flag_word(cell)]


def ended(table: Table) -> Array:
    """Which rows are of an item or a bill that is no longer in use, by any column that says so."""
    is_ended = (flags(table, "discontinued") == 1) | (flags(table, "active") == 0)
    if first := table.columns.get("status"):
        for column in (first, *first.twins):
            is_ended |= _ended_by_status(table, column)
    return is_ended


def _ended_by_status(table: Table, column: Column) -> Array:
    meanings = _DOCSTATUS if column.spelling == "docstatus" else _ITEM_STATES
    unknown = [text(cell) for cell in column.values if not is_missing(cell) and squashed(cell) not in meanings]
    if unknown:
        table.warn(
            Concern.UNKNOWN_STATUS,
            f"in column {column.label}, the status {listed(unknown)} is unknown, so those rows count as active; "
            "delete any that should not.",
            unknown,
        )
    return column.each(lambda cell: meanings.get(squashed(cell), False), bool)
