"""The suites' files. Each task is stored whole, so that no change in the generator can move it."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from atogym._core.validation import choice

SUITES = ("ato", "classic")


@cache
def _text(name: str) -> str:
    return (Path(__file__).parent / "suites" / f"{name}.json").read_text()


def suite_file(name: str) -> dict[str, Any]:
    """A suite's `version`, its `description`, and its `tasks` by name. Each task has its `instance`."""
    return json.loads(_text(choice("suite", name, SUITES)))


def task_source(address: str) -> str | dict[str, Any]:
    """For SUITE/TASK: the name of the task's preset, or the content of its instance file."""
    suite, _, name = address.partition("/")
    tasks = suite_file(suite)["tasks"]
    return tasks[choice(f"task of the suite {suite!r}", name, tasks)]["instance"]
