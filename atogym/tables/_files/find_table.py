"""Finding a table in a sheet of cells, below any title."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import listed
from atogym._core.validation import suggestion
from atogym.tables._diagnostics import Report
from atogym.tables._parsing.item_names import Names
from atogym.tables._parsing.text import key, squashed, text
from atogym.tables._schema.columns import OURS_AS_SPELLED, UNMISTAKABLE
from atogym.tables._schema.header_warnings import NUMBERS_MATTER, may_change_the_plan, report_choices, report_unread
from atogym.tables._schema.match_headers import Header, Match, match_headers, parse_header
from atogym.tables._schema.tables import Layout
from atogym.tables._table import MOST_FAULTS_A_COLUMN, Column, Table

Rows = Iterator[list[Any]]

_HEADER_WITHIN = 100  # Rows. A title is a few, and a search for each separator must stay quick.
_MOST_COLUMNS = 2**14  # Excel's own limit.
_MOST_ROWS = 10_000_000  # With _MOST_CELLS, this keeps a table within about a gigabyte.
_MOST_CELLS = 50_000_000
_CHUNK_ROWS = 500  # Enough to turn into columns quickly, and few enough to stay in the processor's cache.


@dataclasses.dataclass
class Sheet:
    """Rows of cells, from the first. A text file has one reading for each separator; a workbook's has the key ""."""

    place: str
    readings: Mapping[str, Callable[[], Rows]]


@dataclasses.dataclass
class _HeaderRow:
    separator: str
    above: int  # The number of rows before it.
    length: int
    headers: list[Header]
    found: dict[str, list[Match]]
    is_wide: bool = False


def read_table(
    sheet: Sheet, layout: Layout, report: Report, chosen: Mapping[str, str], products: Names | None = None
) -> Table:
    """The table in a sheet. With `products`, a header of a date and their names serves too."""
    row = _find_header(sheet, layout, chosen, products)
    matches = {name: found if layout.fields[name].takes_several else found[:1] for name, found in row.found.items()}
    used = {match.header.position for found in matches.values() for match in found}
    unread = [header for header in row.headers if header.position not in used]
    rivals = {match.header.position for found in row.found.values() for match in found}
    reads_all = row.is_wide or layout.name in NUMBERS_MATTER
    wanted = [each for each in unread if reads_all or each.position in rivals or may_change_the_plan(each, layout)]

    body = itertools.islice(sheet.readings[row.separator](), row.above + 1, None)
    cells, overlong = _columns(sheet.place, body, row, sorted(used | {header.position for header in wanted}))
    columns = {name: _column(name, found, cells, layout) for name, found in matches.items()}
    rows = row.above + 2 + np.arange(len(cells[min(used)].codes))
    table = Table(layout.name, sheet.place, row.separator, rows, columns, {}, report)
    for index in overlong[:MOST_FAULTS_A_COLUMN]:
        report.faults.append(
            f"{sheet.place}, row {rows[index]}: there are more cells than headers; put quotes around any name "
            f"or number that holds {row.separator!r}."
        )
    place = f"{sheet.place}, row {row.above + 1}"
    if row.is_wide:
        for header in unread:
            if table.others.setdefault(header.text, cells[header.position]) is not cells[header.position]:
                report.faults.append(f"{place}, column {header.label}: the header is a duplicate; keep one.")
    else:
        settled = report_choices(table, place, layout, row.found, cells)
        report_unread(table, place, layout, [each for each in unread if each.position not in settled], cells, chosen)
    _drop_empty_rows(table)
    if len(table.rows) > layout.most_rows:  # Counted only now, as exports may end in thousands of empty rows.
        raise _too_long(sheet.place, layout.most_rows)
    return table


def _column(name: str, matches: Sequence[Match], cells: Mapping[int, Column], layout: Layout) -> Column:
    first, *twins = (
        dataclasses.replace(
            cells[match.header.position], spelling=match.spelling, unit=match.unit, is_of_lines=match.header.is_of_lines
        )
        for match in matches
    )
    is_unmistakable = name in UNMISTAKABLE and first.spelling == squashed(name)
    is_sure = is_unmistakable or matches[0].header.text in OURS_AS_SPELLED
    first.is_guess = not (is_sure or matches[0].is_chosen or layout.fields[name].required)
    first.is_chosen = matches[0].is_chosen
    first.twins = twins
    return first


def _drop_empty_rows(table: Table) -> None:
    """A row is empty if it has only remarks, or the defaults that a spreadsheet fills down beside no item."""
    filled = np.zeros(len(table.rows), bool)
    entries = [column for name, column in table.columns.items() if not column.is_guess or name == "initial_inventory"]
    for column in (*entries, *table.others.values()):
        if not filled.all():
            filled |= column.filled()
    if not filled.all():
        table.keep(filled)


