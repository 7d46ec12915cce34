"""A table's columns, with each distinct value held once, and the places of their faults."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import counted
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._parsing.text import key, name_in, sheet_error, text

MOST_FAULTS_A_COLUMN = 20  # Suggesting a mend for every cell of a wrong column would take hours.

_TOTALS = {"total", "totals", "grand_total", "sum", "summe", "gesamt", "totale", "totaal"}


@dataclasses.dataclass(eq=False)
class Column:
    """Row `r` holds ``values[codes[r]]``, so a million rows cost only as much parsing as their distinct values."""

    label: str
    values: list[Any]
    codes: Array
    spelling: str = ""  # Of its header, as the schema lists it.
    unit: str = ""  # As its header states it.
    is_guess: bool = False  # It is optional and goes by another name, so a cell that makes no sense is no fault.
    is_of_lines: bool = False
    is_chosen: bool = False  # By a setting.
    twins: list["Column"] = dataclasses.field(default_factory=list)  # Other names of the same items, or statuses.

    def cell(self, index: int) -> Any:
        return self.values[self.codes[index]]

    def each(self, read: Callable[[Any], Any], dtype: type = object) -> Array:
        """Each row's value by `read`."""
        return np.array([read(cell) for cell in self.values], dtype)[self.codes]

    def filled(self) -> Array:
        return self.each(lambda cell: cell != "" and text(cell) != "", bool)

    def keep(self, rows: Any) -> None:
        used, self.codes = np.unique(self.codes[rows], return_inverse=True)
        self.values = [self.values[code] for code in used]
        for twin in self.twins:
            twin.keep(rows)


@dataclasses.dataclass
class Table:
    """The columns that the layout knows, and for a wide table the `others`, by header."""

    name: str
    place: str
    separator: str
    rows: Array  # Numbered as a spreadsheet shows them.
    columns: dict[str, Column]
    others: dict[str, Column]
    report: Report

    def at(self, index: int, column: Column) -> str:
        return f"{self.place}, row {self.rows[index]}, column {column.label}"

    def fault(self, index: int, column: Column, message: str) -> None:
        self.report.faults.append(f"{self.at(index, column)}: {message}")

    def note(self, message: str) -> None:
        self.report.notes.append(f"{self.place}: {message}")

    def warn(self, concern: Concern, message: str, items: Iterable[str] = ()) -> None:
        self.report.warn(concern, f"{self.place}: {message}", items)

    def parse(self, column: Column, read: Callable[[Any], Any], failed: Any) -> Array:
        """Each row's value by `read`, which raises `InputError` on a bad cell. Such a row gets `failed`."""
        results = []
        errors: dict[int, str] = {}
        for code, cell in enumerate(column.values):
            if len(errors) > MOST_FAULTS_A_COLUMN and not column.is_guess:
                results.append(failed)
                continue
            try:
                results.append(read(cell))
            except InputError as error:
                results.append(failed)
                errors[code] = sheet_error(cell) or str(error)
        if errors:
            self._report_cells(column, errors)
        return np.array(results, dtype=object if isinstance(failed, str) else type(failed))[column.codes]

    def _report_cells(self, column: Column, errors: dict[int, str]) -> None:
        if column.is_guess:
            rows = np.flatnonzero(np.isin(column.codes, list(errors)))
            self.report.warn(
                Concern.BAD_CELL,
                f"{self.at(rows[0], column)}: {errors[column.codes[rows[0]]]} {counted(len(rows), 'cell')} of this "
                "column could not be read, and counted as empty.",
            )
            return
        for count, (code, message) in enumerate(errors.items(), 1):
            rows = np.flatnonzero(column.codes == code)
            if len(rows) > 1:
                message += f" The same goes for {counted(len(rows) - 1, 'more row')}."
            if count > MOST_FAULTS_A_COLUMN:
                message += " The rest of this column is not checked."
            self.fault(rows[0], column, message)

    def texts(self, name: str) -> list[str]:
        """A column of names, with "" for a faulty one."""
        return self.parse(self.columns[name], name_in, "").tolist()

    def keep(self, rows: Any) -> None:
        self.rows = self.rows[rows]
        for column in (*self.columns.values(), *self.others.values()):
            column.keep(rows)

    def fill_down(self, continues: Array, names: list[str]) -> None:
        """In each row that `continues` the one above, fill the named columns' empty cells from where that began."""
        first = np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))
        for column in (self.columns[name] for name in names if name in self.columns):
            for each in (column, *column.twins):
                each.codes = np.where(each.filled(), each.codes, each.codes[first])
            column.keep(slice(None))

    def drop_total(self, required: list[str], names: set[str]) -> None:
        """Leave out a last row of totals, unless its label is one of `names` or the row is a full entry."""
        if not len(self.rows):
            return
        last = {name: text(column.cell(-1)) for name, column in self.columns.items() if name in required}
        label = next((cell for cell in last.values() if key(cell) in _TOTALS), None)
        is_entry = all(last.values()) and label not in (last.get("name"), last.get("date"))
        if label and key(label) not in map(key, names) and not is_entry:
            self.report.notes.append(f"{self.place}, row {self.rows[-1]}: left out, as a row of totals.")
            self.keep(slice(-1))
