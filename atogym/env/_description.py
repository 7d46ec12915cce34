"""The normalised observation of a family: the state, and then a description of the plant.

Its layout follows from the plant's sizes and the longest lead time alone, and no scale is taken from the other plants.
So a plant looks the same in every family, whether it was among those of training or not.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from atogym._core.validation import Array, fits_memory
from atogym.env._calibration import position_scales, positive, use_and_spread
from atogym.instance import Instance
from atogym.networks import CLIP
from atogym.simulation import State, economic_cover

_LAST_PERIODS = 3  # Beyond the longest lead time, this many of an episode's last periods are told apart.
_PERIODS_IN_A_YEAR = 12  # The unit of the periods left, which keeps them near 1.
_HOLDING_PERIODS = 10  # Holding is shown for this many periods, which brings it near the other costs.
_LEAST_CHANCE = 1e-3  # Of running out, in the newsvendor's safety factor.
_LARGE_DEMAND = 5.0  # The logarithm of a demand that is shown as 1.


class DescribedObservation:
    """For the periods of `instance`, with room for `pipeline_rows`. Without a `clock`, the periods left are hidden."""

    def __init__(self, instance: Instance, pipeline_rows: int, clock: bool) -> None:
        self._instance = instance
        self._pipeline_rows = pipeline_rows
        use, spread = use_and_spread(instance)
        self._stock_unit = positive((use + spread).mean(axis=0))
        self._backlog_unit = positive((instance.mean_demand + instance.demand_std).mean(axis=0))
        self._position_centre, self._position_unit = position_scales(instance, use, spread)
        self._demand_centre = np.pad(instance.mean_demand, ((1, 0), (0, 0)))
        is_informative = not instance.sampler.independent
        self._demand_weight = is_informative / positive(np.pad(instance.demand_std, ((1, 0), (0, 0))))
        by_period = np.hstack([_components(instance, use, spread), _products(instance), _machines(instance, use)])
        calendar = _clock(instance.horizon, pipeline_rows) if clock else np.zeros((instance.horizon + 1, 0))
        self._by_period = np.hstack([calendar, np.arcsinh(np.vstack([by_period, by_period[-1:]]))])
        self._fixed = np.arcsinh(_structure(instance, use))

    def __call__(self, observation: Mapping[str, Any]) -> Array:
        period = observation["period"]
        inventory = observation["inventory"]
        count = len(inventory)
        on_order = np.zeros((count, self._pipeline_rows, inventory.shape[1]))
        if "on_order" in observation:
            on_order[:, : observation["on_order"].shape[1]] = observation["on_order"]
        backlog = observation.get("backlog", np.zeros((count, len(self._backlog_unit))))
        position = State(0, inventory, on_order, backlog, np.zeros(0)).position(self._instance)
        parts = [
            inventory / self._stock_unit,
            (position[:, self._instance.stock_index] - self._position_centre[period]) / self._position_unit[period],
            (on_order / self._stock_unit).reshape(count, -1),
            backlog / self._backlog_unit,
            (observation["last_demand"] - self._demand_centre[period]) * self._demand_weight[period],
            self._by_period[period],
            np.broadcast_to(self._fixed, (count, len(self._fixed))),
        ]
        return np.concatenate(parts, axis=1, dtype=np.float32).clip(-CLIP, CLIP)


def _clock(horizon: int, pipeline_rows: int) -> Array:
    left = np.arange(horizon, -1, -1)
    is_among_last = left[:, None] == 1 + np.arange(pipeline_rows + _LAST_PERIODS)
    return np.column_stack([is_among_last, np.log1p(left / _PERIODS_IN_A_YEAR)])


def _money_unit(instance: Instance) -> float:
    """What an average period's demand is worth, if all of it is delivered rather than none."""
    worth = instance.net_price + instance.lost_sale_cost + instance.backorder_cost * instance.backorders
    return abs(float((worth * instance.mean_demand).sum(axis=1).mean())) or 1.0


