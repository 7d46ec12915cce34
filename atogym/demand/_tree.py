"""Scenario trees, stored level by level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from atogym._core.validation import Array


@dataclass(frozen=True)
class Level:
    """One period's nodes: demand (N, J), each node's parent in the level above, and its unconditional probability."""

    demand: Array
    parent: Array
    probability: Array


@dataclass(frozen=True)
class ScenarioTree:
    """The ways in which demand may unfold.

    `levels` has one entry a period, with the `demand` (N, J) at each of its N nodes, each node's `parent` in the level
    before, and its unconditional `probability`.
    """

    levels: list[Level]

    @classmethod
    def fan(cls, paths: Array, probability: Array, *, foresight: bool = False) -> Self:
        """Paths (S, T, J) that share one root; with `foresight`, each has a root of its own."""
        own = np.arange(len(paths))
        roots = own if foresight else np.zeros_like(own)
        return cls([Level(paths[:, period], own if period else roots, probability) for period in range(paths.shape[1])])

    @classmethod
    def merged(cls, paths: Array, probability: Array) -> Self:
        """The tree in which paths (S, T, J) share their nodes for as long as their demands agree."""
        levels = []
        above = np.zeros(len(paths), int)
        for period in range(paths.shape[1]):
            histories = np.column_stack([above, paths[:, period]])
            _, first, node = np.unique(histories, return_index=True, return_inverse=True, axis=0)
            levels.append(Level(paths[first, period], above[first], np.bincount(node.ravel(), probability)))
            above = node.ravel()
        return cls(levels)

    @property
    def lineage(self) -> list[Array]:
        """For each level, the node that each leaf descends from."""
        nodes = [np.arange(len(self.levels[-1].demand))]
        for level in reversed(self.levels[1:]):
            nodes.insert(0, level.parent[nodes[0]])
        return nodes

    @property
    def paths(self) -> Array:
        """(S, T, J): the demand on the way to each leaf."""
        return np.stack([level.demand[nodes] for level, nodes in zip(self.levels, self.lineage, strict=True)], axis=1)

    @property
    def probability(self) -> Array:
        """(S,): that of each leaf."""
        return self.levels[-1].probability
