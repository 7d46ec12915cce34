"""A folder or a workbook, opened: its settings, and its tables by name."""

from pathlib import Path

from atogym._core.errors import InputError
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._files.csv_folder import find_files, open_files
from atogym.tables._files.find_table import Sheet, read_table
from atogym.tables._files.xlsx import open_workbook
from atogym.tables._parsing.item_names import Names
from atogym.tables._parsing.text import text
from atogym.tables._schema.settings import Options, read_options
from atogym.tables._schema.tables import LAYOUTS
from atogym.tables._table import Table


class Source:
    """All that is found wrong or worth saying goes to `report`."""

    def __init__(self, path: Path) -> None:
        self.report = Report()
        self._sheets = _open_folder(path, self.report) if path.is_dir() else open_workbook(path, self.report)
        self.options = _options(self._sheets, self.report)
        # These come first, as a last row called "Total" is an item if they refer to it.
        self._linked: set[str] = set()
        self._tables = {name: self._read(name) for name in ("bom", "routing")}
        for table in filter(None, self._tables.values()):
            self._linked.update(text(cell) for column in table.columns.values() for cell in column.values)

    def table(self, name: str, products: Names | None = None) -> Table | None:
        """The table, or None if it is absent or cannot be read. With `products` it may have a column for each."""
        if name not in self._tables:
            self._tables[name] = self._read(name, products)
        return self._tables[name]

    def _read(self, name: str, products: Names | None = None) -> Table | None:
        if name not in self._sheets:
            return None
        layout = LAYOUTS[name]
        try:
            table = read_table(self._sheets[name], layout, self.report, self.options.headers.get(name, {}), products)
        except InputError as error:
            if name == "suppliers":  # An export has such a file for addresses or price lists.
                self.report.warn(Concern.UNREAD_TABLE, f"Not read: {error}", [name])
            else:
                self.report.faults.append(str(error))
            return None
        table.drop_total(layout.required, self._referred_to(name))
        if layout.needed and not len(table.rows):
            self.report.faults.append(f"{table.place} has no rows below its header; fill it in.")
            return None
        return table

    def _referred_to(self, name: str) -> set[str]:
        """The names of that table which other tables use."""
        if name != "suppliers":
            return self._linked if "name" in LAYOUTS[name].fields else set()
        tables = filter(None, map(self.table, ("components", "sources", "receipts")))
        columns = [table.columns["supplier"] for table in tables if "supplier" in table.columns]
        return {text(cell) for column in columns for cell in column.values}


def _open_folder(path: Path, report: Report) -> dict[str, Sheet]:
    files = find_files(path, report)
    # The settings say how to decode every file, their own too. Their keys are ASCII, so Latin-1 will do to look.
    unheard = Report()
    settings = {"settings": files["settings"]} if "settings" in files else {}
    try:
        encoding = _options(open_files(settings, "latin-1", unheard), unheard).encoding
        return open_files(files, encoding, report)
    except InputError as error:
        report.faults.append(str(error))
        return {}


def _options(sheets: dict[str, Sheet], report: Report) -> Options:
    if "settings" not in sheets:
        return Options()
    try:
        return read_options(read_table(sheets["settings"], LAYOUTS["settings"], report, {}))
    except InputError as error:
        report.faults.append(str(error))
        return Options()
