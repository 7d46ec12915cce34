"""Policies that produce up to a level."""

from typing import Any

import numpy as np

from atogym._checks import Array, known_keys, number
from atogym.env._dynamics import repair
from atogym.instance._load import Source
from atogym.models._base_stock import fit_base_stock
from atogym.models._levels import Levels
from atogym.models._options import parse_options
from atogym.policies._base import BatchPolicy


class BaseStock(BatchPolicy):
    """Produces up to stock levels, and rations by reserve prices. Both come from the upper bound's LP, and are then
    tuned by simulation, on first use.

    The other options go to the `base-stock` model, as in `atogym.plan`.
    """

    def __init__(self, instance: Source, *, rationing: bool = True, **options: Any) -> None:
        super().__init__(instance, rationing=rationing)
        self._options = parse_options(self.instance, "base-stock", options)
        self._levels: Levels | None = None

    @property
    def levels(self) -> Array:
        """(T, I): the stock to reach in each period, where capacity allows."""
        return self._fitted().stock.copy()

    @property
    def reserve_prices(self) -> Array:
        """(T, I): what a unit kept for the next period is worth."""
        return self._fitted().reserve.copy()

    def decide(self, period: int, inventory: Array, past: Array) -> Array:
        return self._fitted().action(period, inventory, past, self.rationing)

    def _fitted(self) -> Levels:
        if self._levels is None:
            self._levels, solution = fit_base_stock(self.instance, self._options, self.rationing)
            self._record.add(solution)
        return self._levels


class SafetyStock(BatchPolicy):
    """Produces up to the parts of each product's mean demand plus `k` standard deviations."""

    def __init__(self, instance: Source, *, k: float = 0.5, **options: Any) -> None:
        known_keys("options of safety-stock", options, ["k"])
        super().__init__(instance)
        plant = self.instance
        self._levels = (plant.mean_demand + number("k", k, -np.inf) * plant.demand_std).clip(0) @ plant.bom.T

    def decide(self, period: int, inventory: Array, past: Array) -> Array:
        return repair(self.instance, period, self._levels[period] - inventory)[0]
