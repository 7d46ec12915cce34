"""Running a suite, or what is left of it."""

import itertools
import json
import logging
import shlex
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from atogym._core.errors import InputError
from atogym._core.progress import progress_bars
from atogym._core.validation import choice, whole
from atogym._io.files import PathLike, write_atomically
from atogym._io.spec_strings import split_spec
from atogym.instance import suite_file
from atogym.networks import ALGORITHMS
from atogym.reports import claim, versions
from atogym.runner import Call, Failure, is_clairvoyant, is_sb3_model, make_player, named_entries
from atogym.solvers import SOLVERS
from atogym.studies._cluster import open_pool
from atogym.studies._entry import play_entry
from atogym.studies._sources import Source, find_source, object_source
from atogym.studies._suite_folder import SuiteFolder, versions_held
from atogym.studies._suite_results import SuiteResults
from atogym.studies._tasks import Task, as_list, tasks_of, with_version

COLUMNS = (
    *("suite", "version", "task", "policy", "score", "score_low", "score_high", "best_known", "is_optimum"),
    *("gap_percent", "gap_low", "gap_high", "bound", "episodes", "solver", "training_seconds", "seconds_per_decision"),
    "error",
)

_log = logging.getLogger("atogym")


def run_suite(
    name: str | Sequence[str] = "ato",
    policies: Mapping[str, Any] | Sequence[Any] = ("base-stock", "safety-stock"),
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
        "ato" or "classic"; or some of their tasks, as in ``"classic/poisson-*"``; or a list of those.
        "classic@1" names a version. A name without one is the latest, or else the version that `out` holds.
    policies
        A list, or a dict by name. Each is a SPEC; a class or function that makes a policy of an instance; or a policy,
        of which each task gets a copy. "ppo", "sac" and "td3" are trained where none is shipped, with their options as
        settings of `atogym.learning.train`.
    out
        A folder for results.csv and report.html. Each finished row is kept there, so that the same call resumes, and
        is played again once a file that its policy read has changed. The rows of other tasks and policies stay.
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
        `best_known`. A policy that failed has its `error`. Its `to_latex()` gives the table for a paper.
    """
    names = as_list(name)
    tasks, suite_versions = _of_one_version(names, out)
    solver = choice("solver", solver, SOLVERS)
    episodes = None if episodes is None else whole("episodes", episodes)
    for task in tasks if episodes else ():
        task.check_episodes(episodes or 0)
    sources = {policy: _source(policy, entry, tasks[0], solver) for policy, entry in named_entries(policies).items()}
    words = ["atogym", "suite", *(with_version(each, suite_versions) for each in names)]
    words += [word for source in sources.values() for word in ("--policy", source.spec)]
    words += ["--episodes", str(episodes)] if episodes else []
    title = " ".join(names)
    run = {"name": title, "version": tasks[0].version, "command": shlex.join([*words, "--solver", solver])}
    run |= {"versions": versions(), "suite_versions": suite_versions}
    with ExitStack() as stack:
        pool = stack.enter_context(closing(open_pool(jobs, scheduler)))
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = SuiteFolder(path, run, stack.enter_context(claim(path, "suite")))
        advance = stack.enter_context(progress_bars(progress, {title: len(tasks) * len(sources)}))
        figures: dict[tuple[str, str], dict[str, Any]] = {}

        def calls() -> Iterator[tuple[Any, Call]]:
            for task, (policy, source) in itertools.product(tasks, sources.items()):
                piece = folder.piece(task, source, solver, episodes)
                if kept := folder.stored(piece, source):
                    figures[task.address, policy] = kept
                    advance(title, 1)
                else:
                    yield (task.address, policy, piece), partial(play_entry, task, source, solver, episodes)

        for (address, policy, piece), found in pool.run(calls()):
            figures[address, policy] = found = {"error": found.message} if isinstance(found, Failure) else found
            if not found["error"]:
                write_atomically(piece, json.dumps(found))
            advance(title, 1)
        rows = []
        for task, (policy, source) in itertools.product(tasks, sources.items()):
            folder.note(task, policy, source, figures[task.address, policy])
            rows.append(result_row(task, policy, figures[task.address, policy]))
        results = SuiteResults(rows, columns=COLUMNS)
        if out is not None:
            folder.write(results)
    return results


def _of_one_version(names: list[str], out: PathLike | None) -> tuple[list[Task], dict[str, int]]:
    """The tasks, and the version of each suite in them or in the folder. Scores of two versions do not compare."""
    held = {} if out is None else versions_held(Path(out))
    tasks = tasks_of([with_version(name, held) for name in names])
    found = dict(held)
    for task in tasks:
        if (other := found.setdefault(task.suite, task.version)) == task.version:
            continue
        if task.suite in held:
            raise InputError(
                f"{out} holds version {other} of the suite {task.suite!r}, whose scores do not compare with those of "
                f"version {task.version}; give another folder."
            )
        raise InputError(
            f"name has versions {other} and {task.version} of the suite {task.suite!r}, whose scores do not compare; "
            "run each by itself."
        )
    for suite in sorted({name.partition("/")[0] for name in names} & held.keys()):
        if held[suite] != (latest := suite_file(suite)["version"]):
            message = "%s holds version %s of the suite %r, so that is played. For version %s, give a new folder."
            _log.warning(message, out, held[suite], suite, latest)
    return tasks, found


def _source(name: str, entry: Any, task: Task, solver: str) -> Source:
    """A built-in policy's options are checked now, so that no long run ends on a typing error."""
    if is_sb3_model(entry):
        entry = make_player(entry, task.instance(), solver, name)  # Its environment cannot go to a worker.
    if not isinstance(entry, str):
        return object_source(name, entry)
    if is_clairvoyant(entry):
        raise InputError("perfect-information knows the future, so it cannot enter a suite; leave it out.")
    source = find_source(entry, Path.cwd())
    if source.is_built_in and split_spec(entry)[0] not in ALGORITHMS:
        plant = task.instance()
        make_player(entry, plant, solver, conditions=task.conditions(plant))
    return source


def result_row(task: Task, policy: str, figures: dict[str, Any]) -> dict[str, Any]:
    row = {"suite": task.suite, "version": task.version, "task": task.name, "policy": policy, "episodes": 0}
    row |= {"best_known": task.best_known, "is_optimum": task.is_optimum, "bound": task.bound, "solver": ""} | figures
    if not figures["error"]:
        row["gap_percent"] = task.gap(figures["score"])
        row["gap_low"], row["gap_high"] = sorted(task.gap(figures[end]) for end in ("score_low", "score_high"))
    return row
