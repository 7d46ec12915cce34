"""Cutting orders to the time that the machines have, and that cut's derivative."""

import numpy as np

from atogym._core.errors import InputError
from atogym._core.jit import for_kernel, kernel, step_kernel
from atogym._core.validation import Array, array
from atogym.instance import Instance
from atogym.simulation._feasibility.lots import DUST, UNREPORTED, lot_below
from atogym.simulation._precomputed import precomputed


def repair(instance: Instance, period: int, order: Array, *, lots: bool = True) -> tuple[Array, Array]:
    """Production (N, I) within the machines' time, and whether each order had to change.

    An order that would arrive after the last period is dropped, which is no repair. Negative entries become 0, each
    component is divided by the worst overload among its machines, and the result is rounded down to a lot, unless
    `lots` is false. `feasible_orders` minds the stock of inputs too.
    """
    return cut_to_machines(instance, period, order, None, lots=lots)


def cut_to_machines(
    instance: Instance, period: int, orders: Array, is_broken: Array | None, *, lots: bool = True
) -> tuple[Array, Array]:
    """As `repair`, without the orders that need a broken machine."""
    tables = precomputed(instance)
    production = _checked_copy(instance, period, orders)
    if is_broken is not None or period + tables.longest_lead_time >= instance.horizon:
        production *= _can_start(instance, period, is_broken)
    room, changed = _make_room_for_setups(instance, period, production, lots)
    if not _scale_down(production, tables.processing_time, room, changed):
        array("action", orders, low=-np.inf)  # It raises, and names the entry that is not finite.
    if instance.integer:
        production = np.floor(production + DUST)
    if lots and tables.has_lots:
        rounded = lot_below(instance, production)
        changed |= (production - rounded > UNREPORTED * (1 + production)).any(axis=1)
        production = rounded
    return production, changed


def differentiate_machine_cut(
    instance: Instance, period: int, orders: Array, is_broken: Array | None, grad: Array, *, through_overload: bool
) -> Array:
    """On an overloaded machine, more of one component shrinks all those that the machine holds back."""
    is_placed = (orders >= 0) & _can_start(instance, period, is_broken)
    time = instance.processing_time
    if not len(time) or not through_overload:
        return grad * is_placed
    placed = for_kernel(orders * is_placed)
    room = _make_room_for_setups(instance, period, placed, True)[0]
    is_placed &= placed == orders
    load = placed @ time.T
    is_overloaded = load > room
    if not is_overloaded.any():
        return grad * is_placed
    share = np.divide(room, load, out=np.ones_like(load), where=is_overloaded)
    shares = np.where(time > 0, share[:, :, None], 1.0)
    kept = shares.min(axis=1)
    holds_back = shares.argmin(axis=1)[:, None] == np.arange(len(time))[:, None]
    earned = np.einsum("nmi,ni->nm", holds_back, grad * placed * kept * (kept < 1))
    grad_load = np.divide(earned, load, out=np.zeros_like(load), where=is_overloaded)
    return (grad * kept - grad_load @ time) * is_placed


def _checked_copy(instance: Instance, period: int, orders: Array) -> Array:
    production = np.array(orders, float, order="C")
    if production.shape[1:] != (len(instance.components),):
        raise InputError(f"action has shape {production.shape}; give shape (episodes, {len(instance.components)}).")
    if not 0 <= period < instance.horizon:
        raise InputError(f"period is {period}; give one from 0 to {instance.horizon - 1}.")
    return production


def _can_start(instance: Instance, period: int, is_broken: Array | None) -> Array:
    """(I,) or (N, I): whether an order would arrive within the horizon, and needs no broken machine."""
    is_in_time = period + instance.lead_time < instance.horizon
    if is_broken is None or not is_broken.any():
        return is_in_time
    return is_in_time & (is_broken @ precomputed(instance).needs_machine == 0)


def _make_room_for_setups(instance: Instance, period: int, orders: Array, lots: bool) -> tuple[Array, Array]:
    """Drop, in place, the orders that can get no set-up. Returns the time left (N or 1, M), and who lost an order."""
    tables = precomputed(instance)
    if tables.setup_time is None:
        return tables.capacity[period : period + 1], np.zeros(len(orders), bool)
    smallest = tables.smallest_lot if lots else np.full(orders.shape[1], float(instance.integer))
    return _drop_setups(orders, tables.processing_time, tables.setup_time, tables.capacity[period], smallest)


@step_kernel
def _scale_down(orders: Array, time: Array, room: Array, changed: Array) -> bool:
    """Repair each order in place, and mark it if it `changed`. Returns whether all were finite."""
    is_finite = True
    kept = np.empty(orders.shape[1])
    for n, order in enumerate(orders):
        least = most = 0.0
        for i in range(len(order)):
            is_finite &= abs(order[i]) < np.inf
            least = min(least, order[i])
            most = max(most, order[i])
            order[i] = order[i] if order[i] > 0 else 0.0
            kept[i] = 1.0
        changed[n] |= least < -UNREPORTED * (1 + most)
        for m in range(len(time)):
            capacity = room[min(n, len(room) - 1), m]
            load = 0.0
            for i in range(len(order)):
                load += order[i] * time[m, i]
            if load > capacity:
                changed[n] |= load > capacity * (1 + UNREPORTED) + UNREPORTED
                for i in range(len(order)):
                    kept[i] = min(kept[i], capacity / load if time[m, i] > 0 else 1.0)
        for i in range(len(order)):
            order[i] *= kept[i]
    return is_finite


@step_kernel
def _drop_setups(
    orders: Array, time: Array, setup_time: Array, capacity: Array, smallest: Array
) -> tuple[Array, Array]:
    """An order below its smallest lot takes no set-up. Nor can more orders be set up than leave time to work.

    On the machine that its set-ups overload most, the order with the least work for its set-up time goes first.
    """
    room = np.empty((len(orders), len(time)))
    changed = np.zeros(len(orders), np.bool_)
    for n, order in enumerate(orders):
        for i in range(len(order)):
            if 0 < order[i] < smallest[i] * (1 - DUST):
                changed[n] |= order[i] > UNREPORTED
                order[i] = 0.0
        machine = _most_overloaded(order, time, setup_time, capacity, room[n])
        while machine >= 0:
            order[_least_worth_its_setup(order, time[machine], setup_time[machine])] = 0.0
            changed[n] = True
            machine = _most_overloaded(order, time, setup_time, capacity, room[n])
    return room, changed


@kernel
def _most_overloaded(order: Array, time: Array, setup_time: Array, capacity: Array, room: Array) -> int:
    """Fill `room`, and find the machine that its set-ups leave the least of it, or -1 if each can work."""
    worst = -1
    worst_share = np.inf
    for m in range(len(time)):
        setups = load = 0.0
        for i in range(len(order)):
            if order[i] > 0:
                setups += setup_time[m, i]
                load += time[m, i] * order[i]
        room[m] = max(capacity[m] - setups, 0.0)
        is_blocked = setups > capacity[m] * (1 + DUST) or (setups > 0 and load > 0 and room[m] <= DUST * load)
        if is_blocked and capacity[m] / setups < worst_share:
            worst = m
            worst_share = capacity[m] / setups
    return worst


@kernel
def _least_worth_its_setup(order: Array, time: Array, setup_time: Array) -> int:
    least = (np.inf, np.inf)
    chosen = -1
    for i in range(len(order)):
        if order[i] > 0 and setup_time[i] > 0:
            worth = (time[i] * order[i] / setup_time[i], -setup_time[i])
            if chosen < 0 or worth < least:
                least = worth
                chosen = i
    return chosen
