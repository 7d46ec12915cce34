"""Cheaper sources and lots for what has been netted. A change stays only if the whole schedule then costs less."""

from collections import defaultdict
from functools import partial

import numpy as np

from atogym._core.validation import Array
from atogym.planning._netting.ledger import Ledger


def economize(ledger: Ledger, may_join: Array) -> None:
    """Netting looks at one shortage at a time. A large lot or an order cost may pay only over several, or over several
    components of a supplier. `may_join` (I,) is false for the components whose lots are left to a model.
    """
    network = ledger.network
    instance = network.instance
    by_supplier: dict[int, list[int]] = defaultdict(list)
    for way in reversed(network.bottom_up):
        if network.order_cost[way]:
            by_supplier[network.supplier[way]].append(way)
    shared = [ways for ways in by_supplier.values() if len(ways) > 1]

    def take_from(ways: list[int]) -> None:
        for way in ways:
            if len(network.ways[network.stock_index[way]]) > 1:
                ledger.order_again(network.stock_index[way], range(network.periods), way)
        joinable = [way for way in ways if may_join[way]]
        if joinable:
            _join(ledger, joinable)

    for component in reversed(network.bottom_up):
        ways = network.ways[component]
        for way in ways:
            if any(any(ledger.orders[each]) for each in ways):
                ledger.keep_if_cheaper(partial(take_from, [way]))
    for ways in shared:
        ledger.keep_if_cheaper(partial(take_from, ways))
    if instance.has_sources:
        _choose_each_source_again(ledger)


def _choose_each_source_again(ledger: Ledger) -> None:
    """What a source's last lot is left to cover may be too little for it."""
    network = ledger.network
    for component in reversed(network.bottom_up):
        ways = network.ways[component]
        if len(ways) < 2:
            continue
        arrivals = {
            period + network.lead_time[way] for way in ways for period in np.flatnonzero(ledger.orders[way]).tolist()
        }
        for arrival in sorted(arrivals, reverse=True):
            for way in ways:
                ledger.keep_if_cheaper(partial(ledger.order_again, component, [arrival], way))


def _join(ledger: Ledger, ways: list[int]) -> None:
    """Join the orders of each period to those before them, where that saves more than it holds."""
    network = ledger.network
    has_fixed_cost = any(network.order_cost[way] or any(network.setup_cost[way]) for way in ways)
    if not has_fixed_cost and all(len(network.ways[network.stock_index[way]]) == 1 for way in ways):
        return
    earlier = None
    for period in range(network.periods):
        ordered = [way for way in ways if ledger.orders[way][period]]
        if not ordered:
            continue
        if earlier is None or not ledger.keep_if_cheaper(partial(ledger.bring_forward, ordered, period, earlier)):
            earlier = period
