"""Policies that produce up to a level."""

from typing import Any, Unpack

import numpy as np

from atogym._core.validation import Array, known_keys, number
from atogym._keywords import BaseStockOptions, documented
from atogym.instance import Instance, Source
from atogym.models import BaseStockModel, feasible_order
from atogym.policies._base import BatchPolicy
from atogym.simulation import State


@documented
class BaseStock(BatchPolicy):
    """Orders each part up to a level, and rations by reserve prices.

    The levels come from the upper bound's linear program, and are then tuned by simulation, on first use. Under lead
    times they are levels of position, orders are capped, and quick parts wait for slower ones that are short.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    rationing
        Whether the action ends in reserve prices.
    """

    def __init__(self, instance: Source, *, rationing: bool = True, **options: Unpack[BaseStockOptions]) -> None:
        super().__init__(instance, rationing=rationing)
        self._model = BaseStockModel(self.instance, rationing=self.rationing, **options)
        self.solve_record = self._model.solve_record

    @property
    def levels(self) -> Array:
        """(T, I): the stock to reach in each period, where capacity allows."""
        return self._model.levels

    @property
    def reserve_prices(self) -> Array:
        """(T, I): what a unit kept for the next period is worth."""
        return self._model.reserve_prices

    def decide_from(self, state: State) -> Array:
        return self._model.action(state)


class SafetyStock(BatchPolicy):
    """Orders each part's position up to its share of each product's mean demand plus `k` standard deviations.

    Demand is that until the order has arrived. A position is inventory and orders under way, less what is owed.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    k
        The safety factor, in standard deviations.
    """

    def __init__(self, instance: Source, *, k: float = 0.5, **options: Any) -> None:
        known_keys("options of safety-stock", options, ["k"])
        super().__init__(instance)
        plant = self.instance
        self._levels = _levels_over_lead_time(plant, number("k", k, -np.inf))

    def decide_from(self, state: State) -> Array:
        return feasible_order(self.instance, state, self._levels[state.period] - state.position(self.instance))


def _levels_over_lead_time(plant: Instance, k: float) -> Array:
    """(T, I). Periods count as independent."""
    levels = np.empty_like(plant.cost)
    for lead_time in np.unique(plant.lead_time).tolist():
        spans = [slice(period, period + lead_time + 1) for period in range(plant.horizon)]
        mean = np.array([plant.mean_demand[span].sum(axis=0) for span in spans])
        spread = np.array([np.linalg.norm(plant.demand_std[span], axis=0) for span in spans])
        own = plant.lead_time == lead_time
        levels[:, own] = plant.parts_of((mean + k * spread).clip(0))[:, own]
    return levels
