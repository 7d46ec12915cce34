"""The schedule: what the firm orders need, then the proposed buffers, then safety stock, each as far as it fits."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array
from atogym.planning._netting.firm_orders import Promises
from atogym.planning._netting.ledger import Ledger
from atogym.planning._netting.lot_sizing import economize
from atogym.planning._netting.network import Network

_SPECK = 1e-3  # An order below this share of a period's mean use is a solver's rounding, and waits for the next.
_NEARLY = 0.99  # An order that has this share of its inputs makes do with them, rather than order specks of the rest.


@dataclass(frozen=True)
class Schedule:
    """Orders that can be carried out, and what they lead to at mean demand. Each array has one row a period.

    Attributes
    ----------
    orders, firm_orders
        (periods, I): all the orders, and those that the firm orders alone would take.
    forecast, forecast_sales
        (periods, J): the mean demand beyond the firm orders, and what is delivered of it.
    stock, discarded
        (periods, I): what is left at the end of each period, and what is thrown away as over the inventory limit.
    """

    orders: Array
    firm_orders: Array
    forecast: Array
    forecast_sales: Array
    stock: Array
    discarded: Array


def schedule_for(promises: Promises, proposal: Array, forecast: Array, safety_stock: Array) -> Schedule:
    """Follow the running totals of a `proposal` (any periods, I) for the components that have a `forecast` (T, J).

    The others serve firm orders alone. Nothing about their use is unsure, so netting is their whole plan, unless
    supply can fail.
    """
    network = promises.ledger.network
    instance = network.instance
    ledger = promises.ledger.copy()
    forecast = np.vstack([forecast, np.zeros((network.periods - len(forecast), forecast.shape[1]))])
    has_forecast = network.with_all_inputs(instance.parts_of(forecast.sum(axis=0)) > 0)
    is_at_risk = _rests_on(network, network.can_fail()) * (instance.mean_demand.sum(axis=0) + instance.initial_backlog)
    follows = has_forecast | network.with_all_inputs(instance.parts_of(is_at_risk) > 0)
    if network.has_cost_choices:
        economize(ledger, ~follows)
    firm_orders = ledger.schedule()
    _follow(ledger, proposal, follows)
    if safety_stock.any():
        _keep_safety_stock(ledger, forecast, safety_stock)
    sales = _sell(ledger, forecast)
    stock = np.array([ledger.stock(component) for component in range(len(instance.components))]).T
    excess = stock - instance.inventory_limit
    discarded = np.where(excess > network.tolerance, excess, 0.0)
    stock = np.where(stock > network.tolerance, np.minimum(stock, instance.inventory_limit), 0.0)
    return Schedule(ledger.schedule(), firm_orders, forecast, sales, stock, discarded)


def _rests_on(network: Network, is_chosen: Array) -> Array:
    """(J,): the products that any chosen component or source goes into, at any level."""
    is_reached = is_chosen.copy()
    for component in network.bottom_up:
        if is_reached[component] or any(is_reached[part] for part, _ in network.inputs[component]):
            is_reached[[component, network.stock_index[component]]] = True
    return network.instance.kit_value(1.0 * is_reached) > 0


def _follow(ledger: Ledger, proposal: Array, follows: Array) -> None:
    """Period by period and from the lowest level up, raise each order to the lot nearest to what is proposed so far."""
    network = ledger.network
    instance = network.instance
    use = instance.requirements_of(instance.mean_demand.mean(axis=0))[instance.stock_index]
    speck = (_SPECK * np.where(use > 0, use, proposal.max(axis=0))).tolist()
    components = [component for component in network.bottom_up if follows[component]]
    sourced = [way for way in components if len(network.ways[network.stock_index[way]]) > 1]

    for period, (own, totals) in enumerate(zip(proposal.tolist(), proposal.cumsum(axis=0).tolist(), strict=True)):
        for component in components:
            # Where nothing is proposed, catching up on earlier rounding would cost a set-up.
            if own[component] <= speck[component] or period + network.lead_time[component] >= network.periods:
                continue
            orders = ledger.orders[component]
            others = _from_other_sources(ledger, proposal, component, period)
            wanted = _nearest_lot(network, component, totals[component] - sum(orders[:period]) - others)
            extra = wanted - orders[period]
            if extra > speck[component]:
                inputs = network.inputs[component]
                covered = min((ledger.available(part, period) / units for part, units in inputs), default=extra)
                if _NEARLY * extra <= covered < extra and network.step[component] < 1:
                    wanted = network.lot_below(component, orders[period] + covered) or wanted
                ledger.order_more(component, period, wanted)
        # The firm orders need no source of their own where the proposed one covers them.
        for way in sourced:
            if ledger.orders[way][period]:
                ledger.cut_order(
                    way, period, _nearest_lot(network, way, totals[way] - sum(ledger.orders[way][:period]))
                )
        ledger.drop_surplus(period + 1)


def _from_other_sources(ledger: Ledger, proposal: Array, component: int, period: int) -> float:
    """How much of an order is needless, as earlier ones from other sources exceed the proposal and come no later."""
    network = ledger.network
    good = 0.0
    for way in network.ways[network.stock_index[component]]:
        end = min(period, period + network.lead_time[component] - network.lead_time[way] + 1)
        if way != component and end > 0:
            beyond = sum(ledger.orders[way][:end]) - float(proposal[:end, way].sum())
            good += max(beyond, 0.0) * network.good_share[way]
    return good / network.good_share[component]


def _nearest_lot(network: Network, component: int, quantity: float) -> float:
    below = network.lot_below(component, max(quantity, 0.0))
    above = network.lot_above(component, quantity)
    return below if quantity - below < above - quantity else above


def _keep_safety_stock(ledger: Ledger, forecast: Array, safety_stock: Array) -> None:
    """From the top level down, order so that mean demand leaves each safety stock, as soon as that can be done."""
    network = ledger.network
    instance = network.instance
    # Demand eats into safety stock, so the forecast that can be met counts too, whatever was proposed for it.
    sales = _sell(ledger.copy(), forecast)
    unmet = forecast - sales
    is_worth_making = instance.net_price[0] + instance.lost_sale_cost[0] > instance.kit_value(
        instance.cumulative_cost[0]
    )
    is_protected = (instance.kit_value(safety_stock) > 0) & is_worth_making
    use = instance.parts_of(sales)
    _take(ledger, use)
    for period, product in np.argwhere(unmet * is_protected > 0).tolist():
        kit = network.parts[product]
        sold = ledger.reserve_most(kit, period, unmet[period, product], 0.0)
        for part, units in kit:
            use[period, part] += sold * units
    for component in reversed(network.bottom_up):
        missing = min(safety_stock[component], network.limit[component])
        for period in range(network.periods):
            if missing > network.tolerance[component]:
                kept = ledger.reserve_most([(component, 1.0)], period, missing, network.unit[component])
                use[period, component] += kept
                missing -= kept
    _take(ledger, -use)


def _take(ledger: Ledger, use: Array) -> None:
    for period, component in np.argwhere(use).tolist():
        ledger.take_available(component, period, float(use[period, component]))


def _sell(ledger: Ledger, forecast: Array) -> Array:
    """(periods, J): what the stock that nothing else needs delivers of the forecast, the best margin first."""
    network = ledger.network
    instance = network.instance
    margin = instance.net_price[0] + instance.lost_sale_cost[0] - instance.kit_value(instance.cumulative_cost[0])
    by_margin = np.argsort(-margin, kind="stable").tolist()
    sales = np.zeros_like(forecast)
    waiting = np.zeros(forecast.shape[1])
    for period, demand in enumerate(forecast):
        due = (waiting + demand).tolist()
        for product in by_margin:
            if due[product] > 0:
                kit = network.parts[product]
                sold = min([due[product], *(ledger.available(part, period) / units for part, units in kit)])
                sales[period, product] = sold
                for part, units in kit:
                    ledger.take_available(part, period, sold * units)
        waiting = (due - sales[period]) * instance.backorders
    return sales
