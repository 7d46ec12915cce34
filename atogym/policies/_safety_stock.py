"""The textbook order-up-to rule."""

from typing import Any

import numpy as np

from atogym._core.validation import Array, known_keys, number
from atogym.instance import Instance, Source
from atogym.models import feasible_order
from atogym.policies._base import BatchPolicy
from atogym.policies._planning_data import planned_lead_time, regular_sources
from atogym.simulation import State, economic_cover, lot_above

_DUST = 1e-9  # Of a level. A smaller shortfall is rounding, and must not pay a set-up.


class SafetyStock(BatchPolicy):
    """Orders each part's position up to its share of each product's mean demand plus `k` standard deviations.

    Demand is that until the order has reached a product, after a mean delay. A position is inventory and orders under
    way, less what is owed, with all that is built into higher levels. An order is at least the economic order quantity,
    as far as the horizon has use for it, and is rounded up to a lot. It allows for the mean yield, and goes to the
    component's cheapest source.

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
        instance = self.instance
        regular = regular_sources(instance)
        self._is_regular = regular == np.arange(len(regular))
        lead_time = (instance.longest_time_to_product + planned_lead_time(instance) - instance.lead_time)[regular]
        self._levels = _levels_over(instance, lead_time, number("k", k, -np.inf))

        use = instance.requirements_of(instance.mean_demand)
        still_to_come = np.cumsum(use[::-1], axis=0)[::-1] - instance.over_lead_time(use, lead_time - 1)
        self._economic_lots = np.minimum(economic_cover(instance)[regular] * use.mean(axis=0), still_to_come)
        if instance.has_levels:  # Or else a lot could never start, for want of its inputs.
            lots = lot_above(instance, np.maximum(self._economic_lots, _DUST * still_to_come))
            self._levels += instance.echelon(instance.inputs_of(lots))

    def decide_from(self, state: State) -> Array:
        instance = self.instance
        level = self._levels[state.period]
        shortfall = level - state.position(instance)
        wanted = np.where(shortfall > _DUST * level, np.maximum(shortfall, self._economic_lots[state.period]), 0.0)
        orders = wanted[:, instance.stock_index] * self._is_regular / instance.yield_mean
        return feasible_order(instance, state, lot_above(instance, orders) if instance.has_lots else orders)


def _levels_over(instance: Instance, lead_time: Array, k: float) -> Array:
    """(T, I). Periods count as independent."""
    levels = np.empty_like(instance.cost)
    for periods in np.unique(lead_time).tolist():
        spans = [slice(period, period + periods + 1) for period in range(instance.horizon)]
        mean = np.array([instance.mean_demand[span].sum(axis=0) for span in spans])
        spread = np.array([np.linalg.norm(instance.demand_std[span], axis=0) for span in spans])
        own = lead_time == periods
        levels[:, own] = instance.requirements_of((mean + k * spread).clip(0))[:, own]
    return levels
