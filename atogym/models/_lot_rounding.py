"""Rounding orders to lots, up or down by expected profit."""

import numpy as np
from scipy import special

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import Episodes, State, feasible_orders, lot_above, lot_below, repair

_LEAST_SPREAD = 1e-3  # Of the mean. Certain demand is given this much, so that one formula serves.


def feasible_order(instance: Instance, state: State, wanted: Array) -> Array:
    """(N, I): what to order where a rule or a model wants `wanted`, within capacity and in whole lots.

    Each part takes the lot above where that earns more than the lot below, as long as the machines have the time.
    """
    if not instance.has_lots:
        return feasible_orders(instance, state, wanted)[0]
    wanted = repair(instance, state.period, wanted, lots=False)[0]
    order = lot_below(instance, wanted)
    above = lot_above(instance, wanted)
    gain = _gain_from_rounding_up(instance, state, order, above)
    if not instance.machines:
        return np.where(gain > 0, above, order)
    for own, more, gains in zip(order, above, gain, strict=True):
        spare = instance.capacity[state.period] - instance.processing_time @ own
        for part in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
            time = instance.processing_time[:, part] * (more[part] - own[part])
            if (time <= spare + 1e-9).all():
                own[part] = more[part]
                spare = spare - time
    return order


def schedule_in_lots(instance: Instance, schedule: Array) -> Array:
    """(periods, I): orders in whole lots whose running total follows that of `schedule`, under mean demand."""
    episodes = Episodes(instance, instance.mean_demand[None])
    behind = np.zeros_like(schedule[:1])
    rows = []
    for wanted in schedule:
        order = feasible_order(instance, episodes.state, behind + wanted)
        behind = behind + wanted - order
        rows.append(order[0])
        if len(rows) < len(schedule):
            episodes.step(order)
    return np.array(rows)


def _gain_from_rounding_up(plant: Instance, state: State, below: Array, above: Array) -> Array:
    """Each part is judged alone, on a gamma distribution of its use, with the whole margin of its products at stake.

    The larger lot must pay twice over. Against ordering it a period later, it saves shortage in the period of its
    arrival and costs holding there: the optimal rule for ordering in batches (Veinott, 1965). Against never ordering
    it, it saves shortage to the end, and costs its holding and what it loses as leftover.
    """
    period = state.period
    parts = np.arange(len(plant.components))
    position = state.position(plant)
    arrival = np.minimum(period + plant.lead_time, plant.horizon - 1)
    demand = plant.mean_demand[period:]
    mean = np.cumsum(plant.parts_of(demand), axis=0)
    variance = np.cumsum((plant.sparse_bom.power(2) @ (plant.demand_std[period:] ** 2).T).T, axis=0)

    def used_by(step: Array | int) -> Array:
        """How much of the difference between the two lots is expected to be used by the end of `step`."""
        moments = mean[step, parts], variance[step, parts]
        return _shortage(position + below, *moments) - _shortage(position + above, *moments)

    def per_part(rates: Array) -> Array:
        """The mean of a product's rate over a unit of each of its parts."""
        return ((plant.sparse_bom > 0) @ (demand * rates).sum(axis=0)) / np.maximum(mean[-1], 1e-300)

    margin = per_part((plant.net_price + plant.lost_sale_cost - plant.kit_value(plant.cost))[period:].clip(0))
    waiting = per_part(plant.backorder_cost[period:]) * plant.backorders
    extra = above - below
    holding = plant.holding_cost[np.minimum(arrival + 1, plant.horizon - 1), parts]
    at_once = used_by(arrival - period)
    in_all = used_by(len(demand) - 1)
    later_periods = plant.horizon - 1 - arrival

    urgency = np.where(plant.backorders & (later_periods > 0), waiting, margin + waiting)
    against_later = urgency * at_once - holding * (extra - at_once)
    unused = extra - (at_once + in_all) / 2
    lost_on_leftover = (plant.cost[arrival, parts] - plant.salvage_value) * (extra - in_all)
    waits_saved = waiting * (at_once + later_periods * (at_once + in_all) / 2)
    against_never = margin * in_all + waits_saved - holding * later_periods * unused - lost_on_leftover
    return np.where(later_periods > 0, np.minimum(against_later, against_never), against_never)


def _shortage(supply: Array, mean: Array, variance: Array) -> Array:
    """E max(use - supply, 0), for a gamma distribution of use."""
    mean = np.maximum(mean, 1e-100)
    scale = np.maximum(variance, (_LEAST_SPREAD * mean) ** 2) / mean
    shape = mean / scale
    standard = supply.clip(0) / scale
    return mean * special.gammaincc(shape + 1, standard) - supply * special.gammaincc(shape, standard)
