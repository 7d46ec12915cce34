"""A benchmark's output folder, format 1."""

import dataclasses
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from atogym._core.errors import InputError
from atogym._io.files import write_atomically
from atogym._io.spreadsheet_export import read_csv, write_csv
from atogym.instance import Source, load
from atogym.models import Bound
from atogym.reports._benchmark_page import benchmark_report
from atogym.reports._folder import claim, finished_run, read_run, versions, write_run
from atogym.reports._results import Results

_TABLES = ("summary", "episodes", "periods")
_FILES = (*(f"{table}.csv" for table in _TABLES), "steps.csv", "instance.json", "run.json", "report.html")
_TEXT = ("policy", "solver", "bound_kind", "interval_note", "error")


def claim_for_benchmark(folder: Path) -> AbstractContextManager[Any]:
    return claim(folder, "benchmark", _FILES)


def run_record(result: Results) -> dict[str, Any]:
    """All that is known of a run but its tables."""
    options = dict(result.options)
    return {
        "command": options.pop("command", None),
        "versions": versions(),
        "instance": result.instance.name,
        "instance_hash": result.instance.fingerprint,
        "seed": result.seed,
        "options": options,
        "solvers": dict(zip(result.summary["policy"], result.summary["solver"], strict=True)),
        "recorded": result.steps is not None,
        "bound": dataclasses.asdict(result.bound) if result.bound else None,
    }


def write_benchmark(result: Results, folder: Path) -> None:
    """Fill a claimed folder. Until the last file is written, run.json says that the files may be of two runs."""
    run = run_record(result)
    has_own_steps = (read_run(folder) or {}).get("recorded")
    write_run(folder, "benchmark", run | {"written": False})
    for table in _TABLES:
        write_csv(folder / f"{table}.csv", getattr(result, table))
    if result.steps is not None:
        write_csv(folder / "steps.csv", result.steps)
    elif has_own_steps:
        (folder / "steps.csv").unlink(missing_ok=True)
    if result.instance.sampler.is_built_in:
        result.instance.save(folder / "instance.json")
    else:
        (folder / "instance.json").unlink(missing_ok=True)
    write_atomically(folder / "report.html", benchmark_report(result, run))
    write_run(folder, "benchmark", run | {"written": True})


def read_benchmark(folder: Path, instance: Source | None) -> dict[str, Any]:
    """The fields of an `Evaluation`."""
    run = finished_run(folder, "benchmark")
    if instance is None and not (folder / "instance.json").exists():
        raise InputError(f"{folder} holds no instance.json, as when demand is of your own class; pass the instance.")
    plant = load(folder / "instance.json" if instance is None else instance)
    if instance is not None and plant.fingerprint != run["instance_hash"]:
        raise InputError(f"instance is not the one that {folder} was run on; pass that one, or leave it out.")
    tables = {table: read_csv(folder / f"{table}.csv", _TEXT) for table in _TABLES}
    if run.get("recorded"):
        tables["steps"] = read_csv(folder / "steps.csv", ("policy", "variable", "item"))
    options = run["options"] | ({"command": run["command"]} if run["command"] else {})
    bound = Bound(**run["bound"]) if run["bound"] else None
    return {"instance": plant, "seed": run["seed"], **tables, "bound": bound, "options": options}
