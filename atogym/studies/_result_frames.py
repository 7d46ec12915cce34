"""A study's tables, made from its pieces one cell at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from atogym._io.spreadsheet_export import write_csv, write_csv_in_parts
from atogym.runner import SUPPLY, Rollout, is_clairvoyant, tabulate
from atogym.studies._grid import Study
from atogym.studies._pieces import Pieces

Errors = dict[tuple[int, int | None], str]  # By cell and policy, where None stands for the cell's bound.

_EPISODES = ("policy", "episode", "profit", "roi", "fill_rate")


def write_tables(study: Study, folder: Path, errors: Errors) -> pd.DataFrame:
    """Write episodes.csv and results.csv, and return the results."""
    pieces = Pieces(folder)
    rows = list[dict[str, Any]]()
    added = _added_columns(study, pieces)
    renamed = {name: f"total_{name}" for name in added if name in study.labels[0]}  # A varied key keeps its name.

    def episodes() -> Iterator[pd.DataFrame]:
        for index, label in enumerate(study.labels):
            summary, played = _cell_tables(study, index, pieces, errors)
            rows.extend(label | row for row in summary.rename(columns=renamed).to_dict("records"))
            yield played.reindex(columns=[*_EPISODES, *added]).rename(columns=renamed).assign(**label)

    names = [
        *(value for label in study.labels for value in label.values()),
        *(n for c in study.cells for n in c.policies),
    ]
    is_ascii = all(str(name).isascii() for name in names)
    columns = [*study.labels[0], *_EPISODES, *(renamed.get(name, name) for name in added)]
    write_csv_in_parts(folder / "episodes.csv", columns, episodes(), is_ascii and all(map(str.isascii, added)))
    results = pd.DataFrame(rows)
    write_csv(folder / "results.csv", results)
    return results


def _added_columns(study: Study, pieces: Pieces) -> list[str]:
    """What only some plants have, and what a wrapper adds."""
    found = dict[str, None]()
    for index, cell in enumerate(study.cells):
        for rollout in filter(None, (pieces.rollout(index, number) for number in range(len(cell.policies)))):
            found |= dict.fromkeys([*(name for name in SUPPLY if name in rollout.measures), *rollout.extras])
    return list(found)


def _cell_tables(study: Study, index: int, pieces: Pieces, errors: Errors) -> tuple[pd.DataFrame, pd.DataFrame]:
    policies = study.cells[index].policies
    scores = pieces.scores(index)
    rollouts = {
        name: pieces.rollout(index, number) or Rollout.failed(errors.get((index, number), "its piece is missing."))
        for number, name in enumerate(policies)
    }
    clairvoyant = {name for name, source in policies.items() if is_clairvoyant(source.spec)}
    percents, kind = (scores.percents, scores.bound.kind) if scores else ({}, "")
    plant = study.cells[index].instance()
    conditions = study.rules.conditions(plant, study.cells[index].seed)
    unseen = conditions.unseen(plant, conditions.scenario(plant, study.rules.episodes))
    summary, episodes, _ = tabulate(plant, rollouts, clairvoyant, percents, kind, unseen, conditions.long_run)
    place = list(summary).index("bound_kind")
    summary.insert(place, "bound_stderr", scores.bound.stderr if scores else np.nan)
    summary.insert(place, "bound", scores.bound.value if scores else np.nan)
    if (index, None) in errors:
        summary["error"] = [error or f"the bound: {errors[index, None]}" for error in summary["error"]]
    return summary, episodes
