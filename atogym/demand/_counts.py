"""Demand in whole units."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.demand._parametric import Parametric
from atogym.demand._process import season

_ALMOST_POISSON = 1e-7  # The least excess of the variance over the mean, as a share. At none, the formulas divide by 0.


@dataclasses.dataclass(frozen=True, eq=False)
class Poisson(Parametric):
    """Poisson counts. A season scales the mean, so demand stays whole.

    Parameters
    ----------
    mean
        In units a period: a number, or (J,).
    correlation, seasonality, autocorrelation
        Between products, as a number or (J, J); factors that repeat from period 0, as (seasons,) or (seasons, J); and
        between a product's successive periods.
    """

    kind = "poisson"
    mean: Any

    def _draw(self, shape: tuple[int, ...], factor: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(factor * self.mean, shape).astype(float)

    def _quantile(self, level: Array, factor: Array) -> Array:
        from scipy.stats import poisson  # Slow to import, and needed only here.

        return poisson.ppf(level, factor * self.mean)

    def _level(self, demand: Array, factor: Array, rng: np.random.Generator) -> Array:
        # A random point within the count's step keeps the next period exactly Poisson.
        below = np.where(demand >= 1, special.pdtr(demand - 1, factor * self.mean), 0)
        return below + rng.random(demand.shape) * (special.pdtr(demand, factor * self.mean) - below)

    def _moments(self, period: int) -> tuple[Array, Array]:
        mean = season(self.seasonality, period) * self.mean
        return mean, np.sqrt(mean)


@dataclasses.dataclass(frozen=True, eq=False)
class NegativeBinomial(Parametric):
    """Counts that vary more than Poisson ones. A season scales the mean and the variance alike.

    The geometric distribution from 0 is the case ``std**2 = mean * (mean + 1)``.

    Parameters
    ----------
    mean, std
        In units a period: a number, or (J,).
    correlation, seasonality, autocorrelation
        Between products, as a number or (J, J); factors that repeat from period 0, as (seasons,) or (seasons, J); and
        between a product's successive periods.
    """

    kind = "negative-binomial"
    mean: Any
    std: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        mean, std = np.broadcast_arrays(np.atleast_1d(self.mean), self.std)
        if len(narrow := np.flatnonzero(std**2 < mean * (1 - _ALMOST_POISSON))):
            place = f"demand.std[{narrow[0]}]" if len(mean) > 1 else "demand.std"
            raise InputError(
                f"{place} is {std[narrow[0]]:g}, but a negative binomial's variance is at least its mean; give at "
                f"least {np.sqrt(mean[narrow[0]]):.6g}, or use kind gamma."
            )

    @cached_property
    def _chance(self) -> Array:
        """Of a success in each trial. Demand is the number of failures."""
        variance = np.maximum(self.std**2, self.mean * (1 + _ALMOST_POISSON))
        return np.where(self.mean > 0, self.mean / np.where(self.mean > 0, variance, 1), 0.5)

    def _successes(self, factor: Array) -> Array:
        return np.maximum(factor * self.mean * self._chance / (1 - self._chance), 1e-300)

    def _draw(self, shape: tuple[int, ...], factor: Array, rng: np.random.Generator) -> Array:
        return rng.negative_binomial(self._successes(factor), self._chance, shape).astype(float)

    def _quantile(self, level: Array, factor: Array) -> Array:
        from scipy.stats import nbinom  # Slow to import, and needed only here.

        sells = factor * self.mean > 0
        return nbinom.ppf(level, np.where(sells, self._successes(factor), 1), self._chance) * sells

    def _level(self, demand: Array, factor: Array, rng: np.random.Generator) -> Array:
        successes = self._successes(factor)
        below = np.where(demand >= 1, special.betainc(successes, demand, self._chance), 0)
        return below + rng.random(demand.shape) * (special.betainc(successes, demand + 1, self._chance) - below)

    def _moments(self, period: int) -> tuple[Array, Array]:
        mean = season(self.seasonality, period) * self.mean
        return mean, np.sqrt(mean / self._chance)
