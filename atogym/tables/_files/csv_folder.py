"""The sheets of a folder of CSV files."""

import csv
import functools
import io
import re
from collections.abc import Mapping
from pathlib import Path

from atogym._core.errors import InputError
from atogym._core.phrases import listed
from atogym._io.files import read_texts
from atogym.tables._diagnostics import Report
from atogym.tables._files.find_table import Rows, Sheet
from atogym.tables._parsing.text import key
from atogym.tables._schema.tables import LAYOUTS, pick_tables

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def find_files(folder: Path, report: Report) -> dict[str, Path]:
    """Each table's file."""
    try:
        # Names that start so are the lock files and metadata of office programs and macOS.
        files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}); check the path.") from None
    titles = {
        path.name: re.sub(r"(?i)\.csv$", "", path.stem)  # Windows hides the suffix, so people type it again.
        for path in files
        if path.suffix.lower().strip() in TEXT_SUFFIXES and key(path.stem) != "readme"
    }
    workbooks = [path.name for path in files if path.suffix.lower() == ".xlsx"]
    picked = pick_tables(str(folder), "CSV file", titles, report)
    if not picked:
        needed = ", ".join(f"{name}.csv" for name, layout in LAYOUTS.items() if layout.needed)
        mend = f"to read {listed(workbooks)}, give its own path" if workbooks else "`atogym init` writes an example"
        raise InputError(f"{folder} holds none of the tables {needed}; {mend}.")
    if workbooks:
        report.notes.append(f"The folder's CSV files were read, and not {listed(workbooks)}.")
    return {name: folder / file for name, file in picked.items()}


def open_files(files: Mapping[str, Path], code_page: str, report: Report) -> dict[str, Sheet]:
    """Each table's sheet, with a reading for every separator that it may have."""
    texts = read_texts(list(files.values()), report.notes, code_page, "set `encoding` in the settings table")
    sheets = {}
    for (name, path), content in zip(files.items(), texts, strict=True):
        declared = re.match(r'(?i)"?sep=([^\w"\r\n])"?[\r\n]', content)  # Excel's own hint.
        data = content.rstrip("\x1a").encode(errors="replace")  # Old programs end a file so.
        separators = declared[1] if declared else ",;\t|"
        sheets[name] = Sheet(str(path), {mark: functools.partial(_rows, path, data, mark) for mark in separators})
    return sheets


def _rows(path: Path, data: bytes, separator: str) -> Rows:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    count = 0
    try:
        # Strict, because a quote left open would swallow the rows after it.
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
            count += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"{path}, row {count + 1}: a cell's quotes are broken ({error}); close them, and double any inside."
        ) from None
