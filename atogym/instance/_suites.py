"""The suites' files. Each task is stored whole, so that no change in the generator can move it.

A suite's name stands for its latest version, and NAME@1 for version 1.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import choice

_LATEST = {"ato": 2, "classic": 2}
SUITES = tuple(_LATEST)


@cache
def _text(suite: str, version: int) -> str:
    return (Path(__file__).parent / "suites" / f"{suite}-{version}.json").read_text()


def names_a_suite(name: str) -> bool:
    return name.partition("@")[0] in SUITES


def suite_file(name: str) -> dict[str, Any]:
    """A suite's `version`, its `description`, and its `tasks` by name. Each task has its `instance`.

    "ato" is the latest version of that suite, and "ato@1" is version 1.
    """
    suite, at, version = name.partition("@") if isinstance(name, str) else (name, "", "")
    latest = _LATEST[choice("suite", suite, SUITES)]
    versions = [str(number) for number in range(1, latest + 1)]
    if at and version not in versions:
        known = " or ".join(f"{suite}@{number}" for number in versions)
        raise InputError(f"{name}: the suite has no such version; give {known}, or {suite} for the latest.")
    return json.loads(_text(suite, int(version or latest)))


def task_source(address: str) -> str | dict[str, Any]:
    """For SUITE/TASK: the name of the task's preset, or the content of its instance file."""
    suite, _, name = address.partition("/")
    tasks = suite_file(suite)["tasks"]
    return tasks[choice(f"task of the suite {suite!r}", name, tasks)]["instance"]
