"""Fitting a learner's units to a plant. They come from its data alone: no model is solved for them."""

from dataclasses import replace

import numpy as np

from atogym._core.validation import Array, fits_memory
from atogym.env._spaces import highest_order
from atogym.instance import Instance
from atogym.networks import Delays, Supply, Translation
from atogym.simulation import Cycle, economic_cover, highest_reserve, info_keys, lot_above

_DEVIATIONS = 2.0  # Of demand, for each unit of action near 0.
_AMPLE = 4.0  # Deviations above the mean that the highest action covers.
_RESERVE_SLOPE = 0.25  # Of a component's cost, for each unit of action near 0.
_LEAST_SPREAD = 0.1  # Of mean need: the deviation that stands in where demand is certain.
_LEAST_MARGIN = 0.02  # Of a product's worth: the margin that stands in where it has none.
_TRIGGER = 0.5  # Of a usual lot: an action that asks for less means "not now".
_SOURCE_SHARE = 0.5  # Of the need over its lead time: a second source's level at action 0, so that it seldom orders.
_NAMED_PERIODS = 52  # Earlier periods of a longer horizon are told apart by their data alone.


def use_and_spread(instance: Instance) -> tuple[Array, Array]:
    """Each (T, I): the components of mean demand, and of one deviation. A source has those of what it supplies."""
    moments = instance.mean_demand, instance.demand_std
    use, spread = (instance.requirements_of(moment)[:, instance.stock_index] for moment in moments)
    return use, spread


def translation(instance: Instance, form: str, rationing: bool) -> Translation:
    need, spread = use_and_spread(instance)
    supply = _supply(instance, need) if "setup_cost" in info_keys(instance) else None
    curves = [_stock_curve(instance, form, need, spread, supply.trigger if supply else 0.0)]
    if rationing:
        curves.append(_reserve_curve(instance))
    centre, slope, top = (np.hstack(parts) for parts in zip(*curves, strict=True))
    informative = 0 if instance.sampler.independent else len(instance.products)
    seen = np.pad([instance.mean_demand, instance.demand_std], ((0, 0), (1, 0), (0, 0)))[:, :, :informative]
    return Translation(
        form,
        instance.integer,
        positive((need + spread).mean(axis=0)),
        seen[0],
        positive(seen[1]),
        _calendar(instance, need),
        centre,
        slope,
        np.maximum(top, centre + slope),
        _delays(instance, need, spread) if instance.has_delays or supply else None,
        supply,
    )


def by_phase(whole: Translation, cycle: Cycle) -> Translation:
    """The tables of the cycle's long plant, cut to one row a phase. Nothing in them tells of an end."""
    rows = slice(cycle.start, cycle.start + cycle.length)
    tables = {name: getattr(whole, name)[rows] for name in ("demand_centre", "demand_unit", "centre", "slope", "top")}
    delays = whole.delays and replace(
        whole.delays, position_centre=whole.delays.position_centre[rows], position_unit=whole.delays.position_unit[rows]
    )
    return replace(whole, calendar=_phases(cycle.length), delays=delays, **tables)


def _phases(length: int) -> Array:
    """Each phase as a point on a circle, and also one-hot if they are few. One phase needs neither."""
    angle = 2 * np.pi * np.arange(length) / length
    named = np.eye(length, length if length <= _NAMED_PERIODS else 0)
    return np.column_stack([named, np.sin(angle), np.cos(angle)]) if length > 1 else np.zeros((1, 0))


def capped(whole: Translation, max_order: Array) -> Translation:
    """Where an action is an amount to make, action 1 stands for `max_order`, as far as that is finite."""
    if whole.form != "production":
        return whole
    limit = np.append(max_order, np.full(whole.outputs - len(max_order), np.inf))
    top = np.where(np.isfinite(limit), limit, whole.top)
    centre = np.minimum(whole.centre, top)
    supply = whole.supply
    if supply:  # Or else every action might mean "not now".
        supply = replace(supply, trigger=np.minimum(supply.trigger, max_order / 2))
    return replace(whole, centre=centre, slope=np.minimum(whole.slope, top - centre), top=top, supply=supply)


def _supply(instance: Instance, need: Array) -> Supply:
    count = len(instance.components)
    fits_memory("The normalised environment", 24.0 * count**2, "use atogym/ATO-v0")
    echelon = instance.echelon(instance.pooled(np.eye(count)))[:, instance.stock_index]
    smallest = lot_above(instance, np.full(count, 1e-6)) * (instance.min_order + instance.order_multiple > 0)
    usual_lot = np.maximum(economic_cover(instance) * need.mean(axis=0), smallest)
    return Supply(echelon, instance.yield_mean, _TRIGGER * usual_lot, smallest, instance.order_multiple)