def _too_long(place: str, most_rows: int) -> InputError:
    return InputError(f"{place} is over the limit of {most_rows:,} rows; give a smaller table.")


def _find_header(sheet: Sheet, layout: Layout, chosen: Mapping[str, str], products: Names | None) -> _HeaderRow:
    nearest = _HeaderRow("", 0, 0, [], {})
    unreadable = None
    for separator, rows in sheet.readings.items():
        try:
            for above, cells in enumerate(itertools.islice(rows(), _HEADER_WITHIN)):
                cells = cells[:_MOST_COLUMNS]
                headers = [parse_header(position, cell) for position, cell in enumerate(cells) if text(cell)]
                row = _HeaderRow(separator, above, len(cells), headers, match_headers(headers, layout, chosen))
                if not _missing(row, layout):
                    return row
                if products and "date" in row.found and any(products.get(header.text) for header in headers):
                    return dataclasses.replace(row, found=_of_time(row.found), is_wide=True)
                if (len(row.found), bool(headers)) > (len(nearest.found), bool(nearest.headers)):
                    nearest = row
        except InputError as error:  # Quotes that are sound with one separator are broken with another.
            unreadable = unreadable or error
    if not nearest.headers:
        raise unreadable or InputError(f"{sheet.place} is empty; give a header of {', '.join(layout.required)}.")
    raise _lacking(sheet.place, nearest, layout, chosen)


def _of_time(found: Mapping[str, list[Match]]) -> dict[str, list[Match]]:
    return {name: found[name][:1] for name in ("date", "year") if name in found}


def _missing(row: _HeaderRow, layout: Layout) -> list[str]:
    missing = [name for name in layout.required if name not in row.found]
    is_indented = layout.name == "bom" and "level" in row.found  # Its levels tell each row's parent.
    return [] if is_indented and missing == ["product"] else missing


def _lacking(place: str, row: _HeaderRow, layout: Layout, chosen: Mapping[str, str]) -> InputError:
    missing = _missing(row, layout)
    said = f"{place}, row {row.above + 1}: the header has {listed(header.text for header in row.headers)}"
    if wrong := [name for name in missing if name in chosen]:
        return InputError(f"{said}, and no {chosen[wrong[0]]!r}; mend the setting `{layout.name}.{wrong[0]}`.")
    known = [match.header for found in row.found.values() for match in found]
    hints = [suggestion(key(header.text), missing) for header in row.headers[:100] if header not in known]
    hint = next((f" ({hint})" for hint in hints if hint.startswith("did you mean")), "")
    wide = ", or date and the name of each product" if layout.name in ("demand", "forecast") else ""
    mapping = "" if layout.name == "settings" else f"; or set `{layout.name}.{missing[0]}` to the header that is meant"
    return InputError(
        f"{said}, and lacks {listed(missing)}{hint}; head the columns {', '.join(layout.required)}{wide}{mapping}."
    )


def _columns(place: str, body: Rows, top: _HeaderRow, positions: list[int]) -> tuple[dict[int, Column], list[int]]:
    """The columns at those positions, and the rows that a stray separator has made longer than the header."""
    distinct: dict[int, dict[Any, int]] = {position: defaultdict(itertools.count().__next__) for position in positions}
    codes = {position: [np.zeros(0, np.int32)] for position in positions}
    width = top.headers[-1].position + 1
    most_rows = min(_MOST_ROWS, _MOST_CELLS // len(positions))
    count = 0
    overlong = []
    while chunk := list(itertools.islice(body, _CHUNK_ROWS)):
        if count + len(chunk) > most_rows:
            raise _too_long(place, most_rows)
        if set(map(len, chunk)) != {top.length}:
            for index, row in enumerate(chunk):
                if len(row) > top.length and any(map(text, row[width:])):
                    overlong.append(count + index)
                chunk[index] = row[:width] + [""] * (width - len(row))
        cells = list(zip(*chunk, strict=True))
        for position in positions:
            column: Sequence[Any] = cells[position]
            if bool in set(map(type, column)):  # As a key, True would be the number 1.
                column = [str(cell).upper() if isinstance(cell, bool) else cell for cell in column]
            codes[position].append(np.fromiter(map(distinct[position].__getitem__, column), np.int32, len(column)))
        count += len(chunk)
    labels = {header.position: header.label for header in top.headers}
    columns = {each: Column(labels[each], list(distinct[each]), np.concatenate(codes[each])) for each in positions}
    return columns, overlong
