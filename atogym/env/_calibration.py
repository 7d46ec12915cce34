"""Fitting a learner's units to a plant. They come from its data alone: no model is solved for them."""

import numpy as np

from atogym._core.validation import Array
from atogym.env._spaces import action_space
from atogym.instance import Instance
from atogym.networks import Delays, Translation
from atogym.simulation import highest_reserve

_DEVIATIONS = 2.0  # Of demand, for each unit of action near 0.
_AMPLE = 4.0  # Deviations above the mean that the highest action covers.
_RESERVE_SLOPE = 0.25  # Of a component's cost, for each unit of action near 0.
_LEAST_SPREAD = 0.1  # Of mean need: the deviation that stands in where demand is certain.
_LEAST_MARGIN = 0.02  # Of a product's worth: the margin that stands in where it has none.
_NAMED_PERIODS = 52  # Earlier periods of a longer horizon are told apart by their data alone.


def translation(instance: Instance, form: str, rationing: bool) -> Translation:
    need = instance.parts_of(instance.mean_demand)
    spread = instance.parts_of(instance.demand_std)
    curves = [_stock_curve(instance, form, need, spread)]
    if rationing:
        curves.append(_reserve_curve(instance))
    centre, slope, top = (np.hstack(parts) for parts in zip(*curves, strict=True))
    informative = 0 if instance.sampler.independent else len(instance.products)
    seen = np.pad([instance.mean_demand, instance.demand_std], ((0, 0), (1, 0), (0, 0)))[:, :, :informative]
    return Translation(
        form,
        instance.integer,
        _positive((need + spread).mean(axis=0)),
        seen[0],
        _positive(seen[1]),
        _calendar(instance, need),
        centre,
        slope,
        np.maximum(top, centre + slope),
        _delays(instance, need, spread) if instance.has_delays else None,
    )


def _delays(instance: Instance, need: Array, spread: Array) -> Delays:
    """A position is measured from the need over its lead time, which it would equal before an average order."""
    centre = instance.over_lead_time(need) - np.take_along_axis(need, _arrival(instance), axis=0)
    unit = _positive(np.maximum(np.sqrt(instance.over_lead_time(spread**2)), _LEAST_SPREAD * need.mean(axis=0)))
    is_used = np.arange(len(instance.on_order))[:, None] < instance.lead_time
    is_used |= np.cumsum(instance.on_order[::-1], axis=0)[::-1] > 0
    waiting = len(instance.products) if instance.backorders else 0
    return Delays(
        np.vstack([centre, centre[-1:]]),
        np.vstack([unit, unit[-1:]]),
        is_used * _positive((need + spread).mean(axis=0)),
        _positive((instance.mean_demand + instance.demand_std).mean(axis=0))[:waiting],
        instance.sparse_bom[:, :waiting].toarray(),
    )


def _arrival(instance: Instance) -> Array:
    """(T, I): the period in which each period's order arrives, or else the last."""
    return np.minimum(np.arange(instance.horizon)[:, None] + instance.lead_time, instance.horizon - 1)


def reward_unit(instance: Instance) -> float:
    """The margin on an average period's demand, with a floor for plants that barely have one."""
    worth = instance.net_price + instance.lost_sale_cost + instance.backorder_cost
    parts = instance.kit_value(instance.cost)
    margin = np.maximum(worth - parts, _LEAST_MARGIN * np.maximum(worth, parts))
    return float((margin * instance.mean_demand).sum(axis=1).mean()) or 1.0


def _stock_curve(instance: Instance, form: str, need: Array, spread: Array) -> tuple[Array, Array, Array]:
    """Centred on the parts of mean demand. The top covers all the demand still to come, so a season can be prebuilt."""
    # A period of certain or no demand still needs room to move, and whole units need steps that survive rounding.
    least = np.maximum(0.25 * spread.mean(axis=0), _LEAST_SPREAD * need.mean(axis=0))
    top = np.cumsum(need[::-1], axis=0)[::-1] + _AMPLE * np.sqrt(np.cumsum(spread[::-1] ** 2, axis=0)[::-1])
    if form == "level":
        need = instance.over_lead_time(need)
        spread = np.sqrt(instance.over_lead_time(spread**2))
    else:
        need, spread = (np.take_along_axis(table, _arrival(instance), axis=0) for table in (need, spread))
        if instance.backorders:  # One order may have to make up for all that went before.
            top = top + top[0] + instance.parts_of(instance.initial_backlog)
    slope = _DEVIATIONS * np.maximum(spread, np.maximum(least, 2.0 * instance.integer * (least > 0)))
    pays_unsold = (instance.salvage_value > instance.cost).any(axis=0)
    top = top + pays_unsold * instance.horizon * action_space(instance, rationing=False).high
    return need, np.maximum(slope, 0.1 * pays_unsold * top), top


def _reserve_curve(instance: Instance) -> tuple[Array, Array, Array]:
    """Centred on what it would cost to replace a part in the next period."""
    centre = np.vstack([(instance.cost - instance.holding_cost)[1:].clip(0), instance.salvage_value])
    if instance.backorders:  # A part that is held back must still be bought for the order that waits.
        centre = np.zeros_like(centre)
    highest = np.broadcast_to(highest_reserve(instance), centre.shape)
    return (
        centre,
        np.maximum(_RESERVE_SLOPE * (instance.holding_cost if instance.backorders else instance.cost), 0.005 * highest),
        highest,
    )


def _calendar(instance: Instance, need: Array) -> Array:
    """The periods left, one-hot and as a share, and each index that varies: now, next, and over the rest."""
    left = np.arange(instance.horizon, -1, -1)
    named = left[:, None] == np.arange(min(instance.horizon, _NAMED_PERIODS), 0, -1)
    usual_need = need.mean(axis=0)
    usual_demand = instance.mean_demand.mean(axis=0)
    indices = [
        need @ instance.cost.mean(axis=0),
        instance.cost @ usual_need,
        instance.holding_cost @ usual_need,
        (instance.net_price + instance.lost_sale_cost + instance.backorder_cost) @ usual_demand,
        (instance.capacity / _positive(instance.capacity.mean(axis=0))).sum(axis=1),
    ]
    columns = [left / instance.horizon]
    for index in indices:
        if index.std() > 1e-9 * index.mean():
            now = np.append((index - index.mean()) / np.abs(index - index.mean()).max(), 0.0)
            columns += [now, np.append(now[1:], 0.0), np.cumsum(now[::-1])[::-1] / left.clip(1)]
    return np.column_stack([named, *columns])


def _positive(units: Array) -> Array:
    return np.where(units > 0, units, 1.0)
