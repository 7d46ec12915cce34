"""What is due arrives, unless it is delayed. It is paid for in full, and its good share joins the stock."""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import step_kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._precomputed import precomputed
from atogym.simulation._scenario import Failures


class Deliveries(NamedTuple):
    """A period's `arrivals`, those that are `good` and what was `delayed`, each (N, I); and the next `on_order`."""

    arrivals: Array
    good: Array
    delayed: Array
    on_order: Array


def receive(instance: Instance, on_order: Array, failures: Failures | None) -> Deliveries:
    """The orders of earlier periods."""
    episodes, rows, components = on_order.shape
    if not rows:
        nothing = np.zeros((episodes, components))
        return Deliveries(nothing, nothing, nothing, on_order)
    later = np.zeros(on_order.shape)
    later[:, :-1] = on_order[:, 1:]
    return _deliver(instance, on_order[:, 0], later, failures)


def receive_started(instance: Instance, so_far: Deliveries, production: Array, failures: Failures | None) -> Deliveries:
    """With this period's own orders, of which those without a lead time are due at once."""
    due = production
    if so_far.on_order.shape[1]:
        due = _place(production, precomputed(instance).lead_time, so_far.on_order)
    if failures is None:
        arrivals = so_far.arrivals + due
        return Deliveries(arrivals, arrivals, so_far.delayed, so_far.on_order)
    now = _deliver(instance, due, so_far.on_order, failures)
    return Deliveries(
        so_far.arrivals + now.arrivals, so_far.good + now.good, so_far.delayed + now.delayed, now.on_order
    )


@step_kernel
def _place(production: Array, lead_time: Array, on_order: Array) -> Array:
    """Add the orders with a lead time to the next period's `on_order`, in place, and return the others."""
    due = np.zeros_like(production)
    for n in range(len(production)):
        for i in range(len(lead_time)):
            if lead_time[i]:
                on_order[n, lead_time[i] - 1, i] += production[n, i]
            else:
                due[n, i] = production[n, i]
    return due


def _deliver(instance: Instance, due: Array, later: Array, failures: Failures | None) -> Deliveries:
    """What slips is added to the first row of `later`, in place."""
    if failures is None:
        return Deliveries(due, due, np.zeros(due.shape), later)
    delayed = due * failures.is_delayed
    if later.shape[1]:
        later[:, 0] += delayed
    arrivals = due - delayed
    good = arrivals * failures.good_share
    if instance.integer:
        whole = np.minimum(np.floor(good + rounding_of(failures)), arrivals)
        good = np.where(good < arrivals, whole, good)
    return Deliveries(arrivals, good, delayed, later)


def rounding_of(failures: Failures) -> Array:
    """(N, I): what is added to the good units of an integer plant, before they are rounded down."""
    return np.full(failures.good_share.shape, 0.5) if failures.rounding is None else failures.rounding


def differentiate_due(
    instance: Instance, grad_stock: Array, cost: Array, grad_on_order: Array, failures: Failures | None
) -> Array:
    """(N, I): the derivative by what is due, from those by the stock that it joins and by the next `on_order`."""
    grad_good = grad_stock[:, instance.stock_index] if instance.has_sources else grad_stock
    if failures is None:
        return grad_good - cost
    grad_arrived = failures.good_share * grad_good - cost
    return np.where(failures.is_delayed, grad_on_order[:, 0], grad_arrived) if grad_on_order.shape[1] else grad_arrived
