"""Tuning the base-stock rule by pathwise gradients.

The LP sees only expected inventory, so its levels miss what random leftovers cost. Simulated episodes do not.
"""

from dataclasses import replace

import numpy as np

from atogym._core.threads import serial_blas
from atogym._core.validation import Array
from atogym.models._base_stock.tuning_sample import Trials
from atogym.models._base_stock.zero_lead_time import BaseStockRule
from atogym.simulation import Episodes, Slopes

_STEPS = 32
_PATHS = 128
# Of a Newton step. The curvature is a rough guess, so whole steps overshoot.
_LEVEL_RATE = 0.4
_RESERVE_RATE = 0.15
_HALVING = 6  # The steps after which the rates have halved.
_LOOSE = 0.1  # How far a part moves by itself, against with its kits.
_LEAST_SPREAD = 0.05  # Of mean demand: added to the deviation, which limits a step.


def tune(start: BaseStockRule, flexibility: Array, trials: Trials, rationing: bool) -> BaseStockRule:
    """Take damped Newton steps, with `flexibility` (T, J) as each kit's inverse curvature.

    The result is kept only if it beats the start on paths of its own.
    """
    plant = trials.plant
    levels = untuned = replace(start, instance=plant)
    alone = _LOOSE * (plant.sparse_bom.power(2) @ flexibility.T).T
    most = plant.parts_of(plant.demand_std + _LEAST_SPREAD * plant.mean_demand)
    steps, paths = trials.effort(_STEPS, _PATHS)
    with serial_blas():
        for step in trials.rounds(steps):
            gradient, worth = _gradient(levels, trials.paths(paths))
            move = plant.parts_of(plant.kit_value(gradient) * flexibility) + gradient * alone
            rate = 1 / (1 + step / _HALVING)
            stock = (levels.stock + _LEVEL_RATE * rate * move.clip(-most, most)).clip(0)
            reserve = (levels.reserve + _RESERVE_RATE * rate * (worth - levels.reserve)).clip(0) * rationing
            levels = replace(levels, stock=stock, reserve=reserve)
        return replace(trials.best(untuned, levels), instance=start.instance)


def _gradient(levels: BaseStockRule, paths: Array) -> tuple[Array, Array]:
    """Each (T, I): the mean derivative of profit by the levels, and by what is left over."""
    plant = levels.instance
    episodes = Episodes(levels.instance, paths)
    periods = [levels.play(episodes) for _ in range(plant.horizon)]
    by_level = np.empty_like(levels.stock)
    by_leftover = np.empty_like(levels.stock)
    later = Slopes.at_end(episodes.state)
    for period, played in reversed(list(enumerate(periods))):
        by_left = later.inventory + plant.salvage_value if period == plant.horizon - 1 else later.inventory
        by_leftover[period] = (by_left * (played.outcome.discarded <= 0)).mean(axis=0)
        later, by_order, _ = levels.differentiate(played, later)
        by_level[period] = by_order.mean(axis=0)
    return by_level, by_leftover
