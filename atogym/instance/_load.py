"""Opening an instance from wherever it is kept."""

import dataclasses
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from atogym._core.errors import InputError
from atogym._core.validation import suggestion
from atogym._io.files import PathLike, read_mapping
from atogym.instance._format import from_document
from atogym.instance._generate import generate, is_settings
from atogym.instance._going_on import going_on
from atogym.instance._instance import Instance
from atogym.instance._late_parts import late_parts_accepted
from atogym.instance._presets import PRESETS, preset_file
from atogym.instance._suites import names_a_suite, task_source

if TYPE_CHECKING:
    from atogym.tables import Calendar, Finding, Records

Source = Instance | PathLike | Mapping[str, Any]

_log = logging.getLogger("atogym")


@dataclasses.dataclass(frozen=True)
class Reading:
    """An instance, with plain sentences on how it was read.

    `notes` say what was understood or left out, and `warnings` what may make a plan wrong. Only tables have a
    `calendar`: its `period` ("day", "week" or "month"), `today`, and `start(k)`, the first day of period k.
    They also have `findings`, which are the warnings with a `kind`, a rank of `harm` and their `items`, and `records`:
    the order book and the receipts line by line, lead times in days, units and service targets.
    """

    instance: Instance
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    calendar: "Calendar | None" = None
    findings: "list[Finding]" = dataclasses.field(default_factory=list)
    records: "Records | None" = None


def load(source: Source) -> Instance:
    """Open a preset by name, a suite's task as "SUITE/TASK", a JSON or TOML file, a workbook, or a folder of CSV files.

    A dict with a file's content serves too, and an `Instance` is returned as it is. A file of generator settings
    gives the plant of seed 0. Warnings go to the logger "atogym".
    """
    reading = read(source)
    for warning in reading.warnings:
        _log.warning("%s", warning)
    return reading.instance


def read(source: Source) -> Reading:
    """Open what `load` opens, and keep the notes, the warnings and the calendar."""
    if isinstance(source, Instance):
        return Reading(source)
    if isinstance(source, Mapping):
        return Reading(_from_content(dict(source)))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"instance is {source!r:.60}; give an Instance, a preset's name, a file or a folder.")
    path = preset_file(str(source)) if source in PRESETS else Path(source)
    if not os.path.exists(path) and names_a_suite(path.parent.name) and len(path.parts) == 2:
        return Reading(load(task_source(path.as_posix())).replace(name=path.as_posix()))
    if not os.path.exists(path):
        raise InputError(f"{source} is no file, folder or preset; {suggestion(source, PRESETS)}")
    if path.is_dir() or path.suffix.lower() in (".xlsx", ".xlsm"):
        return _from_tables(path)
    if path.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"{path} is one table, and a plant takes several; give the folder that holds them.")
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path} is in a format that atogym does not read; save it as .xlsx.")
    notes: list[str] = []
    content = read_mapping(path, notes)
    try:
        instance = _from_content(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Reading(instance if instance.name else instance.replace(name=path.stem), notes)


def _from_content(content: dict[str, Any]) -> Instance:
    return generate(content) if is_settings(content) else Instance(**from_document(content))


def _from_tables(path: Path) -> Reading:
    from atogym.tables import read_tables  # It loads pandas, which an environment does without.

    tables = read_tables(path)
    try:
        with late_parts_accepted():  # The tables have their own warning.
            instance = Instance(**tables.arguments)
        if tables.goes_on:
            instance = going_on(instance)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('demand.')}") from None
    warnings = [finding.message for finding in tables.findings]
    return Reading(instance, tables.notes, warnings, tables.calendar, tables.findings, tables.records)
