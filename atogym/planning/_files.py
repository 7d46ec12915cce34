"""Writing an answer as a workbook, a page, JSON or CSV."""

import json
from pathlib import Path

from atogym._core.errors import InputError
from atogym._io.files import write_atomically
from atogym._io.spreadsheet_export import write_csv, write_tables
from atogym.planning._answer import Answer
from atogym.planning._page import page

_SUFFIXES = (".xlsx", ".html", ".json", ".csv")
_FORMAT = 2  # It has every key of format 1, where `warnings` had one entry a sentence and now has one a kind.


def check_suffix(path: Path, place: str) -> None:
    """Refuse a name that tells no form. `place` is where it was given."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{place} {path}: end the name in {', '.join(_SUFFIXES[:-1])} or {_SUFFIXES[-1]}.")


def write_answer(answer: Answer, path: Path, command: str) -> None:
    """Write the form that the suffix names. CSV holds one table: the production of every component."""
    check_suffix(path, "path")
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        write_tables(path, answer.tables)
    elif suffix == ".html":
        write_atomically(path, page(answer, command))
    elif suffix == ".csv":
        write_csv(path, answer.tables["production"])
    else:
        write_atomically(path, json.dumps({"format": _FORMAT} | answer.document(), indent=1) + "\n")
