"""The spaces of `atogym/ATO-v0`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, known_keys
from atogym.instance import Instance
from atogym.simulation import State, highest_reserve, lot_above

_AMPLE = 10.0  # Deviations above mean demand, beyond which no one would make anything.


def observation_space(
    instance: Instance, padding: Mapping[str, tuple[int, ...]], periods: int, continuing: bool
) -> spaces.Dict:
    """`padding` replaces some shapes, and `periods` is the number of values that the clock can take."""
    shapes = {name: values.shape[1:] for name, values in State.initial(instance).observation().items()}
    del shapes["period"]
    boxes = {name: spaces.Box(0, np.inf, shape, np.float64) for name, shape in (shapes | dict(padding)).items()}
    return spaces.Dict({**boxes, "phase" if continuing else "period": spaces.Discrete(periods)})


def action_space(instances: Sequence[Instance], rationing: bool, max_order: Array | None) -> spaces.Box:
    """One for all the plants. `max_order` replaces the top wherever it is finite."""
    tops = [highest_order(instance) for instance in instances]
    if rationing:
        tops = [np.append(top, highest_reserve(instance)) for top, instance in zip(tops, instances, strict=True)]
    high = np.maximum(np.max(tops, axis=0) * (1 + 1e-9), 1.0)
    if max_order is not None:
        np.copyto(high[: len(max_order)], max_order, where=np.isfinite(max_order))
    return spaces.Box(np.zeros_like(high), high, dtype=np.float64)


def checked_max_order(instance: Instance, max_order: Any) -> Array | None:
    """(I,), from a number, one a component, or a dict of some by name. It is infinite where none is given."""
    if max_order is None:
        return None
    names = instance.components
    if isinstance(max_order, Mapping):
        known_keys("max_order", max_order, names)
        max_order = [max_order.get(name, np.inf) for name in names]
    values = array("max_order", in_order("max_order", max_order, names), infinite=True)
    values = array("max_order", values if values.ndim else np.full(len(names), values), (len(names),), infinite=True)
    smallest = np.maximum(instance.min_order, instance.order_multiple)
    if len(short := np.flatnonzero((values > 0) & (values < smallest))):
        raise InputError(
            f"max_order of {names[short[0]]!r} is {values[short[0]]:g}, so no action could order its smallest lot; "
            f"give at least {smallest[short[0]]:g}."
        )
    return values


def highest_order(instance: Instance) -> Array:
    """(I,): what the machines allow, or else the whole horizon's demand at ten deviations above its mean."""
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
    return np.where(time.any(axis=0), allowed.min(axis=0, initial=np.inf), needed)
