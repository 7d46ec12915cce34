"""A worked example that acts on batches and rations: `atogym bench --policy policies/newsvendor.py:Newsvendor`."""

import numpy as np

import atogym
from atogym.policies import BatchPolicy
from atogym.simulation import State, lot_above


class Newsvendor(BatchPolicy):
    """Stocks each product's parts up to a critical fractile of its lead-time demand, as if no part were shared.

    A kit too few loses its margin, or makes a customer wait. A kit too many costs a period of holding, or, in the last
    period, all that it does not salvage. Where sales are lost, parts are reserved at what they would cost to replace.
    """

    def __init__(self, instance: atogym.Instance, draws: int = 2000, seed: int = 0) -> None:
        super().__init__(instance, rationing=True)
        plant = self.instance
        cost = plant.cumulative_cost
        kept = np.vstack([cost[1:] - plant.holding_cost[1:], plant.salvage_value]).clip(0)
        self.reserve = kept * (not plant.backorders)
        too_few = (plant.net_price + plant.lost_sale_cost - plant.kit_value(cost)).clip(0)
        if plant.backorders:
            too_few[:-1] = plant.backorder_cost[:-1]
        too_many = plant.kit_value(cost - kept).clip(1e-9)
        rank = (too_few / (too_few + too_many) * (draws - 1)).astype(int)

        demand = plant.sample_scenarios(draws, seed)  # (draws, periods, products). No benchmark plays these.
        self.levels = np.zeros(cost.shape)
        for lead_time in np.unique(plant.longest_time_to_product):
            is_own = plant.longest_time_to_product == lead_time
            for period in range(plant.horizon - lead_time):
                totals = np.sort(demand[:, period : period + lead_time + 1].sum(axis=1), axis=0)
                kits = np.take_along_axis(totals, rank[None, period + lead_time], axis=0)[0]
                self.levels[period, is_own] = plant.requirements_of(kits * (too_few[period + lead_time] > 0))[is_own]

    def decide_from(self, state: State) -> np.ndarray:
        shortfall = np.maximum(self.levels[state.period] - state.position(self.instance), 0)
        orders = lot_above(self.instance, shortfall / self.instance.yield_mean)
        return np.hstack([orders, np.broadcast_to(self.reserve[state.period], orders.shape)])
