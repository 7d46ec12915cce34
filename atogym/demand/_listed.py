"""Demand with a finite list of outcomes: given scenarios, or a resampled history."""

import dataclasses
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, probabilities, whole
from atogym.demand._process import BuiltIn


@dataclasses.dataclass(frozen=True, eq=False)
class Listed(BuiltIn):
    """Each period draws one whole row, independently of the others."""

    values: Any

    def __post_init__(self) -> None:
        self._set("values", array("demand.values", self.values, ("rows", "products")))

    @abstractmethod
    def _outcomes(self, period: int) -> tuple[Array, Array]:
        """The period's possible rows and their probabilities."""

    def _dimension(self, products: int) -> int:
        return 1

    def _transform(self, uniform: Array, past: Array, rng: np.random.Generator) -> Array:
        values, weights = self._outcomes(past.shape[1])
        order = np.argsort(values.sum(axis=1), kind="stable")  # Strata of `uniform` become strata of total demand.
        edges = np.cumsum(weights[order])
        return values[order[np.searchsorted(edges[:-1] / edges[-1], uniform[:, 0], side="right")]]

    def _moments(self, period: int) -> tuple[Array, Array]:
        values, weights = self._outcomes(period)
        mean = weights @ values
        return mean, np.sqrt(weights @ (values - mean) ** 2)

    def _widths(self) -> dict[str, int]:
        return {"values": self.values.shape[1]}


@dataclasses.dataclass(frozen=True, eq=False)
class Scenarios(Listed):
    """One row of `values` an outcome, with equal probabilities unless they are given.

    Parameters
    ----------
    values
        (outcomes, J), in units a period. Each period draws one row, whatever came before.
    probabilities
        (outcomes,).
    """

    kind = "scenarios"
    probabilities: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("probabilities", probabilities("demand.probabilities", self.probabilities, len(self.values)))

    def _outcomes(self, period: int) -> tuple[Array, Array]:
        possible = self.probabilities > 0
        return self.values[possible], self.probabilities[possible] / self.probabilities.sum()


@dataclasses.dataclass(frozen=True, eq=False)
class History(Listed):
    """Past periods, oldest first, resampled whole once the seasons are taken out. Period 0 follows the last row.

    A product's own seasonal factors are noisy, so they are shrunk toward those of all products together, as far as
    the noise within seasons explains their difference (the James-Stein estimate).

    Parameters
    ----------
    values
        (past periods, J), in units.
    season_length
        The periods in a cycle. Above 1, it needs two full cycles.
    salvage_floor
        As in `Forecast`.
    """

    kind = "history"
    season_length: int = 1
    salvage_floor: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.salvage_floor is not None:
            self._set("salvage_floor", array("demand.salvage_floor", self.salvage_floor, ("components",)))
        self._set("season_length", whole("demand.season_length", self.season_length))
        if self.season_length > 1 and len(self.values) < 2 * self.season_length:
            raise InputError(
                f"demand.season_length is {self.season_length}, but the history has {len(self.values)} periods, and "
                f"telling seasons from noise takes {2 * self.season_length}; give more history, or season_length 1."
            )

    @cached_property
    def _seasons(self) -> Array:
        """Each row's season, counted so that period 0 is in season 0."""
        return np.arange(-len(self.values), 0) % self.season_length

    @cached_property
    def _factors(self) -> Array:
        """(season, product)."""
        length = self.season_length
        if length == 1 or not self.values.any():
            return np.ones((length, self.values.shape[1]))
        means = np.stack([self.values[self._seasons == season].mean(axis=0) for season in range(length)])
        level = np.where(means.any(axis=0), means.mean(axis=0), 1)
        own = means / level
        shared = means.sum(axis=1, keepdims=True) / means.mean(axis=0).sum()
        within = ((self.values - means[self._seasons]) ** 2).sum(axis=0) / (len(self.values) - length)
        noise = within / level**2 * length / len(self.values)
        spread = ((own - shared) ** 2).sum(axis=0) / (length - 1)
        return shared + (own - shared) * (1 - noise / np.maximum(spread, 1e-300)).clip(0)

    @cached_property
    def _adjusted(self) -> Array:
        """The rows with their seasons taken out. A season that never sells counts as an ordinary one."""
        factors = self._factors[self._seasons]
        sells = factors > 0
        adjusted = self.values / np.where(sells, factors, np.inf)
        return np.where(sells, adjusted, adjusted.sum(axis=0) / sells.sum(axis=0).clip(1))

    def _outcomes(self, period: int) -> tuple[Array, Array]:
        rows = len(self.values)
        return self._adjusted * self._factors[period % self.season_length], np.full(rows, 1 / rows)
