"""Scenario reduction: a few weighted points that stand for many."""

import numpy as np

from atogym._core.validation import Array


def fast_forward(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """Reduce a sample by fast forward selection (Heitsch and Römisch, 2003), in squared Euclidean distance.

    Returns the indices of `count` points, and their weights after each other point has joined its nearest.
    """
    from scipy.spatial.distance import cdist

    distance = cdist(points, points, "sqeuclidean")
    nearest = np.full(len(points), np.inf)
    chosen: list[int] = []
    for _ in range(min(count, len(points))):
        remaining = np.minimum(distance, nearest) @ weights
        remaining[chosen] = np.inf
        chosen.append(int(remaining.argmin()))
        nearest = np.minimum(nearest, distance[chosen[-1]])
    owner = distance[chosen].argmin(axis=0)
    owner[chosen] = np.arange(len(chosen))
    return np.array(chosen), np.bincount(owner, weights)
