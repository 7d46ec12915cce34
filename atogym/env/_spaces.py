"""The spaces of `atogym/ATO-v0`."""

import numpy as np
from gymnasium import spaces

from atogym.instance import Instance
from atogym.simulation import State, highest_reserve, lot_above

_AMPLE = 10.0  # Deviations above mean demand, beyond which no one would make anything.


def observation_space(instance: Instance) -> spaces.Dict:
    shown = State.initial(instance).observation()
    del shown["period"]
    boxes = {name: spaces.Box(0, np.inf, values.shape[1:], np.float64) for name, values in shown.items()}
    return spaces.Dict({**boxes, "period": spaces.Discrete(instance.horizon + 1)})


def action_space(instance: Instance, rationing: bool) -> spaces.Box:
    """Its top is what the machines allow, or else the whole horizon's demand at ten deviations above its mean."""
    time = instance.processing_time
    ample = (instance.mean_demand + _AMPLE * instance.demand_std).sum(axis=0)
    allowed = np.divide(instance.capacity.max(axis=0)[:, None], time, out=np.full(time.shape, np.inf), where=time > 0)
    limit = np.where(np.isfinite(instance.inventory_limit), instance.inventory_limit, 0)
    needed = instance.requirements_of(ample + instance.initial_backlog) + instance.echelon(limit)
    if instance.has_sources:  # A source may have inputs of its own.
        is_source = instance.stock_index != np.arange(len(needed))
        needed = needed + instance.echelon(instance.inputs_of(needed[instance.stock_index] * is_source))
    needed = needed[instance.stock_index] / instance.yield_mean
    needed = lot_above(instance, needed) if instance.has_lots else needed
    if instance.has_levels:  # A lot of the level above may take more than demand does.
        needed = np.maximum(needed, instance.echelon(instance.inputs_of(instance.min_order + instance.order_multiple)))
    high = np.where(time.any(axis=0), allowed.min(axis=0, initial=np.inf), needed)
    if rationing:
        high = np.append(high, highest_reserve(instance))
    return spaces.Box(np.zeros_like(high), np.maximum(high * (1 + 1e-9), 1.0), dtype=np.float64)
