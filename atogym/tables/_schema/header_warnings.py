"""What to say of a table's headers: those read under another name, those in conflict, and those left unread."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import suggestion
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.numbers import readings
from atogym.tables._parsing.text import is_missing, key, squashed, text, words
from atogym.tables._schema.columns import UNMISTAKABLE
from atogym.tables._schema.match_headers import Header, Match
from atogym.tables._schema.tables import Layout, misspelling
from atogym.tables._table import Column, Table

# Words in a header that speak of stock, open orders, lead times, lots, units, validity, status or losses.
_WEIGHTY = re.compile(
    r"\b(stock|inventory|on ?hand|available|reserved|allocated|incoming|outgoing|transit|wip|building"
    r"|on ?order|open|outstanding|pending|back ?order\w*|backlog|due|deliver(ed|y date)|received"
    r"|lead|lead ?time\w*|delay|queue|(wait|move)\w* time|lt|min|minimum|moq|max|maximum|multiple|lot size|batch|pack"
    r"|reorder|safety"
    r"|units?(?! (price|cost))|uo ?m|measure|factor|currency|valid\w*|effectiv\w*|expir\w*|end of life|end date|shelf"
    r"|rev|revision|status|state|active|obsolete|discontinued|cancel\w*|blocked|phantom|optional|alternat\w*"
    r"|scrap|yield|loss|overage|attrition|efficiency|set ?up|qty|quantity|variants)\b"
)
_COSTS = re.compile(r"\b(holding|carrying|labou?r|overhead|operating|assembly|freight|landed) cost\b")
_NOTHING_SAID = re.compile(r"0*[.,]?0*%?|false|no")
NUMBERS_MATTER = (
    "components",
    "bom",
)  # In these tables, any column of numbers may be stock, a lead time or a quantity.
_IDENTIFIERS = ("id", "no", "nr", "number", "code", "sku", "ean", "gtin", "upc", "barcode", "mpn", "reference")
_UNITS_AS_HEADERS = ("hours", "minutes", "seconds")
_SPANS = ("day", "week", "month", "period")  # Beside a date, these only repeat part of it.


def may_change_the_plan(header: Header, layout: Layout) -> bool:
    phrase = " ".join(words(header.text))
    looks_weighty = _WEIGHTY.search(phrase) or _COSTS.search(phrase) or _meant(header, layout)
    return layout.name != "settings" and bool(looks_weighty)


def _meant(header: Header, layout: Layout) -> str | None:
    """The column of which a header is a misspelling."""
    names = {squashed(name): name for name in layout.fields if "_" in name}
    nearest = misspelling(next(iter(header.readings)), names)
    return names[nearest] if nearest else None


def report_choices(
    table: Table, place: str, layout: Layout, found: Mapping[str, list[Match]], cells: Mapping[int, Column]
) -> set[int]:
    """Say which header was read as which column, and ask where two could be. Returns the positions spoken of."""
    settled = set()
    read = {matches[0].header.position for matches in found.values()}
    for name, (first, *others) in found.items():
        field = layout.fields[name]
        for other in others:
            if other.header.position in read:
                continue
            if key(other.header.text) == key(first.header.text) and (field.required or name in UNMISTAKABLE):
                table.report.faults.append(
                    f"{place}, column {other.header.label}: the header is a duplicate; keep one."
                )
            if field.takes_several or other.spelling in _SPANS or (other.is_fallback and not first.is_fallback):
                continue
            settled.add(other.header.position)
            if name == "order" or _agree(cells[first.header.position], cells[other.header.position]):
                continue
            both = f"{first.header.text!r} and {other.header.text!r} could each be the {name}"
            mend = f"set `{layout.name}.{name}` in the settings table to the one that is meant."
            if other.rank == first.rank and field.required and other.spelling != first.spelling:
                table.report.faults.append(f"{place}: {both}; {mend}")
            else:
                table.warn(Concern.RIVAL_COLUMNS, f"{both}. The first was read; {mend}")
        if first.is_fallback and field.doubt and first.spelling not in _UNITS_AS_HEADERS:
            table.warn(
                Concern.RIVAL_COLUMNS,
                f"{first.header.text!r} was read as the {name}, but {field.doubt}. If it is right, set "
                f"`{layout.name}.{name}` to that header.",
                [first.header.text],
            )
    renamed = [
        f"{matches[0].header.text!r} as {name}"
        for name, matches in found.items()
        if matches[0].spelling != squashed(name) and not layout.fields[name].holds_names
    ]
    if renamed:
        table.note(f"read {', '.join(renamed)}.")
    return settled


def _agree(one: Column, other: Column) -> bool:
    return bool(np.array_equal(one.each(text), other.each(text)))


def report_unread(
    table: Table,
    place: str,
    layout: Layout,
    unread: Sequence[Header],
    cells: Mapping[int, Column],
    chosen: Mapping[str, str],
) -> None:
    """Name every column that is not read. One that may change the plan gets a warning, unless it holds nothing."""
    for name in chosen.keys() - table.columns.keys() - {"ignore"}:
        table.report.faults.append(
            f"{place}: the setting `{layout.name}.{name}` names {chosen[name]!r}, which is no header; "
            f"{suggestion(chosen[name], [header.text for header in unread])}"
        )
    ignored = {key(name) for name in re.split(r"[;|]", chosen.get("ignore", ""))}
    weighty = []
    remarks = []
    for header in unread:
        holds_numbers = layout.name in NUMBERS_MATTER and _holds_amounts(header, cells[header.position])
        if key(header.text) in ignored or not (holds_numbers or may_change_the_plan(header, layout)):
            remarks.append(header.text)
        elif (meant := _meant(header, layout)) in UNMISTAKABLE and meant not in table.columns:
            table.report.faults.append(f"{place}, column {header.label}: unknown; did you mean {meant!r}?")
        elif all(_says_nothing(cell) for cell in cells[header.position].values):
            remarks.append(header.text)
        elif squashed(header.text) == "openingstock":
            table.warn(
                Concern.UNREAD_STOCK,
                f"{header.text!r} is not read, as in ERPNext it is the stock when the item was created. Add today's as "
                f"a column On Hand; or if this is today's, set `{layout.name}.initial_inventory` to it.",
                [header.text],
            )
        else:
            weighty.append(header.text)
    if weighty:
        table.warn(
            Concern.UNREAD_COLUMN,
            f"not read, though the plan may depend on it: {listed(weighty, len(weighty))}. In the settings table, "
            f"set `{layout.name}.COLUMN` to a header to read it as that column, or list it in `{layout.name}.ignore`.",
            weighty,
        )
    if remarks:
        table.note(f"ignored {counted(len(remarks), 'column')}, {listed(remarks)}.")


def _holds_amounts(header: Header, column: Column) -> bool:
    """Whether most of a column's values are numbers, and its header does not call them codes."""
    values = [cell for cell in column.values if not is_missing(cell)]
    is_code = any(word in _IDENTIFIERS for word in words(header.text)[-1:])
    return not is_code and 2 * sum(bool(readings(cell)) for cell in values) > len(values)


def _says_nothing(cell: object) -> bool:
    return is_missing(cell) or bool(_NOTHING_SAID.fullmatch(text(cell).lower()))
