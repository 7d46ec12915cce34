"""The state of a batch of episodes, and the checks on what a caller gives it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from atogym._checks import Array, array, known_keys
from atogym._errors import InputError
from atogym.env._dynamics import Period, play
from atogym.instance import Instance

Observation = dict[str, Any]

_BLOCK = 16  # Episodes drawn at a time: one call of the generator costs as much as dozens of draws.


class Episodes:
    """N episodes in step, along given demand paths (N, T, J)."""

    def __init__(self, instance: Instance, demand: Array, inventory: Array | None = None) -> None:
        self.instance, self.demand, self.period = instance, demand, 0
        opening = instance.initial_inventory if inventory is None else inventory
        self.inventory = np.broadcast_to(opening, (len(demand), len(instance.components))).copy()
        self.last: Period | None = None

    @property
    def ended(self) -> bool:
        return self.period == self.instance.horizon

    def observe(self) -> Observation:
        """Fresh arrays, one row an episode."""
        seen = self.demand[:, self.period - 1].copy() if self.period else np.zeros_like(self.demand[:, 0])
        return {"inventory": self.inventory.copy(), "last_demand": seen, "period": np.full(len(seen), self.period)}

    def step(self, action: Array) -> Period:
        if self.ended:
            raise ResetNeeded("The episode has ended; call reset() before step().")
        self.last = play(self.instance, self.period, self.inventory, action, self.demand[:, self.period])
        self.inventory, self.period = self.last.inventory, self.period + 1
        return self.last


class PathSource:
    """One environment's demand paths, in the order that its generator gives them."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._rng: np.random.Generator | None = None
        self._ready: list[Array] = []

    def take(self, rng: np.random.Generator) -> Array:
        if rng is not self._rng or not self._ready:
            sampler = self._instance._sampler
            self._rng, self._ready = rng, list(sampler.paths(sampler.start, self._instance.horizon, _BLOCK, rng))
        return self._ready.pop()


def first_row(observation: Observation) -> Observation:
    return {key: values[0] for key, values in observation.items()}


def as_batch(observation: Mapping[str, Any]) -> Observation:
    return {key: np.asarray(values)[None] for key, values in observation.items()}


def checked_action(action: Any, shape: tuple[int, ...]) -> Array:
    values = array("action", action, low=-np.inf)
    if values.shape != shape:
        by_two = values.ndim == len(shape) and values.shape[-1] in (2 * shape[-1], shape[-1] / 2)
        mend = ", or set `rationing` alike on the policy and the environment" * by_two
        raise InputError(f"action has shape {values.shape}; give shape {shape}{mend}.")
    return values


def checked_demand(instance: Instance, demand: Any, shape: tuple[int | str, ...]) -> Array:
    paths = array("demand", demand, (*shape, instance.horizon, len(instance.products)))
    return np.rint(paths) if instance.integer else paths


def replay(instance: Instance, options: Any, count: int | None = None) -> tuple[Array | None, Array | None]:
    """The demand and the inventory in `reset`'s options. With `count`, each is one for all or one an episode."""
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise InputError("options must be a dict, with the keys 'demand' or 'inventory'.")
    known_keys("options", options, ("demand", "inventory"))
    demand, inventory = options.get("demand"), options.get("inventory")
    if demand is not None:
        demand = checked_demand(instance, demand, (count,) if count and array("demand", demand).ndim == 3 else ())
        demand = np.broadcast_to(demand, (count or 1, *demand.shape[-2:]))
    if inventory is not None:
        each = (count,) if count and array("inventory", inventory).ndim == 2 else ()
        inventory = array("inventory", inventory, (*each, len(instance.components)))
    return demand, inventory


def observation_space(instance: Instance) -> spaces.Dict:
    return spaces.Dict(
        inventory=spaces.Box(0, np.inf, (len(instance.components),), np.float64),
        last_demand=spaces.Box(0, np.inf, (len(instance.products),), np.float64),
        period=spaces.Discrete(instance.horizon + 1),
    )


def action_space(instance: Instance, rationing: bool) -> spaces.Box:
    """Its top is what the machines allow, or else the whole horizon's demand at ten deviations above its mean."""
    time, ample = instance.processing_time, (instance.mean_demand + 10 * instance.demand_std).sum(axis=0)
    allowed = np.divide(instance.capacity.max(axis=0)[:, None], time, out=np.full(time.shape, np.inf), where=time > 0)
    limit = np.where(np.isfinite(instance.inventory_limit), instance.inventory_limit, 0)
    high = np.where(time.any(axis=0), allowed.min(axis=0, initial=np.inf), instance.bom @ ample + limit)
    if rationing:
        high = np.append(high, highest_reserve(instance))
    return spaces.Box(np.zeros_like(high), np.maximum(high * (1 + 1e-9), 1.0), dtype=np.float64)


def highest_reserve(instance: Instance) -> Array:
    """The reserve price of each component at which no product that uses it is worth selling."""
    best, bom = (instance.price + instance.lost_sale_cost).max(axis=0), instance.bom
    return np.divide(best, bom, out=np.zeros_like(bom), where=bom > 0).max(axis=1)
