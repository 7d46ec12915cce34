"""Running a study, or what is left of it."""

import logging
import shlex
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import atogym
from atogym._core.errors import InputError
from atogym._core.progress import Advance, progress_bars
from atogym._io.files import PathLike, write_atomically
from atogym._io.spreadsheet_export import read_csv
from atogym.reports import claim, finished_run, study_report, versions, write_run
from atogym.runner import Call, Failure, Pool
from atogym.studies._cluster import open_pool
from atogym.studies._grid import Study, read_study
from atogym.studies._pieces import Pieces, play_policy, score_cell
from atogym.studies._result_frames import Errors, write_tables


def run_study(
    file: PathLike, out: PathLike, jobs: int = 1, scheduler: str | None = None, progress: bool = False
) -> pd.DataFrame:
    """Run the grid of benchmarks in a study file, and write its results to the folder `out`.

    Each finished piece is saved, and the same call resumes after any interruption. A piece that fails has its `error`
    in the results, and the next call tries it again, as it does a piece whose policy read a file that has changed.
    docs/studies.md describes the file and the folder.

    Parameters
    ----------
    jobs
        Local worker processes, of one thread each. The results do not depend on their number.
    scheduler
        The address of a Dask scheduler, whose workers are used in place of local ones.

    Returns
    -------
    DataFrame
        One row for each plant, value of the varied keys, demand, seed and policy.
    """
    study = read_study(Path(file))
    if study.why_no_bound:
        logging.getLogger("atogym").warning("%s", study.why_no_bound)
    folder = Path(out)
    command = shlex.join(["atogym", "study", str(file), "--out", str(out)])
    run: dict[str, Any] = {"name": study.name, "command": command, "versions": versions()}
    run |= {"definition": study.definition, "why_no_bound": study.why_no_bound}
    with closing(open_pool(jobs, scheduler)) as pool, claim(folder, "study") as earlier:
        if earlier:
            _check_same(earlier, study, folder)
        write_run(folder, "study", run | {"written": False})
        errors = _compute(study, Pieces(folder), pool, progress)
        pool.close()
        results = write_tables(study, folder, errors)
        solvers = sorted({name for used in results["solver"] for name in used.split("+") if name})
        run |= {"solvers": solvers, "failures": len(errors), "written": True}
        write_atomically(folder / "report.html", study_report(results, run))
        write_run(folder, "study", run)
    return results


def load_study(folder: PathLike) -> pd.DataFrame:
    """The results that `run_study` or `atogym study` wrote to a folder."""
    finished_run(Path(folder), "study")
    text = ("plant", "demand", "policy", "solver", "bound_kind", "interval_note", "error")
    return read_csv(Path(folder) / "results.csv", text)


def _check_same(earlier: dict[str, Any], study: Study, folder: Path) -> None:
    words = {"policies": "policies or their files", "cells": "plants or demands"}
    before = earlier.get("definition", {})
    if changed := [words.get(key, key) for key, value in study.definition.items() if before.get(key) != value]:
        raise InputError(
            f"{folder} holds a different study: it differs in its {changed[0]}; give a new folder, or undo the change."
        )
    if (version := earlier["versions"].get("atogym")) != atogym.__version__:
        raise InputError(f"{folder} holds a study run by atogym {version}; give a new folder, or use that release.")


def _compute(study: Study, pieces: Pieces, pool: Pool, progress: bool) -> Errors:
    """Make the missing pieces. Bounds come last, so that one call can score all the policies of a cell."""
    totals = {"policies": sum(len(cell.policies) for cell in study.cells)}
    errors: Errors = {}
    with progress_bars(progress, totals | ({"bounds": len(study.cells)} if study.has_bound else {})) as advance:
        for (cell, policy), result in pool.run(_plays(study, pieces, advance)):
            if error := result.message if isinstance(result, Failure) else result[0].error:
                errors[cell, policy] = error
            else:
                pieces.save_rollout(cell, policy, *result)
            advance("policies", 1)
        for cell, result in pool.run(_scorings(study, pieces, advance) if study.has_bound else ()):
            if isinstance(result, Failure):
                errors[cell, None] = result.message
            else:
                pieces.save_scores(cell, result)
            advance("bounds", 1)
    return errors


def _plays(study: Study, pieces: Pieces, advance: Advance) -> Iterator[tuple[tuple[int, int], Call]]:
    for index, cell in enumerate(study.cells):
        plant = None
        for number, source in enumerate(cell.policies.values()):
            pieces.drop_if_stale(index, number, source, study.rules.wrapper)
            if pieces.rollout(index, number):
                advance("policies", 1)
                continue
            plant = plant or cell.instance()
            yield (index, number), partial(play_policy, plant, source, study.rules, cell.seed)


def _scorings(study: Study, pieces: Pieces, advance: Advance) -> Iterator[tuple[int, Call]]:
    for index, cell in enumerate(study.cells):
        played = {name: pieces.rollout(index, number) for number, name in enumerate(cell.policies)}
        earned = {name: rollout.profits for name, rollout in played.items() if rollout}
        scores = pieces.scores(index)
        if not earned or (scores and earned.keys() <= scores.percents.keys()):
            advance("bounds", 1)
        else:
            yield index, partial(score_cell, cell.instance(), earned, study.rules, cell.seed)
