"""Which lines of the bill of materials hold today."""

import datetime
from collections import defaultdict

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.dates import as_date, read_dates
from atogym.tables._parsing.flags import ended, flags
from atogym.tables._parsing.text import text
from atogym.tables._table import Table


def current_lines(table: Table, parents: Array, children: Array, day: datetime.date, date_order: str) -> Array:
    """Which rows are active, valid on that day, and of their parent's latest or default revision."""
    today = day.toordinal()
    since, until = (_days(table, name, date_order) for name in ("valid_from", "valid_to"))
    if "valid_to" in table.columns and table.columns["valid_to"].spelling == "effectiveend":
        until = (until - 1).clip(0)  # In frePPLe, a line no longer holds on that day.
    is_active = ~ended(table)
    is_coming = is_active & (since > today)
    is_current = is_active & ~is_coming & ((until == 0) | (until >= today))

    is_default = flags(table, "default")
    with_default = set(parents[is_current & (is_default == 1)])
    is_current &= ~((is_default == 0) & np.array([name in with_default for name in parents], bool))
    if "revision" in table.columns or "bill" in table.columns:
        is_current &= ~_superseded_revisions(table, parents, children, since, is_current)
    if since.any():
        is_current &= ~_superseded_lines(table, parents, children, since, is_current)

    if not is_current.all():
        count = counted(int((~is_current).sum()), "line")
        table.note(f"left out {count} as inactive, superseded or not valid on {day}.")
    if is_coming.any():
        table.warn(
            Concern.CHANGING_BILL,
            f"the bills of {listed(dict.fromkeys(parents[is_coming]))} change, the first on "
            f"{as_date(since[is_coming].min())}; the whole plan uses those of {day}.",
            parents[is_coming],
        )
    return is_current


def _days(table: Table, name: str, date_order: str) -> Array:
    if name not in table.columns:
        return np.zeros(len(table.rows), int)
    return read_dates(table, table.columns[name], date_order, open_ended=True)


def _labels(table: Table, name: str) -> Array:
    return table.columns[name].each(text) if name in table.columns else np.full(len(table.rows), "", object)


def _superseded_revisions(table: Table, parents: Array, children: Array, since: Array, is_current: Array) -> Array:
    """Revisions of one parent are rivals if they share a component. Else the column may be of the components' own."""
    revisions = _labels(table, "revision")
    bills = _labels(table, "bill")
    by_parent: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in np.flatnonzero(is_current).tolist():
        by_parent[parents[index]][bills[index] or revisions[index]].append(index)

    is_superseded = np.zeros(len(parents), bool)
    merged = []
    for parent, versions in by_parent.items():
        if len(versions) == 1:
            continue
        parts = [set(children[rows]) for rows in versions.values()]
        if sum(map(len, parts)) == len(set().union(*parts)):
            merged.append(parent)
            continue
        *older, latest = sorted(versions.values(), key=lambda rows: since[rows].max())
        if since[older[-1]].max() == since[latest].max():
            table.fault(
                latest[0],
                table.columns.get("revision") or table.columns["product"],
                f"{parent!r} has another bill at row {table.rows[older[-1][0]]}; keep one, or tell them apart by a "
                "column valid_from, active or default.",
            )
        is_superseded[np.concatenate(older)] = True
    if merged:
        table.warn(
            Concern.REPEATED_LINES,
            f"{listed(merged)}: the lines of several bills or revisions share no component, and all are used.",
            merged,
        )
    return is_superseded


def _superseded_lines(table: Table, parents: Array, children: Array, since: Array, is_current: Array) -> Array:
    """A line replaces an earlier one for the same component at the same position."""
    lines = list(zip(parents, children, _labels(table, "position"), strict=True))
    latest: dict[tuple, int] = defaultdict(int)
    for index in np.flatnonzero(is_current).tolist():
        latest[lines[index]] = max(latest[lines[index]], since[index])
    return since < np.array([latest[line] for line in lines], int)
