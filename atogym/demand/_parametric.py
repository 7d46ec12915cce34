"""Demand from a named distribution, with a Gaussian copula across products and periods."""

import dataclasses
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, number
from atogym.demand._process import BuiltIn, season, seasonal_factors

_EDGE = 1e-12  # Keeps uniform numbers off 0 and 1, where quantiles are infinite.


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Parametric(BuiltIn):
    """Each product's demand is its quantile at a normal score, times the season's factor.

    Scores are correlated across products by `correlation`, and from one period to the next by `autocorrelation`.
    """

    correlation: Any = None
    seasonality: Any = None
    autocorrelation: Any = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if not field.kw_only:
                self._set(field.name, array(f"demand.{field.name}", getattr(self, field.name)))
                if getattr(self, field.name).ndim > 1:
                    raise InputError(f"demand.{field.name} must be a number, or a list with one a product.")
        self._set("seasonality", seasonal_factors(self.seasonality))
        if self.autocorrelation is not None:
            self._set("autocorrelation", number("demand.autocorrelation", self.autocorrelation, -1, 1))
        if self.correlation is not None:
            self._set("correlation", array("demand.correlation", self.correlation, low=-1))
        if len(set(self._widths().values())) > 1:
            raise InputError(f"demand: the lengths {self._widths()} differ; give one number, or one a product.")

    @property
    def independent(self) -> bool:
        """Whether a period's demand is independent of the earlier ones."""
        return not self.autocorrelation

    def sample(self, past: Array, rng: np.random.Generator) -> Array:
        """One draw (N, J) after each of the histories in `past` (N, period, J)."""
        if self._has_copula:
            return super().sample(past, rng)
        return self._draw((len(past), past.shape[2]), season(self.seasonality, past.shape[1]), rng)

    @property
    def _has_copula(self) -> bool:
        return self.correlation is not None or bool(self.autocorrelation)

    def _draw_periods(self, periods: range, count: int, products: int, rng: np.random.Generator) -> Array:
        """(count, periods, J) without a copula: what `sample` gives period by period, in one call."""
        factors = (
            np.ones(()) if self.seasonality is None else self.seasonality[np.array(periods) % len(self.seasonality)]
        )
        factors = factors.reshape(len(periods), 1, -1) if factors.ndim else factors
        return self._draw((len(periods), count, products), factors, rng).swapaxes(0, 1)

    def _draw(self, shape: tuple[int, ...], factor: Array, rng: np.random.Generator) -> Array:
        """Independent draws. Kinds with a slow quantile function override this."""
        return self._quantile(rng.random(shape).clip(_EDGE, 1 - _EDGE), factor)

    @abstractmethod
    def _quantile(self, level: Array, factor: Array) -> Array: ...

    @abstractmethod
    def _level(self, demand: Array, factor: Array, rng: np.random.Generator) -> Array:
        """The inverse of `_quantile`."""

    def _dimension(self, products: int) -> int:
        return products

    def _transform(self, uniform: Array, past: Array, rng: np.random.Generator) -> Array:
        period = past.shape[1]
        if self._has_copula:
            score = special.ndtri(uniform.clip(_EDGE, 1 - _EDGE))
            if self.correlation is not None:
                score = score @ self._copula_root(past.shape[2])
            if self.autocorrelation and period:
                factor = season(self.seasonality, period - 1)
                with np.errstate(all="ignore"):
                    level = self._level(past[:, -1], factor, rng)
                # A constant demand says nothing about its score, so a fresh one stands in.
                level = np.where(np.isfinite(level) & (factor > 0), level, rng.random(level.shape))
                last = special.ndtri(level.clip(1e-6, 1 - 1e-6))
                score = self.autocorrelation * last + np.sqrt(1 - self.autocorrelation**2) * score
            uniform = special.ndtr(score)
        return self._quantile(uniform.clip(_EDGE, 1 - _EDGE), season(self.seasonality, period))

    @cached_property
    def _roots(self) -> dict[int, Array]:
        return {}

    def _copula_root(self, products: int) -> Array:
        """The symmetric square root of the correlation matrix."""
        if products not in self._roots:
            matrix = self.correlation if self.correlation.ndim else np.where(np.eye(products), 1, self.correlation)
            if matrix.shape != (products, products) or not np.allclose(matrix, matrix.T) or any(matrix.diagonal() != 1):
                raise InputError("demand.correlation must be one number, or a symmetric matrix with a diagonal of 1.")
            values, vectors = np.linalg.eigh(matrix)
            if values.min() < -1e-8:
                raise InputError("demand.correlation is not positive semidefinite; move its entries toward 0.")
            self._roots[products] = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        return self._roots[products]

    def _widths(self) -> dict[str, int]:
        values = {field.name: np.asarray(getattr(self, field.name)) for field in dataclasses.fields(self)}
        return {name: value.shape[-1] for name, value in values.items() if value.ndim > (name == "seasonality")}


def _check_range(low: Array, high: Array) -> None:
    if np.any(high < low):
        raise InputError("demand.high is below demand.low; swap them.")


