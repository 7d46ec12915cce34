"""Rows of results that are stored as they come, so that a long benchmark resumes."""

import json
from collections.abc import Callable
from typing import Any

from atogym._io.files import write_atomically
from benchmarks._common import HERE

Row = dict[str, Any]


def stored_row(name: str, compute: Callable[..., Row], *arguments: Any) -> Row:
    """`compute(*arguments)`, unless runs/rows/NAME.json has it. Delete that folder to measure afresh."""
    path = HERE.parent / "runs" / "rows" / f"{name}.json"
    if not path.exists():
        row = compute(*arguments)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(row))
        print(name, row, flush=True)
    return json.loads(path.read_text())
