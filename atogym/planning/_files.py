"""Writing an answer as a workbook, a page, JSON or CSV."""

import json
from pathlib import Path

from atogym._io.files import write_atomically
from atogym._io.spreadsheet_export import write_csv, write_tables
from atogym.planning._answer import Answer
from atogym.planning._page import page

SUFFIXES = (".xlsx", ".html", ".json", ".csv")


def write_answer(answer: Answer, path: Path, command: str) -> None:
    """Write the form that the suffix names. CSV holds one table: the production of every component."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        write_tables(path, answer.tables)
    elif suffix == ".html":
        write_atomically(path, page(answer, command))
    elif suffix == ".csv":
        write_csv(path, answer.tables["production"])
    else:
        write_atomically(path, json.dumps({"format": 1} | answer.document(), indent=1) + "\n")