@dataclasses.dataclass(frozen=True, eq=False)
class Beta(Parametric):
    """A beta(a, b) distribution stretched over [low, high].

    Parameters
    ----------
    a, b
        The shapes: a number, or (J,).
    low, high
        In units a period: a number, or (J,).
    correlation, seasonality, autocorrelation
        Between products, as a number or (J, J); factors that repeat from period 0, as (seasons,) or (seasons, J); and
        between a product's successive periods.
    """

    kind = "beta"
    a: Any
    b: Any
    low: Any
    high: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range(self.low, self.high)
        if not (self.a.all() and self.b.all()):
            raise InputError("demand.a or demand.b is 0; give shapes above 0.")

    def _draw(self, shape: tuple[int, ...], factor: Array, rng: np.random.Generator) -> Array:
        return factor * (self.low + (self.high - self.low) * rng.beta(self.a, self.b, shape))

    def _quantile(self, level: Array, factor: Array) -> Array:
        return factor * (self.low + (self.high - self.low) * special.betaincinv(self.a, self.b, level))

    def _level(self, demand: Array, factor: Array, rng: np.random.Generator) -> Array:
        return special.betainc(self.a, self.b, ((demand / factor - self.low) / (self.high - self.low)).clip(0, 1))

    def _moments(self, period: int) -> tuple[Array, Array]:
        factor = season(self.seasonality, period)
        share = self.a / (self.a + self.b)
        width = self.high - self.low
        return factor * (self.low + width * share), factor * width * np.sqrt(
            share * (1 - share) / (self.a + self.b + 1)
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Uniform(Parametric):
    """Uniform on [low, high].

    Parameters
    ----------
    low, high
        In units a period: a number, or (J,).
    correlation, seasonality, autocorrelation
        Between products, as a number or (J, J); factors that repeat from period 0, as (seasons,) or (seasons, J); and
        between a product's successive periods.
    """

    kind = "uniform"
    low: Any
    high: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range(self.low, self.high)

    def _quantile(self, level: Array, factor: Array) -> Array:
        return factor * (self.low + (self.high - self.low) * level)

    def _level(self, demand: Array, factor: Array, rng: np.random.Generator) -> Array:
        return (demand / factor - self.low) / (self.high - self.low)

    def _moments(self, period: int) -> tuple[Array, Array]:
        factor = season(self.seasonality, period)
        return factor * (self.low + self.high) / 2, factor * (self.high - self.low) / np.sqrt(12)


@dataclasses.dataclass(frozen=True, eq=False)
class Normal(Parametric):
    """A normal distribution truncated at zero. `mean` and `std` are those before truncation.

    Parameters
    ----------
    mean, std
        In units a period: a number, or (J,).
    correlation, seasonality, autocorrelation
        Between products, as a number or (J, J); factors that repeat from period 0, as (seasons,) or (seasons, J); and
        between a product's successive periods.
    """

    kind = "normal"
    mean: Any
    std: Any

    @cached_property
    def _cut(self) -> Array:
        """The standard score of zero demand."""
        return np.where(self.std > 0, -self.mean / np.where(self.std > 0, self.std, 1), -40.0)

    def _quantile(self, level: Array, factor: Array) -> Array:
        below = special.ndtr(self._cut)
        return factor * (self.mean + self.std * special.ndtri(below + level * (1 - below))).clip(0)

    def _level(self, demand: Array, factor: Array, rng: np.random.Generator) -> Array:
        below = special.ndtr(self._cut)
        return (special.ndtr((demand / factor - self.mean) / self.std) - below) / (1 - below)

    def _moments(self, period: int) -> tuple[Array, Array]:
        factor = season(self.seasonality, period)
        hazard = np.exp(-(self._cut**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(-self._cut)
        return factor * (self.mean + self.std * hazard), factor * self.std * np.sqrt(1 + (self._cut - hazard) * hazard)


@dataclasses.dataclass(frozen=True, eq=False)
class Gamma(Parametric):
    """A gamma distribution with the given mean and standard deviation. It is constant where either is zero.

    Parameters
    ----------
    mean, std
        In units a period: a number, or (J,).
    correlation, seasonality, autocorrelation
        Between products, as a number or (J, J); factors that repeat from period 0, as (seasons,) or (seasons, J); and
        between a product's successive periods.
    """

    kind = "gamma"
    mean: Any
    std: Any

    @cached_property
    def _varies(self) -> Array:
        return (self.mean > 0) & (self.std > 0)

    @cached_property
    def _shape(self) -> Array:
        return np.where(self._varies, self.mean / np.where(self._varies, self.std, 1), 1) ** 2

    def _scaled(self, standard: Array, factor: Array) -> Array:
        return factor * self.mean * np.where(self._varies, standard / self._shape, 1)

    def _draw(self, shape: tuple[int, ...], factor: Array, rng: np.random.Generator) -> Array:
        return self._scaled(rng.standard_gamma(self._shape, shape), factor)

    def _quantile(self, level: Array, factor: Array) -> Array:
        return self._scaled(special.gammaincinv(self._shape, level), factor)

    def _level(self, demand: Array, factor: Array, rng: np.random.Generator) -> Array:
        return special.gammainc(self._shape, self._shape * demand / (factor * self.mean))

    def _moments(self, period: int) -> tuple[Array, Array]:
        factor = season(self.seasonality, period)
        return factor * self.mean, factor * self.std * self._varies
