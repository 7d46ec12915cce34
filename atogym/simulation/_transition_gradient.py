"""The derivative of profit through one period, taken backward along the path that was played."""

from typing import NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._precomputed import tables_of
from atogym.simulation._state import State
from atogym.simulation._transition import Outcome, priorities

_SERVED = 1 - 1e-9  # The share of what is due from which a product counts as fully served.


class Slopes(NamedTuple):
    """What one more unit of each part of a `State` adds to the profit from then on, in that part's shape."""

    inventory: Array
    on_order: Array
    backlog: Array

    @classmethod
    def at_end(cls, state: State) -> "Slopes":
        """Zeros: the last period's own reward holds the salvage."""
        return cls(np.zeros_like(state.inventory), np.zeros_like(state.on_order), np.zeros_like(state.backlog))


def differentiate_period(
    instance: Instance,
    state: State,
    action: Array,
    outcome: Outcome,
    later: Slopes,
    *,
    through_repair: bool = True,
    weight: Array | float = 1.0,
) -> tuple[Slopes, Array]:
    """The slopes by `state` at a fixed action, and by the order (N, I), given the `later` ones by the next state.

    The period's own reward counts `weight` times: a number, or (N, 1). Without `through_repair`, the second slope is by
    production, as if no machine could be overloaded. Rounding to whole units or lots counts as no step at all. Sales
    do not move smoothly with reserve prices, so those have no slope.
    """
    period = state.period
    tables = tables_of(instance)
    by_left = (later.inventory + weight * tables.salvage[period]) * (outcome.discarded <= 0)
    by_waiting = later.backlog if instance.backorders else 0.0  # A lost sale never reaches the backlog.
    by_unmet = by_waiting - weight * tables.unmet_cost[period]
    by_sale = weight * instance.net_price[period] - by_unmet - instance.kit_value(by_left)

    priority = priorities(instance, period, action)
    due = state.backlog + outcome.demand
    sales, by_scarcity = tables.assembler.solve(priority, state.inventory + outcome.arrivals, due, worth=by_sale)
    by_stock = by_left + by_scarcity
    by_backlog = later.backlog
    if instance.backorders:
        is_served = (priority > 0) & (sales >= _SERVED * due)
        by_backlog = by_unmet + is_served * (by_sale - instance.kit_value(by_scarcity))

    by_schedule = np.concatenate([(by_stock - weight * instance.cost[period])[:, None], later.on_order], axis=1)
    by_production = by_schedule[:, instance.lead_time, np.arange(len(instance.components))]
    by_order = by_production
    if through_repair:
        by_order = _through_repair(instance, period, action[:, : len(instance.components)], by_production)
    return Slopes(by_stock - weight * instance.holding_cost[period], by_schedule[:, :-1], by_backlog), by_order


def _through_repair(instance: Instance, period: int, order: Array, by_production: Array) -> Array:
    """On an overloaded machine, more of one component shrinks all those that the machine holds back."""
    is_placed = (order >= 0) & (period + instance.lead_time < instance.horizon)
    order = order * is_placed
    time = instance.processing_time
    if not len(time):
        return by_production * is_placed
    load = order @ time.T
    is_overloaded = load > instance.capacity[period]
    if not is_overloaded.any():
        return by_production * is_placed
    share = np.divide(instance.capacity[period], load, out=np.ones_like(load), where=is_overloaded)
    shares = np.where(time > 0, share[:, :, None], 1.0)
    kept = shares.min(axis=1)
    holds_back = shares.argmin(axis=1)[:, None] == np.arange(len(time))[:, None]
    earned = np.einsum("nmi,ni->nm", holds_back, by_production * order * kept * (kept < 1))
    by_load = np.divide(earned, load, out=np.zeros_like(load), where=is_overloaded)
    return (by_production * kept - by_load @ time) * is_placed
