"""Scenario trees, stored level by level."""

from dataclasses import dataclass

import numpy as np

from atogym._checks import Array


@dataclass(frozen=True)
class Level:
    """One period's nodes: demand (N, J), each node's parent in the level above, and its unconditional probability."""

    demand: Array
    parent: Array
    probability: Array


Tree = list[Level]


def fan(paths: Array, probability: Array, *, foresight: bool = False) -> Tree:
    """Paths (S, T, J) that share one root; with `foresight`, each has a root of its own."""
    own = np.arange(len(paths))
    return [
        Level(paths[:, period], own if period or foresight else np.zeros_like(own), probability)
        for period in range(paths.shape[1])
    ]


def merged(paths: Array, probability: Array) -> Tree:
    """The tree in which paths share their nodes for as long as their demands agree."""
    tree, above = [], np.zeros(len(paths), int)
    for period in range(paths.shape[1]):
        _, first, node = np.unique(np.column_stack([above, paths[:, period]]), True, True, axis=0)
        tree.append(Level(paths[first, period], above[first], np.bincount(node.ravel(), probability)))
        above = node.ravel()
    return tree


def lineage(tree: Tree) -> list[Array]:
    """For each level, the node that each leaf descends from."""
    nodes = [np.arange(len(tree[-1].demand))]
    for level in tree[:0:-1]:
        nodes.insert(0, level.parent[nodes[0]])
    return nodes


def leaf_paths(tree: Tree) -> Array:
    """The demand on the way to each leaf, (S, T, J)."""
    return np.stack([level.demand[nodes] for level, nodes in zip(tree, lineage(tree), strict=True)], axis=1)