def position_scales(instance: Instance, need: Array, spread: Array) -> tuple[Array, Array]:
    """Each (T + 1, I). A position is measured from the need over its lead time, as before an average order."""
    centre = _until_used(instance, need) - np.take_along_axis(need, _arrival(instance), axis=0)
    unit = positive(np.maximum(np.sqrt(_until_used(instance, spread**2)), _LEAST_SPREAD * need.mean(axis=0)))
    return np.vstack([centre, centre[-1:]]), np.vstack([unit, unit[-1:]])


def _delays(instance: Instance, need: Array, spread: Array) -> Delays:
    is_used = np.arange(len(instance.on_order))[:, None] < np.maximum(
        instance.lead_time, instance.delay_probability > 0
    )
    is_used |= np.cumsum(instance.on_order[::-1], axis=0)[::-1] > 0
    waiting = len(instance.products) if instance.backorders else 0
    return Delays(
        *position_scales(instance, need, spread),
        is_used * positive((need + spread).mean(axis=0)),
        positive((instance.mean_demand + instance.demand_std).mean(axis=0))[:waiting],
        instance.sparse_bom[:, :waiting].toarray(),
    )


def _arrival(instance: Instance) -> Array:
    """(T, I): the period in which each period's order reaches a product, or else the last."""
    return np.minimum(np.arange(instance.horizon)[:, None] + instance.longest_time_to_product, instance.horizon - 1)


def _until_used(instance: Instance, amounts: Array) -> Array:
    return instance.over_lead_time(amounts, instance.longest_time_to_product)


def reward_unit(instance: Instance) -> float:
    """The margin on an average period's demand, with a floor for plants that barely have one."""
    worth = instance.net_price + instance.lost_sale_cost + instance.backorder_cost
    parts = instance.kit_value(instance.cumulative_cost)
    margin = np.maximum(worth - parts, _LEAST_MARGIN * np.maximum(worth, parts))
    return float((margin * instance.mean_demand).sum(axis=1).mean()) or 1.0


def _stock_curve(
    instance: Instance, form: str, need: Array, spread: Array, trigger: Array | float
) -> tuple[Array, Array, Array]:
    """Centred on the parts of mean demand. The top covers all the demand still to come, so a season can be prebuilt."""
    # A period of certain or no demand still needs room to move, and whole units need steps that survive rounding.
    least = np.maximum(0.25 * spread.mean(axis=0), _LEAST_SPREAD * need.mean(axis=0))
    top = np.cumsum(need[::-1], axis=0)[::-1] + _AMPLE * np.sqrt(np.cumsum(spread[::-1] ** 2, axis=0)[::-1])
    if form == "level":
        need = _until_used(instance, need)
        spread = np.sqrt(_until_used(instance, spread**2))
    else:
        need, spread = (np.take_along_axis(table, _arrival(instance), axis=0) for table in (need, spread))
        if instance.backorders:  # One order may have to make up for all that went before.
            top = top + top[0] + instance.requirements_of(instance.initial_backlog)[instance.stock_index]
    slope = _DEVIATIONS * np.maximum(spread, np.maximum(least, 2.0 * instance.integer * (least > 0)))
    pays_unsold = (instance.salvage_value > instance.cumulative_cost).any(axis=0)
    top = top + pays_unsold * instance.horizon * np.maximum(highest_order(instance) * (1 + 1e-9), 1.0)
    is_source = instance.stock_index != np.arange(len(instance.components))
    centre = need + trigger if form == "level" else np.maximum(need, trigger)  # Action 0 orders when `need` runs out.
    centre = np.where(is_source, _SOURCE_SHARE * need * (form == "level"), centre)
    return centre, np.maximum(slope + 2 * trigger, 0.1 * pays_unsold * top), top + 4 * trigger


def _reserve_curve(instance: Instance) -> tuple[Array, Array, Array]:
    """Centred on what it would cost to replace a part in the next period."""
    centre = np.vstack([(instance.cumulative_cost - instance.holding_cost)[1:].clip(0), instance.salvage_value])
    if instance.backorders:  # A part that is held back must still be bought for the order that waits.
        centre = np.zeros_like(centre)
    highest = np.broadcast_to(highest_reserve(instance), centre.shape)
    return (
        centre,
        np.maximum(
            _RESERVE_SLOPE * (instance.holding_cost if instance.backorders else instance.cumulative_cost),
            0.005 * highest,
        ),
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
        (instance.capacity / positive(instance.capacity.mean(axis=0))).sum(axis=1),
    ]
    columns = [left / instance.horizon]
    for index in indices:
        if index.std() > 1e-9 * index.mean():
            now = np.append((index - index.mean()) / np.abs(index - index.mean()).max(), 0.0)
            columns += [now, np.append(now[1:], 0.0), np.cumsum(now[::-1])[::-1] / left.clip(1)]
    return np.column_stack([named, *columns])


def positive(units: Array) -> Array:
    """Units to divide by: 1 stands in for none."""
    return np.where(units > 0, units, 1.0)
