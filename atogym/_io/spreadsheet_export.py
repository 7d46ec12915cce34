"""Tables for spreadsheets, in which a user's text never becomes a formula."""

import datetime
import io
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from atogym._core.errors import InputError
from atogym._io.files import PathLike, replacing, write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_ROWS = 2**20
_MOST_COLUMNS = 2**14


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    """Write UTF-8 without the index. Text that a spreadsheet would run gets an apostrophe in front."""
    text = _as_csv(frame, header=True)
    write_atomically(path, _mark(text.isascii()) + text)


def write_csv_in_parts(path: PathLike, columns: list[str], parts: Iterable[pd.DataFrame], is_ascii: bool) -> None:
    """As `write_csv`, for a table too long to hold in memory."""
    with replacing(path) as file:
        file.write((_mark(is_ascii) + _as_csv(pd.DataFrame(columns=columns), header=True)).encode())
        for part in parts:
            file.write(_as_csv(part[columns], header=False).encode())


def _mark(is_ascii: bool) -> str:
    """Without a byte-order mark, Excel reads accented names in the local code page."""
    return "" if is_ascii else "\ufeff"


def _as_csv(frame: pd.DataFrame, header: bool) -> str:
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(_inert))
    safe.columns = [_inert(name) for name in frame.columns]
    # With this line ending, a carriage return inside a name is quoted, and so cannot start a row of its own.
    return safe.to_csv(index=False, header=header, lineterminator="\r\n")


def read_csv(path: PathLike, text: Sequence[str]) -> pd.DataFrame:
    """A table as it was before it was written. The `text` columns stay text, even 007 and NA."""

    def restored(value: str) -> str:
        return value[1:] if value.startswith("'") and value[1:].startswith(_FORMULA_STARTS) else value

    try:
        table = pd.read_csv(
            path,
            converters=dict.fromkeys(text, restored),
            keep_default_na=False,
            na_values={name: [""] for name in pd.read_csv(path, nrows=0) if name not in text},
        )
        floats = list(table.select_dtypes("float"))
        if floats:  # Python reads a float to its last digit, which not every release of pandas does.
            table[floats] = pd.read_csv(path, usecols=floats, dtype=object).astype(float)
        return table
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}); repeat the run to write it again.") from None


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_tables(path: PathLike, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write an .xlsx workbook with one sheet a table, without the indices."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        bold = book.add_format({"bold": True})
        for name, frame in tables.items():
            if len(frame) >= _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
                raise InputError(f"{path}: the table {name!r} is larger than a sheet can be; write it as CSV.")
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (header, values) in enumerate(frame.items()):
                sheet.write_string(0, column, str(header), bold)
                widths = [_write_cell(sheet, row, column, value) for row, value in enumerate(values, start=1)]
                sheet.set_column(column, column, min(max(8, len(str(header)), *widths) + 2, 60))
    write_atomically(path, content.getvalue())


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> int:
    """Write one value by its type, and return how many characters it shows."""
    if pd.isna(value) is True:
        return 0
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        sheet.write_number(row, column, value)
        return len(f"{float(value):.10g}")
    elif isinstance(value, datetime.date):
        sheet.write_datetime(row, column, value)
        return len("yyyy-mm-dd")
    elif (text := str(value)).startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])  # Else XlsxWriter takes it for its own XML.
    else:
        sheet.write_string(row, column, text)
    return len(str(value))
