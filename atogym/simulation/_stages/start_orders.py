"""Orders start: each is cut to fit the machines, the stock of its inputs and its lots, and pays its set-up."""

import numpy as np

from atogym._core.jit import by_rows
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._feasibility.inputs import cut_to_inputs, differentiate_input_cut
from atogym.simulation._feasibility.machines import cut_to_machines, differentiate_machine_cut
from atogym.simulation._precomputed import precomputed
from atogym.simulation._scenario import Failures
from atogym.simulation._stages.receive import receive, rounding_of
from atogym.simulation._state import State


def start_orders(
    instance: Instance, state: State, good: Array, orders: Array, failures: Failures | None, *, lots: bool = True
) -> tuple[Array, Array]:
    """What is started (N, I), and whether each episode's orders had to be repaired. `good` has just been received."""
    production, repaired = cut_to_machines(instance, state.period, orders, _broken(failures), lots=lots)
    if instance.has_levels:
        stock = state.inventory + instance.pooled(good)
        production, were_cut = cut_to_inputs(instance, production, stock, *_at_once(instance, failures), lots=lots)
        repaired |= were_cut
    return production, repaired


def feasible_orders(instance: Instance, state: State, orders: Array, *, lots: bool = True) -> tuple[Array, Array]:
    """What the plant starts of the orders (N, I) if nothing fails, and whether each episode's had to change.

    They are cut to the machines and to the stock of their inputs, and rounded down to a lot unless `lots` is false.
    """
    state.check(instance)
    good = state.on_order[:, 0] if state.on_order.shape[1] else np.zeros(state.inventory.shape)
    return start_orders(instance, state, good, orders, None, lots=lots)


def setup_costs(instance: Instance, period: int, production: Array) -> Array:
    """(N,): the set-ups of all orders, and the order cost of each supplier who gets one."""
    if not instance.has_setups:
        return np.zeros(len(production))
    is_ordered = production > 0
    paid = by_rows(is_ordered, instance.setup_cost[period, :, None])
    if instance.order_cost.any():
        is_asked = (precomputed(instance).supplied @ is_ordered.T).T > 0
        paid += by_rows(is_asked, instance.order_cost[:, None])
    return paid[:, 0]


def differentiate_start(
    instance: Instance,
    state: State,
    orders: Array,
    failures: Failures | None,
    grad_production: Array,
    through_machines: bool,
) -> tuple[Array, Array | None]:
    """The derivatives by the orders, and by the stock of inputs as far as it limits them. Set-ups have none."""
    grad_stock = None
    if instance.has_levels:
        fitted = cut_to_machines(instance, state.period, orders, _broken(failures))[0]
        stock = state.inventory + instance.pooled(receive(instance, state.on_order, failures).good)
        at_once = _at_once(instance, failures)
        grad_production, grad_stock = differentiate_input_cut(instance, fitted, stock, *at_once, grad_production)
    if through_machines or failures is not None:
        arguments = instance, state.period, orders, _broken(failures), grad_production
        grad_production = differentiate_machine_cut(*arguments, through_overload=through_machines)
    return grad_production, grad_stock


def _broken(failures: Failures | None) -> Array | None:
    return None if failures is None else failures.is_broken


def _at_once(instance: Instance, failures: Failures | None) -> tuple[Array, Array]:
    """Each (N or 1, I): the share of an order that is good and in stock in its own period, and how that is rounded."""
    is_immediate = precomputed(instance).is_immediate[None]
    if failures is None:
        return is_immediate, np.zeros_like(is_immediate)
    return is_immediate * failures.good_share * (1 - failures.is_delayed), rounding_of(failures)
