"""Running a suite, or what is left of it."""

import hashlib
import json
import shlex
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import atogym
from atogym._core.errors import InputError
from atogym._core.progress import progress_bars
from atogym._core.validation import choice, whole
from atogym._io.files import PathLike, write_atomically
from atogym._io.spec_strings import split_spec
from atogym._io.spreadsheet_export import write_csv
from atogym.networks import ALGORITHMS
from atogym.reports import claim, suite_report, versions, write_run
from atogym.runner import Call, Failure, is_clairvoyant, make_player, named_entries
from atogym.solvers import SOLVERS
from atogym.studies._cluster import open_pool
from atogym.studies._entry import play_entry
from atogym.studies._sources import Source, find_source
from atogym.studies._tasks import Task, tasks_of

_COLUMNS = (
    *("suite", "version", "task", "policy", "score", "score_low", "score_high", "best_known", "is_optimum"),
    *("gap_percent", "gap_low", "gap_high", "bound", "episodes", "solver", "training_seconds", "seconds_per_decision"),
    "error",
)


def run_suite(
    name: str = "ato",
    policies: Mapping[str, str] | Sequence[str] = ("base-stock", "safety-stock"),
    out: PathLike | None = None,
    jobs: int = 1,
    *,
    episodes: int | None = None,
    solver: str = "auto",
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Build or train each policy for each task of a suite, and score it against the best known result.

    Parameters
    ----------
    name
        "ato" or "classic"; or some of their tasks, as in ``"classic/poisson-*"``.
    policies
        A list of SPECs, or a dict from names to SPECs. "ppo", "sac" and "td3" are trained where none is shipped, with
        their options as settings of `atogym.learning.train`.
    out
        A folder for results.csv and report.html. Each finished row is kept there, so that the same call resumes.
    jobs, scheduler
        Local worker processes, of one thread each; or else the address of a Dask scheduler.
    episodes
        How many of each task's episodes to play, in place of its own number.
    solver
        For built-in policies whose SPEC names none.
    progress
        Show a bar on standard error.

    Returns
    -------
    DataFrame
        One row for each task and policy. `score` is a profit or a cost, and `gap_percent` is how much worse it is than
        `best_known`. A policy that failed has its `error`.
    """
    tasks = tasks_of(name)
    solver = choice("solver", solver, SOLVERS)
    episodes = None if episodes is None else whole("episodes", episodes)
    sources = {policy: _source(spec, tasks[0], solver) for policy, spec in named_entries(policies).items()}
    words = ["atogym", "suite", name, *(word for source in sources.values() for word in ("--policy", source.spec))]
    words += ["--episodes", str(episodes)] if episodes else []
    run = {"name": name, "version": tasks[0].version, "command": shlex.join([*words, "--solver", solver])}
    run |= {"versions": versions()}
    with ExitStack() as stack:
        pool = stack.enter_context(closing(open_pool(jobs, scheduler)))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        stack.enter_context(claim(folder, "suite"))
        write_run(folder, "suite", run | {"written": False})
        advance = stack.enter_context(progress_bars(progress, {name: len(tasks) * len(sources)}))
        figures: dict[tuple[str, str], dict[str, Any]] = {}

        def calls() -> Iterator[tuple[Any, Call]]:
            for task in tasks:
                for policy, source in sources.items():
                    path = folder / "pieces" / _piece_name(task, source, solver, episodes)
                    if kept := _read_piece(path):
                        figures[task.name, policy] = kept
                        advance(name, 1)
                    else:
                        yield (task.name, policy, path), partial(play_entry, task, source, solver, episodes)

        for (task_name, policy, path), found in pool.run(calls()):
            figures[task_name, policy] = found = {"error": found.message} if isinstance(found, Failure) else found
            if not found["error"]:
                write_atomically(path, json.dumps(found))
            advance(name, 1)
        rows = [_row(task, policy, figures[task.name, policy]) for task in tasks for policy in sources]
        results = pd.DataFrame(rows, columns=_COLUMNS)
        if out is not None:
            write_csv(folder / "results.csv", results)
            write_atomically(folder / "report.html", suite_report(results, run))
            write_run(folder, "suite", run | {"written": True})
    return results


def _source(spec: Any, task: Task, solver: str) -> Source:
    """A built-in policy's options are checked now, so that no long run ends on a typing error."""
    if not isinstance(spec, str):
        raise InputError(f"A suite builds a policy for each task, and {spec!r:.60} is one already; give its SPEC.")
    if is_clairvoyant(spec):
        raise InputError("perfect-information knows the future, so it cannot enter a suite; leave it out.")
    source = find_source(spec, Path.cwd())
    if source.is_built_in and split_spec(spec)[0] not in ALGORITHMS:
        make_player(spec, task.instance(), solver)
    return source


def _piece_name(task: Task, source: Source, solver: str, episodes: int | None) -> str:
    """Named by all that its figures depend on, so that a changed plug-in is played again."""
    definition = [task.address, task.version, source.record(), solver, episodes, atogym.__version__]
    return f"{task.name}-{hashlib.sha256(json.dumps(definition).encode()).hexdigest()[:16]}.json"


def _read_piece(path: Path) -> dict[str, Any] | None:
    try:
        piece = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return piece if isinstance(piece, dict) and {"score", "score_low", "score_high"} <= piece.keys() else None


def _row(task: Task, policy: str, figures: dict[str, Any]) -> dict[str, Any]:
    row = {"suite": task.suite, "version": task.version, "task": task.name, "policy": policy, "episodes": 0}
    row |= {"best_known": task.best_known, "is_optimum": task.is_optimum, "bound": task.bound, "solver": ""} | figures
    if not figures["error"]:
        row["gap_percent"] = task.gap(figures["score"])
        row["gap_low"], row["gap_high"] = sorted(task.gap(figures[end]) for end in ("score_low", "score_high"))
    return row
