"""A suite's tasks."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array, fits_memory, suggestion
from atogym.instance import SUITES, Instance, load, suite_file

BLOCK = 2000  # Episodes that are drawn and played at a time.


@dataclass(frozen=True)
class Task:
    """A frozen plant, with the demand that it is scored on.

    Attributes
    ----------
    episodes, slow_episodes
        How many are played by a policy that acts on batches without solving, and by any other.
    scored
        The first period and the end of those whose mean cost is the score. None scores the profit of a whole episode.
    best_known, is_optimum, source
        The best score known, whether it is proven to be the best there is, and where it comes from.
    bound
        On expected profit.
    reference
        Base stock's `mean` profit with its `stderr`, and its `profits` in the first episodes: a control variate.
    """

    suite: str
    version: int
    name: str
    description: str
    seed: int
    episodes: int
    slow_episodes: int
    best_known: float
    source: str
    is_optimum: bool = False
    scored: tuple[int, int] | None = None
    bound: float | None = None
    reference: dict[str, Any] | None = None

    @property
    def address(self) -> str:
        return f"{self.suite}/{self.name}"

    def instance(self) -> Instance:
        return load(suite_file(self.suite)["tasks"][self.name]["instance"]).replace(name=self.address)

    def check_episodes(self, episodes: int) -> None:
        """Refuse more than could be held in memory: their demand, and the components that it takes."""
        plant = self.instance()
        size = 16.0 * episodes * (plant.cost.size + plant.price.size)
        fits_memory(f"A run of {episodes:,} episodes on {self.address}", size, "ask for fewer")

    def demand(self, plant: Instance, episodes: int) -> Array:
        """(episodes, T, J). No policy's own sample, nor `sample_demand`, comes from this stream."""
        streams = (stream(self.seed, "suite", block) for block in range(-(-episodes // BLOCK)))
        blocks = [plant.sampler.paths(plant.sampler.start, plant.horizon, BLOCK, rng) for rng in streams]
        return np.concatenate(blocks)[:episodes]

    def gap(self, score: float) -> float:
        """How much worse than the best known, in percent of it."""
        return 100 * (score / self.best_known - 1) * (1 if self.scored else -1)


def tasks_of(selections: str | Sequence[str]) -> list[Task]:
    """For SUITE, or for SUITE/TASK, in which * stands for any text; or for a list of those."""
    listed = [selections] if isinstance(selections, str) else selections
    if not isinstance(listed, Sequence) or not listed or not all(isinstance(each, str) for each in listed):
        raise InputError(f"name is {selections!r:.60}; give a suite, a task such as 'ato/peak', or a list of them.")
    return list({task.address: task for selection in listed for task in _selected(selection)}.values())


def _selected(selection: str) -> list[Task]:
    suite, _, pattern = selection.partition("/")
    file = suite_file(suite)
    names = [name for name in file["tasks"] if fnmatchcase(name, pattern or "*")]
    if not names:
        raise InputError(f"{selection}: the suite has no such task; {suggestion(pattern, file['tasks'])}")
    entries = ({key: value for key, value in file["tasks"][name].items() if key != "instance"} for name in names)
    return [Task(suite, file["version"], name, **entry) for name, entry in zip(names, entries, strict=True)]


def list_tasks(name: str | Sequence[str] | None = None) -> pd.DataFrame:
    """The tasks of a suite, or of all, one a row.

    The columns are `suite`, `version`, `task`, `description`, `measure` ("profit" or "cost"), `best_known`,
    `is_optimum`, `source`, `bound` and `episodes`. `atogym.load("SUITE/TASK")` opens a task's plant.
    """
    rows = [
        {"suite": task.suite, "version": task.version, "task": task.name, "description": task.description}
        | {"measure": "cost" if task.scored else "profit"}
        | {key: getattr(task, key) for key in ("best_known", "is_optimum", "source", "bound", "episodes")}
        for task in tasks_of(SUITES if name is None else name)
    ]
    return pd.DataFrame(rows)
