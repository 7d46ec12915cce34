"""A suite's folder: its finished rows, and the results of all the runs that have filled it."""

import hashlib
import json
import logging
from pathlib import Path
from typing import Any

import pandas as pd

import atogym
from atogym._io.files import write_atomically
from atogym._io.spreadsheet_export import read_csv, write_csv
from atogym.reports import read_run, suite_report, write_run
from atogym.studies._files_read import are_unchanged, still_holds
from atogym.studies._sources import Source
from atogym.studies._tasks import Task

_TEXT = ("suite", "task", "policy", "solver", "error")
_KEY = ["suite", "task", "policy"]

_log = logging.getLogger("atogym")


def versions_held(folder: Path) -> dict[str, int]:
    """The version of each suite that has been played into the folder."""
    run = read_run(folder)
    if run is None or run["kind"] != "suite":
        return {}
    if "suite_versions" in run:
        return run["suite_versions"]
    suites = [name.partition("/")[0] for name in run["name"].split()]  # A record without them is of version 1.
    if (folder / "results.csv").exists():
        suites += list(read_csv(folder / "results.csv", _TEXT)["suite"])
    return dict.fromkeys(suites, 1)


class SuiteFolder:
    """A claimed folder, for one `run`. `earlier` is the record of the run before it.

    The record's `rows` say what each row of results.csv was played by, so that a later run can tell if it is outdated.
    """

    def __init__(self, folder: Path, run: dict[str, Any], earlier: dict[str, Any] | None) -> None:
        self._folder = folder
        self._played: dict[tuple[str, ...], dict[str, Any]] = {}
        results = folder / "results.csv"
        self._earlier = read_csv(results, _TEXT) if results.exists() else None
        before = earlier or {}
        commands = [*before.get("commands", [before["command"]] if before else []), run["command"]]
        self._run = run | {"commands": list(dict.fromkeys(commands)), "rows": before.get("rows", [])}
        write_run(folder, "suite", self._run | {"written": False})

    def piece(self, task: Task, source: Source, solver: str, episodes: int | None) -> Path:
        """Named by all that its figures depend on, so that a changed plug-in is played again."""
        definition = [task.address, task.version, source.record(), solver, episodes, atogym.__version__]
        digest = hashlib.sha256(json.dumps(definition).encode()).hexdigest()
        return self._folder / "pieces" / f"{task.name}-{digest[:16]}.json"

    def stored(self, piece: Path, source: Source) -> dict[str, Any] | None:
        """A piece's figures, unless it is missing, damaged, or older than a file that its policy read."""
        try:
            figures = json.loads(piece.read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        is_whole = isinstance(figures, dict) and {"score", "score_low", "score_high"} <= figures.keys()
        return figures if is_whole and still_holds(figures.get("reads"), source) else None

    def note(self, task: Task, policy: str, source: Source, figures: dict[str, Any]) -> None:
        """Record what a row of this run was played by."""
        key = task.suite, task.name, policy
        code = [(name, True, digest) for name, digest in source.record()["files"].items()]
        reads = [*code, *figures.get("reads", ())]
        self._played[key] = {"row": key, "source": source.record(), "root": source.root, "reads": reads}

    def write(self, results: pd.DataFrame) -> None:
        """Write this run's results, together with the earlier rows that they do not replace."""
        origins = {tuple(entry["row"]): entry for entry in self._run["rows"]} | self._played
        if self._earlier is not None:
            keys = [tuple(key) for key in self._earlier[_KEY].to_numpy()]
            kept = self._earlier.assign(is_outdated=[self._is_outdated(origins.get(key)) for key in keys])
            kept = kept[[key not in self._played for key in keys]]
            results = _joined(kept, results, keys)
        run = self._run | {"rows": list(origins.values())}
        write_csv(self._folder / "results.csv", results)
        write_atomically(self._folder / "report.html", suite_report(results, run))
        write_run(self._folder, "suite", run | {"written": True})

    def _is_outdated(self, origin: dict[str, Any] | None) -> bool:
        """Whether its policy's files have changed, or its name now stands for another policy."""
        if origin is None:
            return False
        now = next((entry for key, entry in self._played.items() if key[2] == origin["row"][2]), origin)
        return now["source"] != origin["source"] or not are_unchanged(origin["reads"], now["root"])


def _joined(kept: pd.DataFrame, results: pd.DataFrame, order: list[tuple[str, ...]]) -> pd.DataFrame:
    """A row that was there before keeps its place. The column `is_outdated` is there only if a row is."""
    if kept.empty:
        return results
    rows = [*kept.to_dict("records"), *results.assign(is_outdated=False).to_dict("records")]
    places = {key: place for place, key in enumerate(order)}
    joined = pd.DataFrame(sorted(rows, key=lambda row: places.get(tuple(row[name] for name in _KEY), len(places))))
    if not (outdated := list(kept.loc[kept["is_outdated"], "policy"].unique())):
        return joined.drop(columns="is_outdated")
    _log.warning(
        "Some earlier rows of %s were played before it changed, and are marked is_outdated; run those tasks again.",
        ", ".join(outdated),
    )
    return joined
