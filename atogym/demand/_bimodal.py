"""Demand of product families that have good and bad periods (after Gioia, Fadda and Brandimarte, 2024)."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, number
from atogym.demand._parametric import Normal
from atogym.demand._process import BuiltIn, season, seasonal_factors


@dataclasses.dataclass(frozen=True, eq=False)
class Bimodal(BuiltIn):
    """Each family draws its demand per product from one of two normals, and splits the total at random.

    Parameters
    ----------
    families
        One number a product; products with the same number are a family.
    means, stds
        The two modes, each a normal truncated at zero.
    weight
        The probability of the first mode.
    concentration
        The parameter of the Dirichlet split. The larger it is, the more evenly a family's products share.
    seasonality
        Factors that repeat from period 0.
    """

    kind = "bimodal"
    families: Any
    means: Any
    stds: Any
    weight: float = 0.5
    concentration: float = 5.0
    seasonality: Any = None

    def __post_init__(self) -> None:
        self._set("families", array("demand.families", self.families, ("products",)))
        self._set("means", array("demand.means", self.means, (2,)))
        self._set("stds", array("demand.stds", self.stds, (2,)))
        self._set("weight", number("demand.weight", self.weight, 0, 1))
        self._set("concentration", number("demand.concentration", self.concentration, 0.05))
        self._set("seasonality", seasonal_factors(self.seasonality))
        if np.any(self.families % 1):
            raise InputError("demand.families holds a fraction; give each product its family's whole number.")

    @cached_property
    def _members(self) -> Array:
        """(family, product): 1 where the product is in the family."""
        return (np.unique(self.families)[:, None] == self.families).astype(float)

    @cached_property
    def _modes(self) -> Normal:
        return Normal(self.means, self.stds)

    def _dimension(self, products: int) -> int:
        return len(self._members) + products

    def _transform(self, uniform: Array, past: Array, rng: np.random.Generator) -> Array:
        mode, split = np.split(uniform.clip(1e-12, 1 - 1e-12), [len(self._members)], axis=1)
        first = mode < self.weight
        level = np.where(first, mode, mode - self.weight) / np.where(first, self.weight, 1 - self.weight)
        both = self._modes._quantile(level[..., None], np.ones(()))
        total = np.where(first, both[..., 0], both[..., 1]) * self._members.sum(axis=1)
        shares = special.gammaincinv(self.concentration, split)
        return shares * ((total / (shares @ self._members.T)) @ self._members) * season(self.seasonality, past.shape[1])

    def _moments(self, period: int) -> tuple[Array, Array]:
        weights = np.array([self.weight, 1 - self.weight])
        means, stds = self._modes._moments(0)
        size = self._members.sum(axis=1) @ self._members
        square = weights @ (means**2 + stds**2) * size * (self.concentration + 1) / (size * self.concentration + 1)
        factor = season(self.seasonality, period)
        return factor * (weights @ means), factor * np.sqrt((square - (weights @ means) ** 2).clip(0))

    def _widths(self) -> dict[str, int]:
        by_product = np.ndim(self.seasonality) == 2
        return {"families": len(self.families)} | ({"seasonality": self.seasonality.shape[1]} if by_product else {})
