"""`atogym init`: example tables to start from."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from atogym._core.errors import InputError


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the example.")]) -> None:
    """Write an example plant to edit, as CSV files and as one workbook."""
    from atogym._io.files import check_writable
    from atogym._io.spreadsheet_export import write_csv, write_tables
    from atogym.cli._terminal import console, plain
    from atogym.tables import example_tables

    tables = example_tables()
    workbook = folder / "plant.xlsx"
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder, new or without tables.")
    check_writable(folder, "DIR", is_folder=True)
    names = {workbook.name, *(f"{name}.csv" for name in tables)}
    if taken := sorted(path.name for path in folder.glob("*") if path.name.lower() in names):
        raise InputError(f"{folder} already holds {', '.join(taken)}, and init overwrites nothing; give a new folder.")
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    write_tables(workbook, tables)
    console().print(
        plain(
            f"Wrote an example plant to {folder}, as {len(tables)} CSV files and again as {workbook.name}.\n"
            "Put your own data in either form, then run:\n\n"
            f"  atogym show {shlex.quote(str(folder))}\n  atogym plan {shlex.quote(str(folder))} --out plan.html\n\n"
            f"For the workbook, give {shlex.quote(str(workbook))} in place of the folder."
        )
    )
