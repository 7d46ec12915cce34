"""An output folder: whose it is, and the record of the run that fills it."""

import json
import os
import platform
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

import atogym
from atogym._core.errors import InputError
from atogym._io.files import check_writable, write_atomically

FORMAT = 1

_OPENERS = {"benchmark": "Evaluation.load", "study": "load_study", "suite": "pandas.read_csv on its results.csv"}
_SHARED_FILES = ("run.json", "report.html", "results.csv", "episodes.csv")
_LOCK = ".atogym.lock"
_DRAFT = re.compile(r"\.[0-9a-f]{32}\.tmp")
_LITTER = (_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found")
_PACKAGES = ("numpy", "scipy", "pandas", "numba", "gymnasium", "highspy", "gurobipy")


def versions() -> dict[str, str]:
    found = {"atogym": atogym.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def write_run(folder: Path, kind: str, content: dict[str, Any]) -> None:
    document = {"format": FORMAT, "kind": kind, **content}
    write_atomically(folder / "run.json", json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_run(folder: Path) -> dict[str, Any] | None:
    """The folder's run.json, or None if atogym wrote none there."""
    try:
        run = json.loads((folder / "run.json").read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    if not (isinstance(run, dict) and str(run.get("kind")) in _OPENERS and "versions" in run):
        return None
    if run.get("format") != FORMAT:
        raise InputError(
            f"{folder} is in format {run.get('format')!r}, and this release reads {FORMAT}; upgrade atogym."
        )
    return run


def finished_run(folder: Path, kind: str) -> dict[str, Any]:
    """The record of a run whose tables are all written."""
    run = read_run(folder)
    if run is None:
        raise InputError(f"{folder} holds no results of atogym; give the folder that --out named.")
    if run["kind"] != kind:
        raise InputError(f"{folder} holds the results of a {run['kind']}; open it with {_OPENERS[run['kind']]}.")
    if not run.get("written"):
        raise InputError(f"{folder} holds a {kind} that has not finished; run it again.")
    return run


def _earlier_run(folder: Path, kind: str, own: Sequence[str]) -> dict[str, Any] | None:
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a new or empty folder for the results.")
    if run := read_run(folder):
        if run["kind"] != kind:
            raise InputError(f"{folder} holds the results of a {run['kind']}; give a new or empty folder.")
        return run
    names = sorted(path.name for path in folder.glob("*"))
    foreign = [name for name in names if name not in _LITTER and not _DRAFT.fullmatch(name)]
    if foreign := [name for name in foreign if not own or name.lower() in own]:
        raise InputError(f"{folder} holds {foreign[0]}, which is from no {kind} of atogym; give a new or empty folder.")
    return None


@contextmanager
def claim(folder: Path, kind: str, own: Sequence[str] = ()) -> Iterator[dict[str, Any] | None]:
    """Hold a folder that is new, empty, or filled by an earlier run of this kind, whose record is yielded.

    A run that lists its `own` files may also share a folder with files of other names.
    """
    _earlier_run(folder, kind, own)  # Before the lock is made, so that a refused folder stays untouched.
    check_writable(folder, "The folder", is_folder=True)
    for name in own or _SHARED_FILES:
        check_writable(folder / name, "The file")
    if not own:
        check_writable(folder / "pieces", "The folder", is_folder=True)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is in use by another run; wait for it to end, or give another folder.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}); give another folder.") from None
    try:
        earlier = _earlier_run(folder, kind, own)
        for draft in () if own else folder.rglob(".*.tmp"):
            if _DRAFT.fullmatch(draft.name):  # Left by a run that was killed while writing.
                draft.unlink()
        yield earlier
    finally:
        lock.release()
