"""The lots that the levels above are about to start, which their inputs must cover.

An echelon level covers a steady flow, but a user that is made in lots takes a whole lot of its inputs at once. So the
position of each such user is projected over its inputs' lead times, at mean use and under its own rule. How far it then
stands above its `base`, the position that its inputs' levels allow for, lifts those levels. On known demand this is
MRP's netting.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import for_kernel, kernel
from atogym._core.validation import Array
from atogym.instance import Instance

_DUST = 1e-9  # Of a lot.


class Bill(NamedTuple):
    """For compiled loops. `reach` (I,) is how many periods of a component are projected, which may be none."""

    starts: Array
    inputs: Array
    amounts: Array
    build_order: Array
    stock_index: Array
    lead_time: Array
    reach: Array


class Tables(NamedTuple):
    """The rule's tables from the present period on, and then each component's figures."""

    stock: Array
    trigger: Array
    cap: Array
    base: Array
    flow: Array
    has_trigger: Array
    spread: Array
    multiple: Array
    smallest: Array
    good_share: Array


def is_projected(instance: Instance, has_trigger: Array) -> Array:
    """(I,): the stocked components with inputs that are made in lots, or that go into one that is."""
    is_stocked = instance.stock_index == np.arange(len(has_trigger))
    is_made = np.diff(instance.sparse_component_bom.tocsc().indptr) > 0
    return is_made & is_stocked & (instance.echelon(1.0 * has_trigger * is_stocked) > 0)


def bill_of(instance: Instance, has_trigger: Array) -> Bill:
    links = instance.sparse_component_bom.tocsc()
    users = np.repeat(np.arange(links.shape[1]), np.diff(links.indptr))
    is_needed = is_projected(instance, has_trigger)
    reach = np.zeros(len(has_trigger), np.int64)
    for _ in range(instance.level.max()):
        longest = np.zeros_like(reach)
        np.maximum.at(longest, instance.stock_index, instance.lead_time + reach.clip(1))
        np.maximum.at(reach, users, longest[links.indices] * is_needed[users])
    indices = (links.indptr, links.indices, instance.build_order, instance.stock_index, instance.lead_time)
    starts, inputs, *by_component = (np.array(each, np.int64) for each in indices)
    return Bill(starts, inputs, np.array(links.data, float), *by_component, reach)  # type: ignore[call-arg]


def lifts(bill: Bill, tables: Tables, shortfall: Array) -> tuple[Array, Array]:
    """What is added to each level (N, I), and in which projected periods an order reached its level (N, I, reach)."""
    periods = min(int(bill.reach.max()), len(tables.stock))
    return _project(bill, Tables._make(map(for_kernel, tables)), for_kernel(shortfall), periods)


def differentiate_lifts(bill: Bill, reached: Array, grad_lift: Array) -> tuple[Array, Array]:
    """The derivatives by the shortfalls (N, I), and by the levels from the present period on (reach, I)."""
    return _reverse_projection(bill, reached, for_kernel(grad_lift))


@kernel
def _project(bill: Bill, tables: Tables, shortfall: Array, periods: int) -> tuple[Array, Array]:
    episodes, components = shortfall.shape
    lift = np.zeros((episodes, components))
    reached = np.zeros((episodes, components, periods), np.bool_)
    need = np.empty((components, periods))  # Of each stock, beyond its level, for the orders that start in a period.
    for n in range(episodes):
        need[:] = 0.0
        for k in bill.build_order[::-1]:
            stock = bill.stock_index[k]
            lead_time = bill.lead_time[k]
            lift[n, k] = need[stock, lead_time] if lead_time < periods else 0.0
            position = tables.stock[0, k] - shortfall[n, k]
            for step in range(min(bill.reach[k], periods)):
                lifted = need[stock, step + lead_time] if step + lead_time < periods else 0.0
                short = tables.stock[step, k] + lifted - position
                order = max(min(short, tables.cap[step, k]), 0.0)
                if tables.has_trigger[k] and order > 0:
                    # Use may be a deviation above its mean, and a lot whose inputs are late cannot start at all.
                    lowest = position - tables.spread[k] * np.sqrt(step)
                    is_due = lowest < tables.trigger[step, k] + lifted - _DUST * order
                    order /= tables.good_share[k]
                    if tables.multiple[k] > 0:
                        order = np.ceil(order / tables.multiple[k] - 0.5 - _DUST) * tables.multiple[k]
                    order = max(order, tables.smallest[k]) * tables.good_share[k] if is_due else 0.0
                reached[n, k, step] = order > 0 and abs(order - short) <= tables.multiple[k] / 2 + _DUST * order
                position += order
                for entry in range(bill.starts[k], bill.starts[k + 1]):
                    need[bill.inputs[entry], step] += bill.amounts[entry] * (position - tables.base[step, k])
                position -= tables.flow[step, k]
    return lift, reached


@kernel
def _reverse_projection(bill: Bill, reached: Array, grad_lift: Array) -> tuple[Array, Array]:
    episodes, components, periods = reached.shape
    grad_shortfall = np.zeros((episodes, components))
    grad_stock = np.zeros((periods, components))
    grad_need = np.empty((components, periods))
    for n in range(episodes):
        grad_need[:] = 0.0
        for k in bill.build_order:
            stock = bill.stock_index[k]
            lead_time = bill.lead_time[k]
            grad_position = 0.0
            for step in range(min(bill.reach[k], periods) - 1, -1, -1):
                for entry in range(bill.starts[k], bill.starts[k + 1]):
                    grad_position += bill.amounts[entry] * grad_need[bill.inputs[entry], step]
                if reached[n, k, step]:
                    grad_stock[step, k] += grad_position
                    if step + lead_time < periods:
                        grad_need[stock, step + lead_time] += grad_position
                    grad_position = 0.0
            grad_shortfall[n, k] = -grad_position
            grad_stock[0, k] += grad_position
            if lead_time < periods:
                grad_need[stock, lead_time] += grad_lift[n, k]
    return grad_shortfall, grad_stock
