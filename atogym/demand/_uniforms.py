"""Uniform numbers that cover their cube more evenly than independent draws."""

import warnings

import numpy as np

from atogym._core.validation import Array

_MOST_SOBOL = (
    256  # Dimensions. Beyond it, a few hundred Sobol points are no more even than a Latin hypercube, and slow.
)


def uniforms(method: str, groups: int, count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Uniform numbers (groups, count, dimension), spread evenly within each group and over all of them."""
    if method == "lhs" or dimension > _MOST_SOBOL:
        across = rng.random((groups, count, dimension)).argsort(axis=0) + rng.random((groups, count, dimension))
        return rng.permuted((np.arange(count)[:, None] + across / groups) / count, axis=1)
    from scipy.stats import qmc  # Slow to import.

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Any count beats independent draws.
        points = qmc.Sobol(dimension, rng=rng).random(groups * count)
    # Shuffled, because the same row of two Sobol sets is correlated, and that would link successive periods.
    return rng.permutation(points.reshape(groups, count, dimension))[:, rng.permutation(count)]
