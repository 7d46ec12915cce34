"""The sheets of an .xlsx workbook.

Calamine reads the cells, but from a checked copy of the archive. It would allocate a sheet's whole rectangle however
few cells are in it, it reads an error or a formula without a result as an empty cell, and it fails on a number that is
formatted as a date but can be none.
"""

import contextlib
import functools
import io
import posixpath
import re
import string
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook

from atogym._core.errors import InputError
from atogym.tables._diagnostics import Report
from atogym.tables._files.find_table import Rows, Sheet
from atogym.tables._parsing.text import UNCALCULATED
from atogym.tables._schema.tables import pick_tables

_MOST_BYTES = 512 * 2**20  # With _MOST_CELLS, this keeps a workbook within a few gigabytes of memory.
_MOST_CELLS = 30_000_000
_SCAN_BYTES = 2**20  # A sheet is searched in pieces, so that the addresses found stay few.
_MOST_LETTERS = 9  # A column of more is past any limit already.
_BOOK = "xl/workbook.xml"
_LINKS = "xl/_rels/workbook.xml.rels"
_SHARED = ("_rels/.rels", _BOOK, _LINKS, "xl/styles.xml", "xl/sharedstrings.xml")

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\b(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]+\d+))?[^<>]*+(?<!/)>""")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^<>]*?\sr\s*=\s*["'](\d+))?""")
# A date is a number of days from 0 to about 3 million. Below a million it is in range for sure.
_NO_DATE = rb"v>\s*(?:-|\d{7}|[\d.]+[eE]\+?\d)"
_STYLED_CELL = re.compile(
    rb"""(<(?:\w+:)?c\b[^<>]*?)\ss\s*=\s*["']\d+["']"""
    rb"(?=[^<>]*+>\s*(?:<(?:\w+:)?f\b[^<>]*+>(?:[^<]*+</[^<>]*+>)?\s*)?<(?:\w+:)?" + _NO_DATE + rb")"
)
_FORMULA_CELL = re.compile(
    rb"<(?P<ns>(?:\w+:)?)c\b(?P<attributes>[^<>]*+)>\s*<(?P=ns)f\b[^<>]*+>(?:[^<]*+</(?P=ns)f>)?\s*"
    rb"(?:<(?P=ns)v\s*/>|<(?P=ns)v>(?P<value>0?)</(?P=ns)v>)?\s*</(?P=ns)c>"
)


def open_workbook(path: Path, report: Report) -> dict[str, Sheet]:
    """Each table's sheet."""
    with _failing_as(
        f"{path} is damaged, has a password, or is no .xlsx workbook; open it and save it again as .xlsx."
    ):
        try:
            with zipfile.ZipFile(path) as archive:
                titles, copy = _checked_copy(path, archive, report)
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror or error}); check the path.") from None
        with CalamineWorkbook.from_filelike(copy) as book:
            cells = {name: book.get_sheet_by_name(title) for name, title in titles.items()}
    places = {name: _place(path, title) for name, title in titles.items()}
    return {name: Sheet(place, {"": functools.partial(_rows, place, cells[name])}) for name, place in places.items()}


