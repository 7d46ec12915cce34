"""Plain netting, without lots, machines or buffers: what a plan is measured against."""

from typing import NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.planning._netting.network import Network


class Netting(NamedTuple):
    """Running totals (periods, I) of each component's requirements and orders. What is past due is due now."""

    requirements: Array
    orders: Array


def net(network: Network, demand: Array, safety_stock: Array) -> Netting:
    """Net `demand` (periods, J) against stock and receipts, from the top level down, from the cheapest source."""
    instance = network.instance
    required = instance.parts_of(demand.cumsum(axis=0)).T.copy()
    supply = (instance.initial_inventory - safety_stock + network.receipts().cumsum(axis=0)).T
    orders = np.zeros_like(required)
    periods = np.arange(network.periods)
    for component in reversed(network.bottom_up):
        if not network.ways[component]:
            continue
        way = network.ways[component][0]
        missing = np.maximum.accumulate((required[component] - supply[component]).clip(0))
        arrival = (periods + network.lead_time[way]).clip(max=network.periods - 1)
        orders[way] = missing[arrival] / network.good_share[way]
        for part, units in network.inputs[way]:
            required[part] += units * orders[way]
    return Netting(required.T, orders.T)
