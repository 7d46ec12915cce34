"""Reserve prices under backorders, for plants that cannot serve every order.

Assembly serves whoever costs most to keep waiting, since a waiting order earns its price sooner or later. Where some
orders will never be served, that can give scarce components to a cheap product. Reserve prices mend it in two ways. One
that exceeds a product's cost of waiting, for each unit that it takes, keeps that product waiting. One that exceeds
them all keeps the component for the last period, in which the price does count.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._base_stock.tuning_sample import Contest
from atogym.simulation import highest_reserve

_LEFT_WAITING = 0.25  # Of a period's demand: a plan that leaves more at the end does not mean to serve it.
_ABOVE = 1.001  # Times a product's priority: what keeps it waiting.
_MOST_STARTS = 8  # Periods that are tried as the first in which components are held back.


def products_left_waiting(instance: Instance, sales: Array, demand: Array) -> Array:
    """(J,): those that a plan with these `sales` (T, J) leaves waiting, though they share a component with another."""
    if not instance.backorders or instance.horizon == 1:
        return np.zeros(len(instance.products), bool)
    unmet = instance.initial_backlog + (demand - sales).sum(axis=0)
    is_shared = np.diff(instance.sparse_bom.indptr) > 1
    return (unmet > _LEFT_WAITING * demand.mean(axis=0)) & (instance.kit_value(1.0 * is_shared) > 0)


def with_backorder_reserves(rule: OrderingRule, is_left_waiting: Array, contest: Contest) -> OrderingRule:
    """The rule with the reserve prices that earn most, which may be its own."""
    periods = rule.instance.horizon
    contest.enter(rule)
    for prices in _reserve_prices(rule.instance, is_left_waiting):
        for first in np.unique(np.linspace(0, periods - 2, _MOST_STARTS).astype(int)):
            reserve = prices * (np.arange(periods)[:, None] >= first)
            contest.challenge(replace(rule, reserve=reserve), is_owed=first == 0)
    return contest.best


def _reserve_prices(instance: Instance, is_left_waiting: Array) -> Iterator[Array]:
    """Each (T, I)."""
    holding = np.vstack([instance.holding_cost[1:], instance.holding_cost[-1:]])
    priority = _ABOVE * (instance.backorder_cost + instance.kit_value(holding))
    links = instance.sparse_bom.tocoo()
    highest = highest_reserve(instance)
    least = 1e-6 * highest  # More than what breaks a tie, where waiting and holding are free.

    # Each such product is kept waiting by the one of its components at which that holds back the least of the others.
    others = ~is_left_waiting[links.col]
    worth = (instance.net_price + instance.lost_sale_cost).mean(axis=0) * instance.mean_demand.mean(axis=0)
    prices = np.zeros_like(instance.cost)
    for product in np.flatnonzero(is_left_waiting):
        own = np.flatnonzero(links.col == product)
        needed = priority[:, product, None] / links.data[own] + least[links.row[own]]
        harm = []
        for component, price in zip(links.row[own], needed.mean(axis=0), strict=True):
            rivals = others & (links.row == component)
            is_held = price * links.data[rivals] >= priority.mean(axis=0)[links.col[rivals]]
            harm.append(worth[links.col[rivals]] @ (is_held + 1e-3))
        choice = int(np.argmin(harm))
        column = links.row[own[choice]]
        prices[:, column] = np.maximum(prices[:, column], needed[:, choice])
    yield prices

    # Where the plan gives up on several products, the dearest of them may deserve what there is.
    is_shared = np.diff(instance.sparse_bom.indptr) > 1
    is_contested = is_shared & (instance.parts_of(1.0 * is_left_waiting) > 0)
    yield np.broadcast_to(highest * is_contested, prices.shape)