def _components(instance: Instance, use: Array, spread: Array) -> Array:
    """(T, K I): each period's figures by component, with amounts in periods of use and money in `_money_unit`."""
    usual = positive(use.mean(axis=0))
    share = usual * len(instance.components) / _money_unit(instance)
    periods = np.arange(instance.horizon)[:, None]
    on_arrival = np.minimum(periods + instance.longest_time_to_product, instance.horizon - 1)
    to_come = np.cumsum(use[::-1], axis=0)[::-1] / (instance.horizon - periods)
    order_cost = np.append(instance.order_cost, 0)[instance.supplier_index]
    columns = [
        _safety_factor(instance, use) / 2,
        use / usual - 1,
        np.take_along_axis(use, on_arrival, axis=0) / usual - 1,
        to_come / usual - 1,
        spread / usual,
        instance.cost * share,
        instance.holding_cost * share * _HOLDING_PERIODS,
        instance.salvage_value * share,
        instance.lead_time / 2,
        usual / (usual + instance.inventory_limit),
        instance.setup_cost * share / usual,
        order_cost * share / usual,
        economic_cover(instance) / 2,
        instance.min_order / usual,
        instance.order_multiple / usual,
        1 - instance.yield_mean,
        instance.yield_std,
        instance.delay_probability,
        instance.level,
        instance.input_value(instance.cumulative_cost) * share,
        instance.stock_index != np.arange(len(usual)),
    ]
    return np.hstack([np.broadcast_to(column, use.shape) for column in columns])


def _safety_factor(instance: Instance, use: Array) -> Array:
    """(T, I): the newsvendor's, between a period's holding and what a shortage costs the component's products."""
    margin = instance.net_price + instance.lost_sale_cost - instance.kit_value(instance.cumulative_cost)
    at_stake = instance.backorder_cost if instance.backorders else margin.clip(0)
    too_few = instance.requirements_of(at_stake * instance.mean_demand)[:, instance.stock_index] / positive(use)
    chance = too_few / positive(too_few + instance.holding_cost)
    return ndtri(chance.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE))


def _products(instance: Instance) -> Array:
    """(T, K J)."""
    usual = positive(instance.mean_demand.mean(axis=0))
    share = usual * len(instance.products) / _money_unit(instance)
    rates = instance.net_price, instance.lost_sale_cost, instance.backorder_cost * instance.backorders
    sizes = np.log1p(instance.mean_demand) / _LARGE_DEMAND, instance.demand_std / usual
    return np.hstack([*sizes, *(rate * share for rate in rates)])


def _machines(instance: Instance, use: Array) -> Array:
    """(T, K M): the share of mean load in load and capacity together, and that of the set-ups."""
    load = instance.processing_time @ use.mean(axis=0)
    setups = instance.setup_time.sum(axis=1)
    breakdowns = np.broadcast_to(instance.breakdown_probability, instance.capacity.shape)
    return np.hstack([*(time / positive(time + instance.capacity) for time in (load, setups)), breakdowns])


def _structure(instance: Instance, use: Array) -> Array:
    """Each product's share of each component, each component's of each machine, and the kind of plant."""
    fits_memory("A family's description", 64.0 * np.prod(instance.sparse_bom.shape), "use atogym/ATO-v0")
    usual = use.mean(axis=0)
    bill = instance.bom * instance.mean_demand.mean(axis=0) / positive(usual)[:, None]
    load = instance.processing_time * usual
    dependence = [getattr(instance.demand, name, None) for name in ("autocorrelation", "correlation")]
    kind = [instance.backorders, instance.integer, *(0 if each is None else np.mean(each) for each in dependence)]
    sizes = np.log1p(usual) / _LARGE_DEMAND
    return np.concatenate([sizes, bill.ravel(), (load / positive(load.sum(axis=1))[:, None]).ravel(), kind])
