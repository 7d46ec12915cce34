"""Ways to cover a distribution with few points."""

import warnings

import numpy as np

from atogym._checks import Array

METHODS = ("sobol", "lhs", "random", "reduction")
DEFAULT_METHOD = "sobol"


def uniforms(method: str, groups: int, count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Uniform numbers (groups, count, dimension), spread evenly within each group and over all of them."""
    if method == "lhs":
        across = rng.random((groups, count, dimension)).argsort(axis=0) + rng.random((groups, count, dimension))
        return rng.permuted((np.arange(count)[:, None] + across / groups) / count, axis=1)
    from scipy.stats import qmc  # Slow to import.

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Any count beats independent draws.
        points = qmc.Sobol(dimension, rng=rng).random(groups * count)
    # Shuffled, because the same row of two Sobol sets is correlated, and that would link successive periods.
    return rng.permutation(points.reshape(groups, count, dimension))[:, rng.permutation(count)]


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
