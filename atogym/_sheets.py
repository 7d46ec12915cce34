"""Writing tables for spreadsheets, in which a user's text never becomes a formula."""

import datetime
import io
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from atogym._errors import InputError
from atogym._files import PathLike, write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    """Write UTF-8 without the index. Text that a spreadsheet would run gets an apostrophe in front."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(_inert))
    safe.columns = [_inert(name) for name in frame.columns]
    # With this line ending, a carriage return inside a name is quoted, and so cannot start a row of its own.
    text = safe.to_csv(index=False, lineterminator="\r\n")
    # Without the mark, Excel reads accented names in the local code page.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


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
