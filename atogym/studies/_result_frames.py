"""A study's tables, made from its pieces one cell at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from atogym._io.spreadsheet_export import write_csv, write_csv_in_parts
from atogym.runner import KnownDemand, Rollout, is_clairvoyant, tabulate
from atogym.simulation import Scenario
from atogym.studies._grid import Study
from atogym.studies._pieces import Pieces

Errors = dict[tuple[int, int | None], str]  # By cell and policy, where None stands for the cell's bound.

_EPISODES = ("policy", "episode", "profit", "roi", "fill_rate")


def write_tables(study: Study, folder: Path, errors: Errors) -> pd.DataFrame:
    """Write episodes.csv and results.csv, and return the results."""
    pieces = Pieces(folder)
    rows = list[dict[str, Any]]()

    def episodes() -> Iterator[pd.DataFrame]:
        for index, label in enumerate(study.labels):
            summary, played = _cell_tables(study, index, pieces, errors)
            rows.extend(label | row for row in summary.to_dict("records"))
            yield played[list(_EPISODES)].assign(**label)

    names = [
        *(value for label in study.labels for value in label.values()),
        *(n for c in study.cells for n in c.policies),
    ]
    is_ascii = all(str(name).isascii() for name in names)
    write_csv_in_parts(folder / "episodes.csv", [*study.labels[0], *_EPISODES], episodes(), is_ascii)
    results = pd.DataFrame(rows)
    write_csv(folder / "results.csv", results)
    return results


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
    seed = study.cells[index].seed
    unseen = KnownDemand(plant).missed_by(Scenario.seeded(plant, plant.sample_demand(study.file.episodes, seed), seed))
    summary, episodes, _ = tabulate(rollouts, clairvoyant, percents, kind, unseen)
    place = list(summary).index("bound_kind")
    summary.insert(place, "bound_stderr", scores.bound.stderr if scores else np.nan)
    summary.insert(place, "bound", scores.bound.value if scores else np.nan)
    if (index, None) in errors:
        summary["error"] = [error or f"the bound: {errors[index, None]}" for error in summary["error"]]
    return summary, episodes
