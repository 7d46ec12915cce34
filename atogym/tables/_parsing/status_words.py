"""Yes and no, and the words for the state of an order or an item."""

from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.text import is_missing, squashed, text
from atogym.tables._table import Column, Table

OPEN = "open"
DONE = "done"
UNSAID = "unsaid"
VOID = "void"

_YES = "true yes y 1 x t ja wahr oui vrai si sí sim verdadero"
_NO = "false no n 0 f nein falsch non faux não falso"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_ORDER_WORDS = {
    OPEN: "open pending unshipped unfulfilled undelivered notdelivered notreceived todeliver todeliverandbill "
    "toreceive toreceiveandbill backorder backordered inprogress inprocess processing onhold released firm placed "
    "intransit overdue partial partiallydelivered partiallyshipped partiallyreceived partlydelivered",
    DONE: "shipped delivered fullydelivered received fullyreceived fulfilled closed complete completed done invoiced "
    "tobill returned",
    # A confirmed order keeps that status after its delivery in many systems.
    UNSAID: "confirmed approved submitted sale salesorder purchase purchaseorder locked paid",
    VOID: "cancel cancelled canceled void voided deleted rejected lost failed storniert annulé "
    "draft quote quotation quotationsent sent inquiry rfq rfqsent toapprove proposed",
}
_ORDER_STATES = {word: state for state, words in _ORDER_WORDS.items() for word in words.split()}
_IN_USE = "active current released certified approved new submitted normal enabled"
_ENDED = "discontinued obsolete inactive archived disabled eol endoflife retired closed cancelled canceled draft"
_ITEM_STATES = dict.fromkeys(_IN_USE.split(), False) | dict.fromkeys(_ENDED.split(), True)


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
    if "status" in table.columns:
        is_ended |= _states(table, _ITEM_STATES, False, "active").astype(bool)
    return is_ended


def drop_void_lines(table: Table) -> Array:
    """Leave out cancelled lines, drafts and quotations, and return the state of each line that is left."""
    states = np.full(len(table.rows), UNSAID, object)
    if "status" in table.columns:
        states = _states(table, _ORDER_STATES, UNSAID, "orders")
    is_void = (states == VOID) | (flags(table, "cancelled") == 1)
    if is_void.any():
        table.note(f"left out {counted(int(is_void.sum()), 'line')} as cancelled, a draft or a quotation.")
        table.keep(~is_void)
    return states[~is_void]


def _states(table: Table, meanings: dict[str, Any], otherwise: Any, counted_as: str) -> Array:
    column = table.columns["status"]
    unknown = [text(cell) for cell in column.values if not is_missing(cell) and squashed(cell) not in meanings]
    if unknown:
        table.warn(
            Concern.UNKNOWN_STATUS,
            f"in column {column.label}, the status {listed(unknown)} is unknown, so those rows count as {counted_as}; "
            "delete any that should not.",
            unknown,
        )
    return column.each(lambda cell: meanings.get(squashed(cell), otherwise))
