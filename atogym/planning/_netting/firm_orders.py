"""When each firm order is delivered: on time wherever that can be done, and otherwise as early as possible."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from atogym.planning._netting.firm_order_program import best_deliveries
from atogym.planning._netting.ledger import Ledger, Need, Shortage
from atogym.planning._netting.network import Network
from atogym.planning._terms import FirmOrder

_ROUNDING = 1e-6  # Of an order.


class Delivery(NamedTuple):
    """Some or all of a firm order. A `period` of None is beyond all that were planned."""

    order: FirmOrder
    period: int | None
    quantity: float

    @property
    def is_late(self) -> bool:
        """Whether it comes after the period for which it was wanted."""
        return self.period is None or self.period > self.order.ready_by


@dataclass(frozen=True)
class Promises:
    """The deliveries, a ledger that holds only what they need, and what keeps each late one from coming sooner."""

    deliveries: list[Delivery]
    ledger: Ledger
    shortages: dict[Delivery, Shortage]


def promise(network: Network, orders: Sequence[FirmOrder]) -> Promises:
    """Net the whole order book at once. If that fails, promise order by order, and let a MILP look for better."""
    deliveries = [Delivery(order, max(order.ready_by, 0), order.quantity) for order in orders]
    ledger = _netted(network, deliveries)
    if ledger is None:
        deliveries, ledger = _order_by_order(network, orders)
        deliveries, ledger = _improved(network, orders, deliveries) or (deliveries, ledger)
        ledger.drop_surplus(0)
        ledger = _netted(network, deliveries) or ledger
    shortages = {}
    for delivery in deliveries:
        if delivery.is_late and delivery.period != 0:
            sooner = delivery._replace(period=(delivery.period or network.periods) - 1)
            if shortage := _shortage_of(ledger, delivery, sooner):
                shortages[delivery] = shortage
    return Promises(deliveries, ledger, shortages)


def _needs(network: Network, deliveries: Sequence[Delivery]) -> list[Need]:
    return [
        (part, period, quantity * units)
        for order, period, quantity in deliveries
        if period is not None
        for part, units in network.parts[order.product]
    ]


def _netted(network: Network, deliveries: Sequence[Delivery]) -> Ledger | None:
    ledger = Ledger(network)
    return ledger if ledger.reserve(_needs(network, deliveries)) is None else None


def _shortage_of(ledger: Ledger, delivery: Delivery, sooner: Delivery) -> Shortage | None:
    given_back = _needs(ledger.network, [delivery._replace(quantity=-delivery.quantity)])
    return ledger.reserve(given_back + _needs(ledger.network, [sooner]), is_trial=True)


def _order_by_order(network: Network, orders: Sequence[FirmOrder]) -> tuple[list[Delivery], Ledger]:
    """The earliest due first. What is late anyway comes second, so that it makes no other order late."""
    ledger = Ledger(network)
    deliveries = []
    price = network.instance.price[0]
    orders = sorted(orders, key=lambda order: (order.due_day, -price[order.product]))

    def deliver(order: FirmOrder, period: int, quantity: float) -> float:
        """Returns what is left."""
        delivered = ledger.reserve_most(network.parts[order.product], period, quantity, order.unit)
        if delivered:
            deliveries.append(Delivery(order, period, delivered))
        return quantity - delivered

    left = [
        deliver(order, order.ready_by, order.quantity) if order.ready_by >= 0 else order.quantity for order in orders
    ]
    for order, quantity in zip(orders, left, strict=True):
        for period in range(max(order.ready_by + 1, 0), network.periods):
            if not quantity:
                break
            quantity = deliver(order, period, quantity)
        if quantity:
            deliveries.append(Delivery(order, None, quantity))
    return deliveries, ledger


def _improved(
    network: Network, orders: Sequence[FirmOrder], deliveries: list[Delivery]
) -> tuple[list[Delivery], Ledger] | None:
    """Netting takes the last free slot and the cheapest source, which may be what another order needed."""
    instance = network.instance
    has_lot = (instance.min_order > 1) | (instance.order_multiple > 1)
    has_choices = instance.machines or instance.has_sources or instance.inputs_of(1.0 * has_lot).any()
    found = best_deliveries(network, orders) if has_choices else None
    if found is None:
        return None
    delivered, schedule = found
    better = []
    for order, row in zip(orders, delivered.tolist(), strict=True):
        own = [
            Delivery(order, period, amount) for period, amount in enumerate(row) if amount > _ROUNDING * order.quantity
        ]
        left = order.quantity - sum(delivery.quantity for delivery in own)
        better += [*own, Delivery(order, None, left)] if left > _ROUNDING * order.quantity else own
    ledger = Ledger(network)
    is_better = _lateness(network, better) < _lateness(network, deliveries)
    return (better, ledger) if is_better and ledger.load(schedule, _needs(network, better)) else None


def _lateness(network: Network, deliveries: Sequence[Delivery]) -> tuple[float, float]:
    """The late units, and then the periods that they wait in all."""
    late = [delivery for delivery in deliveries if delivery.is_late]
    waiting = sum(
        quantity * ((network.periods if period is None else period) - order.ready_by)
        for order, period, quantity in late
    )
    return round(sum(delivery.quantity for delivery in late), 3), round(waiting, 3)