@contextlib.contextmanager
def _failing_as(message: str) -> Iterator[None]:
    """Turn any failure of the archive's or the cells' reader into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException:  # A panic in Rust is no Exception, and its class cannot be imported.
        raise InputError(message) from None


def _place(path: Path, title: str) -> str:
    return f"{path}, sheet {title!r}"


def _rows(place: str, sheet: CalamineSheet) -> Rows:
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]  # Calamine leaves out empty columns on the left, which would shift the letters.
    count = 0
    try:
        with _failing_as("a cell cannot be converted; give the row's cells the format General, or type them again."):
            for row in sheet.iter_rows():
                count += 1
                yield [*margin, *row]
    except InputError as error:
        raise InputError(f"{place}, row {count + 1}: {error}") from None


def _checked_copy(path: Path, archive: zipfile.ZipFile, report: Report) -> tuple[dict[str, str], io.BytesIO]:
    """Each table's sheet name, and an archive of only the parts that they need."""
    if sum(part.file_size for part in archive.infolist()) > _MOST_BYTES:
        raise InputError(f"{path} unpacks to over the limit of {_MOST_BYTES >> 20} MB; save its tables as CSV files.")
    parts = {part.filename.replace("\\", "/").lower(): part for part in archive.infolist()}

    def unpack(name: str) -> bytes:
        if parts[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile
        with archive.open(parts[name]) as part:
            return part.read(parts[name].file_size + 1)  # A part may hold more than it declares.

    book = unpack(_BOOK)
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(unpack(_LINKS))}
    homes = {
        sheet.attrib["name"]: posixpath.normpath(posixpath.join("/xl", targets[value])).lstrip("/").lower()
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet")
        for attribute, value in sheet.attrib.items()
        if attribute.endswith("}id")
    }
    titles = pick_tables(str(path), "sheet", {title: title for title in homes}, report)
    # Programs that cannot calculate store 0 for every formula, and ask for a calculation on opening.
    zero_is_unknown = re.search(rb"""fullCalcOnLoad=["'](1|true)""", book) is not None
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as checked:
        for name in parts.keys() & _SHARED:
            # Calamine would reserve memory for as many texts as the file claims to have.
            content = re.sub(rb"\suniqueCount=.\d+.", b"", unpack(name), count=1)
            checked.writestr(parts[name].filename, content)
        for title in titles.values():
            xml = unpack(homes[title])
            _check_extent(_place(path, title), xml)
            checked.writestr(parts[homes[title]].filename, _with_faults_as_text(xml, zero_is_unknown))
    copy.seek(0)
    return titles, copy


def _check_extent(place: str, xml: bytes) -> None:
    height = 0
    start = 0
    columns: set[bytes] = set()
    while start < len(xml):
        end = xml.find(b"<", start + _SCAN_BYTES)
        if end < 0:
            end = len(xml)
        if cells := _FILLED_CELL.findall(xml, start, end):
            addresses = b" ".join(cells).upper()
            columns.update(addresses.translate(None, string.digits.encode()).split(b" "))
            numbers = addresses.translate(None, string.ascii_uppercase.encode()).split()
            height = max([height, *map(int, set(numbers))])
        start = end
    last = max(columns, key=lambda name: (len(name), name), default=b"")
    width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(last[::-1][:_MOST_LETTERS]))
    if b"" in columns:  # A cell without an address follows the one before it.
        pieces = _ROW.split(xml)
        height = max([height, *(int(number) for number in pieces[1::2] if number)]) + pieces[1::2].count(None)
        width += max(len(re.findall(rb"<(?:\w+:)?c\b", row)) for row in pieces[::2])
    if height * width > _MOST_CELLS:
        raise InputError(
            f"{place} spans {height:,} rows by {width:,} columns, over the limit of {_MOST_CELLS:,} cells; delete "
            "any stray cells far from the table, or save the tables as CSV files."
        )


def _with_faults_as_text(xml: bytes, zero_is_unknown: bool) -> bytes:
    def marked(cell: re.Match[bytes]) -> bytes:
        is_empty_text = cell["value"] is None or cell["value"] == b""
        if (is_empty_text and b't="str"' in cell["attributes"]) or (cell["value"] and not zero_is_unknown):
            return cell[0]
        ns = cell["ns"]
        attributes = re.sub(rb"""\st=["']\w*["']""", b"", cell["attributes"])
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (ns, attributes, ns, UNCALCULATED.encode(), ns, ns)

    if re.search(_NO_DATE, xml):
        xml = _STYLED_CELL.sub(rb"\1", xml)  # Without its format, the cell is a plain number.
    if b"f>" in xml or b"<f " in xml:
        xml = _FORMULA_CELL.sub(marked, xml)
    return xml.replace(b' t="e"', b' t="str"').replace(b" t='e'", b' t="str"')
