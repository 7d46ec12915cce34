"""The levels of a bill of materials: in what order components are built, and sums and times along the way."""

import graphlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.validation import Array

MOST_LEVELS = 100  # Real bills have a few dozen at most, and each period works through the levels one by one.
_MOST_NAMED = 8  # Components of a chain, in one message.


class Levels:
    """The graph of a plant's components.

    `inputs` is H, a sparse (I, I) array with the units of component i in one of component k. `stock_index` (I,) says
    whose stock each component's arrivals join.
    """

    def __init__(self, inputs: Any, stock_index: Array, components: Sequence[str]) -> None:
        self._inputs = inputs
        self.stock_index = stock_index
        self.level = _levels(inputs, stock_index, components)
        is_stocked = stock_index == np.arange(len(stock_index))
        self.build_order = np.lexsort((is_stocked, self.level))
        self.depth = int(self.level.max())

    def echelon(self, units: ArrayLike) -> Array:
        """inverse(I - H) x along the last axis, by substitution from the top level down."""
        return _substituted(self._downward, units)

    def rolled_up(self, rates: ArrayLike) -> Array:
        """inverse(I - H)' r along the last axis, by substitution from the lowest level up."""
        return _substituted(self._upward, rates)

    def cumulative_lead_time(self, lead_time: Array) -> Array:
        """(I,): each component's lead time, plus the longest cumulative one among its inputs."""
        total = lead_time.copy()
        for users, inputs in self._upward:
            total[users] += np.maximum.reduceat(total[inputs.indices], inputs.indptr[:-1])
        return total

    def time_to_product(self, lead_time: Array, is_in_product: Array, pick: np.ufunc) -> Array:
        """(I,): from each component's order to a product, along the path that `pick` (`np.fmax` or `np.fmin`) takes.

        A component that leads to no product has only its own lead time.
        """
        links = self._inputs.tocoo()
        from_stock = np.where(is_in_product, 0.0, np.nan)
        for _ in range(self.depth):
            pick.at(from_stock, links.row, (lead_time + from_stock[self.stock_index])[links.col])
        return lead_time + np.nan_to_num(from_stock[self.stock_index]).astype(int)

    @cached_property
    def _upward(self) -> list[tuple[Array, Any]]:
        return self._by_level(self._inputs.T.tocsr())

    @cached_property
    def _downward(self) -> list[tuple[Array, Any]]:
        return self._by_level(self._inputs)[::-1]

    def _by_level(self, table: Any) -> list[tuple[Array, Any]]:
        """The indices and the rows of a sparse table that are not empty, in groups from the lowest level up."""
        is_filled = np.diff(table.indptr) > 0
        groups = [np.flatnonzero(is_filled & (self.level == level)) for level in range(self.depth + 1)]
        return [(rows, table[rows]) for rows in groups if len(rows)]


def _substituted(groups: list[tuple[Array, Any]], given: ArrayLike) -> Array:
    values = np.asarray(given, float)
    if not groups:
        return values.copy()
    columns = values.reshape(-1, values.shape[-1]).T.copy()
    for rows, table in groups:
        columns[rows] += table @ columns
    return np.ascontiguousarray(columns.T).reshape(values.shape)


def _levels(inputs: Any, stock_index: Array, components: Sequence[str]) -> Array:
    """(I,): 0 without inputs, else one more than the highest input, and at least the level of each source."""
    below: dict[int, dict[int, int]] = {}  # What each component comes from, and by how many levels it is above that.
    links = inputs.tocoo()
    for part, user in zip(links.row.tolist(), links.col.tolist(), strict=True):
        below.setdefault(user, {})[part] = 1
    for source in np.flatnonzero(stock_index != np.arange(len(stock_index))).tolist():
        below.setdefault(int(stock_index[source]), {})[source] = 0
    try:
        order = list(graphlib.TopologicalSorter(below).static_order())
    except graphlib.CycleError as error:
        cycle = _chain(error.args[1][::-1], components)
        raise InputError(f"The bill has a cycle, each coming from the next: {cycle}; remove one link.") from None
    level = [0] * len(stock_index)
    for index in order:
        level[index] = max((level[part] + rise for part, rise in below.get(index, {}).items()), default=0)
    if max(level) >= MOST_LEVELS:
        path = [level.index(max(level))]
        while path[-1] in below:
            path.append(max(below[path[-1]], key=level.__getitem__))
        raise InputError(
            f"The bill has {max(level) + 1:,} levels, and at most {MOST_LEVELS} are taken: {_chain(path, components)}; "
            "check these links, or merge the steps that keep no stock."
        )
    return np.array(level)


def _chain(path: Sequence[int], components: Sequence[str]) -> str:
    names = [f"{components[index]!r:.60}" for index in path]
    if len(names) > _MOST_NAMED + 1:
        names[_MOST_NAMED // 2 : -_MOST_NAMED // 2] = [f"{len(names) - _MOST_NAMED:,} more"]
    return " > ".join(names)
