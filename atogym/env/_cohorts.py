"""The copies of a vector environment, in groups that are in the same period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.simulation import Episodes


class Cohort(NamedTuple):
    """The copies numbered `rows`, which began their episodes together. Until a masked reset, there is only one."""

    rows: Array
    episodes: Episodes


def without(cohorts: Sequence[Cohort], leaving: Array) -> list[Cohort]:
    """The cohorts, less the copies that the mask `leaving` marks."""
    remaining = []
    for rows, episodes in cohorts:
        stays = ~leaving[rows]
        if stays.all():
            remaining.append(Cohort(rows, episodes))
        elif stays.any():
            staying = Episodes(episodes.instance, episodes.scenario[stays], episodes.state[stays], episodes.allocation)
            if episodes.last is not None:
                staying.last = episodes.last.rows(stays)
            remaining.append(Cohort(rows[stays], staying))
    return remaining


def merged(parts: Sequence[tuple[Array, Any]], count: int) -> Any:
    """One array of `count` rows, or a dict of them, from those of some copies. The other rows are zero."""
    first = parts[0][1]
    if len(parts) == 1 and len(parts[0][0]) == count:
        return first
    if isinstance(first, dict):
        return {key: merged([(rows, part[key]) for rows, part in parts], count) for key in first}
    whole = np.zeros((count, *first.shape[1:]), first.dtype)
    for rows, part in parts:
        whole[rows] = part
    return whole
