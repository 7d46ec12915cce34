"""The copies of a vector environment, in groups that are in the same period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.env._task import Task
from atogym.simulation import Episodes


class Cohort(NamedTuple):
    """The copies numbered `rows`, which began their episodes together, on one plant.

    They are truncated after `time_limit` steps. Without a family or a masked reset, there is only one.
    """

    rows: Array
    episodes: Episodes
    task: Task
    time_limit: float

    @property
    def is_terminated(self) -> bool:
        return self.task.cycle is None and self.episodes.ended

    @property
    def is_truncated(self) -> bool:
        return self.episodes.elapsed >= self.time_limit

    @property
    def has_ended(self) -> bool:
        return self.is_terminated or self.is_truncated


def without(cohorts: Sequence[Cohort], leaving: Array) -> list[Cohort]:
    """The cohorts, less the copies that the mask `leaving` marks."""
    remaining = []
    for cohort in cohorts:
        stays = ~leaving[cohort.rows]
        if stays.all():
            remaining.append(cohort)
        elif stays.any():
            remaining.append(cohort._replace(rows=cohort.rows[stays], episodes=cohort.episodes.rows(stays)))
    return remaining


def merged(parts: Sequence[tuple[Array, Any]], count: int) -> Any:
    """One array of `count` rows, or a dict of them, from those of some copies. The other rows are zero."""
    first = parts[0][1]
    if len(parts) == 1 and len(parts[0][0]) == count:
        return first
    if isinstance(first, dict):
        keys = {key: None for _, part in parts for key in part}  # The plants of a family may report different ones.
        return {key: merged([(rows, part[key]) for rows, part in parts if key in part], count) for key in keys}
    whole = np.zeros((count, *first.shape[1:]), first.dtype)
    for rows, part in parts:
        whole[rows] = part
    return whole
