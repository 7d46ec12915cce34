"""A suite's tasks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array, fits_memory, suggestion
from atogym.instance import SUITES, Instance, load, suite_file
from atogym.runner import USUAL, Conditions, LongRun
from atogym.simulation import Scenario

# Episodes that are drawn together. The tasks' paths depend on these numbers.
_BLOCK = 2000
_CONTINUING_BLOCK = 250


@dataclass(frozen=True)
class Task:
    """A frozen plant, with the demand and the failures that it is scored on.

    Attributes
    ----------
    episodes, slow_episodes
        How many are played by a policy that acts on batches without solving, and by any other.
    scored
        The first period and the end of those whose mean cost is the score. None scores the profit of a whole episode.
    is_continuing
        Whether the task has no end. Its episodes are then cut off after the scored periods.
    taper
        Over this many of the scored periods their weight rises from nothing, and over as many it falls again. A policy
        that counts its steps so meets no edge that it could move cost across.
    best_known, is_optimum, is_published, source
        The best score known, whether it is proven to be the best there is, and where it comes from.
    bound
        On expected profit.
    reference
        Control variates: some policies' `profits` in the first episodes, their `mean` over all, and its `covariance`.
        Version 1 has one policy, with its `stderr`.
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
    is_published: bool = False
    scored: tuple[int, int] | None = None
    is_continuing: bool = False
    taper: int = 0
    bound: float | None = None
    reference: dict[str, Any] | None = None

    @property
    def address(self) -> str:
        return f"{self.suite}/{self.name}"

    @property
    def weights(self) -> Array:
        """Of the scored periods. They sum to 1."""
        assert self.scored
        middles = np.arange(self.scored[1] - self.scored[0]) + 0.5
        weights = np.minimum(middles, middles[::-1]).clip(max=self.taper or 0.5)
        return weights / weights.sum()

    def instance(self) -> Instance:
        file = suite_file(f"{self.suite}@{self.version}")
        return load(file["tasks"][self.name]["instance"]).replace(name=self.address)

    def conditions(self, plant: Instance) -> Conditions:
        if not self.is_continuing:
            return USUAL
        assert self.scored
        warm_up, end = self.scored
        return Conditions(long_run=LongRun.checked(plant, end - warm_up, warm_up))

    def check_episodes(self, episodes: int) -> None:
        """Refuse more than could be held in memory: their demand, and the components that it takes."""
        plant = self.instance()
        size = 16.0 * episodes * self._periods(plant) * sum(plant.sparse_bom.shape)
        fits_memory(f"A run of {episodes:,} episodes on {self.address}", size, "ask for fewer")

    def scenario(self, plant: Instance, episodes: int) -> Scenario:
        """The first episodes. No policy's own sample, nor `sample_demand`, comes from these streams."""
        size = _CONTINUING_BLOCK if self.is_continuing else _BLOCK
        streams = (stream(self.seed, "suite", block) for block in range(-(-episodes // size)))
        blocks = [plant.sampler.paths(plant.sampler.start, self._periods(plant), size, rng) for rng in streams]
        return Scenario.seeded(plant, np.concatenate(blocks)[:episodes], self.seed, "suite failures")

    def gap(self, score: float) -> float:
        """How much worse than the best known, in percent of it."""
        return 100 * (score / self.best_known - 1) * (1 if self.scored else -1)

    def _periods(self, plant: Instance) -> int:
        return self.scored[1] if self.scored and self.is_continuing else plant.horizon


def as_list(selections: str | Sequence[str]) -> list[str]:
    listed = [selections] if isinstance(selections, str) else selections
    if not isinstance(listed, Sequence) or not listed or not all(isinstance(each, str) for each in listed):
        raise InputError(f"name is {selections!r:.60}; give a suite, a task such as 'ato/peak', or a list of them.")
    return list(listed)


def with_version(selection: str, versions: Mapping[str, int]) -> str:
    """A selection that names no version gets its suite's, where `versions` has one."""
    suite, slash, pattern = selection.partition("/")
    return f"{suite}@{versions[suite]}{slash}{pattern}" if suite in versions else selection


def tasks_of(selections: str | Sequence[str]) -> list[Task]:
    """For SUITE, or for SUITE/TASK, in which * stands for any text; or for a list of those."""
    tasks = (task for selection in as_list(selections) for task in _selected(selection))
    return list({(task.address, task.version): task for task in tasks}.values())


def _selected(selection: str) -> list[Task]:
    suite, _, pattern = selection.partition("/")
    file = suite_file(suite)
    names = [name for name in file["tasks"] if fnmatchcase(name, pattern or "*")]
    if not names:
        raise InputError(f"{selection}: the suite has no such task; {suggestion(pattern, file['tasks'])}")
    tasks = []
    for name in names:
        entry = {key: value for key, value in file["tasks"][name].items() if key != "instance"}
        tasks.append(Task(suite.partition("@")[0], file["version"], name, **entry))
    return tasks


def list_tasks(name: str | Sequence[str] | None = None) -> pd.DataFrame:
    """The tasks of a suite, or of the latest version of each, one a row.

    The columns are `suite`, `version`, `task`, `description`, `measure` ("profit" or "cost"), `best_known`,
    `is_optimum`, `source`, `bound`, `episodes` and `is_published`. `atogym.load("SUITE/TASK")` opens a task's plant.
    """
    facts = ("best_known", "is_optimum", "source", "bound", "episodes", "is_published")
    rows = [
        {"suite": task.suite, "version": task.version, "task": task.name, "description": task.description}
        | {"measure": "cost" if task.scored else "profit"}
        | {key: getattr(task, key) for key in facts}
        for task in tasks_of(SUITES if name is None else name)
    ]
    return pd.DataFrame(rows)
