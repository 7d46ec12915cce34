"""The state of an order line, from its status words and its quantities. Sales and purchases have their own words.

docs/tables.md says which system each word that is not plain English comes from.
"""

import enum
import re
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import counted, listed
from atogym._core.validation import Array, choice
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.flags import flags
from atogym.tables._parsing.text import is_missing, squashed, text
from atogym.tables._table import Column, Table


class Status(enum.IntEnum):
    """Where a line has several columns of status, the highest holds."""

    UNSAID = 0
    LOCKED = 1  # Delivered in some systems, and only closed to changes in others.
    OPEN = 2
    ARRIVED = 3  # A purchase that has come, and is not yet in the stock figure.
    DONE = 4
    CLOSED = 5  # Nothing more will be delivered, whatever the quantities say.
    VOID = 6


def _meanings(words: dict[Status, str]) -> dict[str, Status]:
    return {word: status for status, listing in words.items() for word in listing.split()}


_OF_BOTH = _meanings(
    {
        # A confirmed order keeps that status after its delivery in many systems.
        Status.UNSAID: "confirmed approved submitted locked paid notapplicable",
        Status.LOCKED: "done",
        Status.OPEN: "open pending undelivered notdelivered backorder backordered inprogress inprocess processing "
        "onhold released firm placed overdue partial partiallydelivered partlydelivered",
        Status.DONE: "delivered fullydelivered full fulfilled complete completed tobill",
        Status.CLOSED: "closed returned",
        Status.VOID: "cancel cancelled canceled void voided deleted rejected lost failed storniert annulé "
        "draft toapprove",
    }
)
_OF_SALES = _OF_BOTH | _meanings(
    {
        Status.UNSAID: "sale salesorder",
        Status.OPEN: "unshipped unfulfilled todeliver todeliverandbill started partiallyshipped",
        Status.DONE: "shipped",
        Status.VOID: "quote quotation quotationsent inquiry",
    }
)
_OF_PURCHASES = _OF_BOTH | _meanings(
    {
        Status.UNSAID: "purchase purchaseorder",
        Status.OPEN: "ordered shipped partiallyshipped intransit notreceived toreceive toreceiveandbill "
        "partiallyreceived",
        Status.DONE: "received fullyreceived",
        Status.VOID: "rfq rfqsent proposed",
    }
)
_DOCSTATUS = {"0": Status.VOID, "1": Status.UNSAID, "2": Status.VOID}  # ERPNext's draft, submitted and cancelled.
_SETTABLE = {"open": Status.OPEN, "done": Status.DONE, "closed": Status.CLOSED, "void": Status.VOID}
# InvenTree's pending purchase is not yet placed. Under Odoo's headers of delivery, it is only not yet received.
_MAYBE_UNPLACED = {"pending", "onhold"}
_OF_DELIVERY = ("receiptstatus", "deliverystatus")
_FREPPLE_DATES = ("receiptdate", "enddate")


def own_statuses(setting: str, cell: Any) -> dict[str, Status]:
    """The meanings that a setting such as `10 = open; 40 = void` gives."""
    pairs = [entry.rpartition("=") for entry in re.split(r"[;|,]", text(cell)) if entry.strip()]
    if not all(squashed(word) for word, _, _ in pairs):
        raise InputError(f"{setting} is {text(cell)!r:.60}; give each status its meaning, as in 10 = open; 40 = void.")
    return {
        squashed(word): _SETTABLE[choice(setting, squashed(meaning), list(_SETTABLE))] for word, _, meaning in pairs
    }


def drop_void_lines(table: Table, own: dict[str, Status]) -> Array:
    """Leave out cancelled lines, drafts and quotations, and return the `Status` of each line that is left."""
    statuses = np.where(flags(table, "cancelled") == 1, Status.VOID, Status.UNSAID)
    if first := table.columns.get("status"):
        for column in (first, *first.twins):
            statuses = np.maximum(statuses, _statuses(table, column, own))
    is_void = statuses == Status.VOID
    if is_void.any():
        table.note(f"left out {counted(int(is_void.sum()), 'line')} as cancelled, a draft or a quotation.")
        table.keep(~is_void)
    return statuses[~is_void]


def _statuses(table: Table, column: Column, own: dict[str, Status]) -> Array:
    meanings = _DOCSTATUS if column.spelling == "docstatus" else _words_for(table, column) | own
    found = list(dict.fromkeys(text(cell) for cell in column.values if not is_missing(cell)))
    unknown = [word for word in found if squashed(word) not in meanings]
    setting = f"`{table.name}.statuses`"
    if column.spelling == "state" and unknown == found and column is not table.columns["status"]:
        table.note(f"ignored column {column.label}, which holds no status.")
    elif len(found) > 1 and (codes := [word for word in unknown if word.isdigit()]):
        table.report.faults.append(
            f"{table.place}, column {column.label}: what do the status codes {listed(codes)} mean? Set {setting} to "
            f"say which are open, done, closed or void, as in `{codes[0]} = done; ...`."
        )
    elif unknown:
        table.warn(
            Concern.UNKNOWN_STATUS,
            f"in column {column.label}, the status {listed(unknown)} is unknown, so those rows count as orders; set "
            f"{setting} to say what it means, as in `{unknown[0]:.40} = void`.",
            unknown,
        )
    if table.name == "receipts" and column.spelling not in _OF_DELIVERY:
        _warn_of_unplaced(table, column, [word for word in found if squashed(word) in _MAYBE_UNPLACED - own.keys()])
    return column.each(lambda cell: meanings.get(squashed(cell), Status.UNSAID), int)


def _warn_of_unplaced(table: Table, column: Column, words: list[str]) -> None:
    if words:
        table.warn(
            Concern.UNSURE_RECEIPT,
            f"in column {column.label}, the status {listed(words)} may mean that the supplier has no order to work on, "
            f"but those lines count as under way; to be sure, set `receipts.statuses` to `{words[0]} = open` or "
            f"`{words[0]} = void`.",
            words,
        )


def _words_for(table: Table, column: Column) -> dict[str, Status]:
    """The words of sales or of purchases, and those whose meaning the table's headers settle."""
    meanings = dict(_OF_PURCHASES if table.name == "receipts" else _OF_SALES)
    if column.spelling == "state":
        meanings["sent"] = Status.VOID  # Odoo's field, in which it is a quotation that was sent.
    if table.name == "receipts" and "completed" in map(text, column.values):
        # frePPLe writes it in lower case. ERPNext's "Completed" is in stock.
        is_frepple = table.columns["date"].spelling in _FREPPLE_DATES
        meanings["completed"] = Status.ARRIVED if is_frepple else Status.LOCKED
    return meanings


def by_quantities(table: Table, statuses: Array, quantity: Array, delivered: Array, items: Array) -> Array:
    """The statuses once the quantities have had their say. `delivered` is NaN where it is not given."""
    is_short = delivered < quantity
    for status, outcome in ((Status.DONE, "counts as open"), (Status.CLOSED, "is taken to be given up")):
        if (differs := is_short & (statuses == status)).any():
            table.warn(
                Concern.STATUS_OVERRULED,
                f"{counted(int(differs.sum()), 'line')}, as in row {table.rows[differs][0]}, had less delivered than "
                f"ordered although the status is {status.name.lower()}; the rest {outcome}.",
                items[differs],
            )
    statuses = np.where(is_short & ~np.isin(statuses, (Status.CLOSED, Status.ARRIVED)), Status.OPEN, statuses)
    return np.where(delivered >= quantity, Status.DONE, statuses)
