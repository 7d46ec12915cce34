"""A benchmark's results, as tables."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from atogym._core.errors import InputError
from atogym._core.validation import choice
from atogym._io.files import PathLike
from atogym.instance import Instance, Source
from atogym.models import Bound
from atogym.reports import claim_for_benchmark, latex_table, read_benchmark, write_benchmark
from atogym.runner import Conditions, checked_long_run, mean


class Comparison(NamedTuple):
    """The mean `difference` in profit between two policies, paired by episode, with its 95% interval.

    It is `significant` if the interval leaves out zero. One episode gives no interval.
    """

    difference: float
    ci_low: float
    ci_high: float
    stderr: float
    episodes: int
    significant: bool


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` found. The manual's page on benchmarks describes every column.

    Attributes
    ----------
    summary
        One row a policy, in the order given. A policy that failed has its `error`, and no figures.
    episodes
        One row for each policy and episode. In a continuing task, its figures are the means of a period.
    periods
        One row for each policy and period, with means over the episodes.
    bound
        What `percent_of_bound` refers to, or None if it was not asked for.
    options
        How the run was made, as run.json records it.
    steps
        With `record=True`, one row a number: `policy`, `episode`, `period`, `variable`, `item` and `value`.
    instance, seed
        The plant that was played, and the seed of its demand.
    """

    instance: Instance
    seed: int
    summary: pd.DataFrame
    episodes: pd.DataFrame
    periods: pd.DataFrame
    bound: Bound | None
    options: dict[str, Any] = field(default_factory=dict)
    steps: pd.DataFrame | None = None

    @property
    def errors(self) -> dict[str, str]:
        """For each policy that failed: where, and with what."""
        return {name: error for name, error in zip(self.summary["policy"], self.summary["error"], strict=True) if error}

    def compare(self, a: str, b: str) -> Comparison:
        """How much more the policy named `a` earns in an episode than `b`, on the same demand."""
        for name in (a, b):
            if choice("policy", name, self.summary["policy"]) in self.errors:
                raise InputError(f"policy {name!r} failed, so it has no profit to compare: {self.errors[name]}")
        first, second = (self.episodes.loc[self.episodes["policy"] == name, "profit"].to_numpy() for name in (a, b))
        unseen = None
        if a != b and self.options.get("replayed") is False:
            given = self.options.get("continuing", False), self.options.get("periods"), self.options.get("warm_up")
            conditions = Conditions(seed=self.seed, long_run=checked_long_run(self.instance, *given))
            unseen = conditions.unseen(self.instance, conditions.scenario(self.instance, len(first)))
        estimate = mean(first - second, unseen)
        low, high = estimate.interval
        return Comparison(estimate.value, low, high, estimate.stderr, len(first), bool(low > 0 or high < 0))

    def to_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """The ranking as a LaTeX table, which needs the booktabs package. Names stay text.

        It is a bare `tabular`, or a floating `table` if there is a `caption` or a `label`. It holds no times.
        The caption is text too, but for mathematics between dollar signs. A plant without prices is set in costs.
        """
        return latex_table(self.summary, self.bound, caption, label)

    def save(self, folder: PathLike) -> None:
        """Write the tables, the instance, run.json and report.html. Only an earlier benchmark's files are replaced."""
        with claim_for_benchmark(Path(folder)):
            write_benchmark(self, Path(folder))

    @staticmethod
    def load(folder: PathLike, instance: Source | None = None) -> "Evaluation":
        """Open what `save` or `atogym bench --out` wrote. Pass an `instance` whose demand is of your own class."""
        return Evaluation(**read_benchmark(Path(folder), instance))
