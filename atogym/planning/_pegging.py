"""Matching each component's supplies to its uses, first come first served: true dates, and what each order is for."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from atogym.planning._netting.firm_orders import Delivery
from atogym.planning._netting.network import Network
from atogym.planning._netting.schedule import Schedule
from atogym.planning._terms import Terms

Order = tuple[int, int]  # A planned order: its component and its period.

_SLACK = 100  # Times the tolerance of netting, whose errors add up over a component's uses.


class Cause(NamedTuple):
    """The component whose arrival sets a date, and whether that is of an order under way or of machine time."""

    component: int
    is_under_way: bool
    is_on_machine: bool = False


class Ready(NamedTuple):
    """The day on which something can be had, and why no sooner. Stock on hand has no cause."""

    day: float
    cause: Cause | None


class Use(NamedTuple):
    """What takes some of a component: a delivery, a work order, or else the forecast or the inventory limit."""

    period: int
    day: float
    quantity: float
    user: Delivery | Order | None
    is_discarded: bool = False


class Pegging:
    """The schedule says in which period an order starts. Within it, the order waits for the day its parts come.

    Attributes
    ----------
    start, arrival
        The days of each planned order.
    ready
        When each delivery has all its parts.
    """

    def __init__(self, network: Network, terms: Terms, schedule: Schedule, deliveries: Sequence[Delivery]) -> None:
        self._network = network
        self._clock = terms.clock
        self._orders = schedule.orders
        self._forecast_use = network.instance.parts_of(schedule.forecast_sales)
        self._discarded = schedule.discarded
        self._arrivals = network.arrivals(schedule.orders)
        self._supply = network.instance.initial_inventory + (network.receipts() + self._arrivals).cumsum(axis=0)
        self._days = [terms.clock.order_day(period) for period in range(network.periods)]
        self._periods_of: list[list[int]] = [np.flatnonzero(own).tolist() for own in schedule.orders.T]
        self._uses = self._firm_uses(deliveries)
        self.start: dict[Order, int] = {}
        self.arrival: dict[Order, int] = {}
        self.ready: dict[Delivery | Order, Ready] = defaultdict(lambda: Ready(-math.inf, None))
        self._set_dates(terms)

    def uses_of(self, component: int) -> list[Use]:
        """The deliveries and work orders that take a component, in turn."""
        return self._uses[component]

    def served_by(self, order: Order) -> list[Use]:
        """The uses that an order's good units go to, after the stock and all that arrives before it."""
        way, period = order
        network = self._network
        component = network.stock_index[way]
        arrives = period + network.lead_time[way]
        good = self._orders[period, way] * network.good_share[way]
        before = self._supply[arrives, component] - good
        forecast = self._forecast_use[:, component].tolist()
        uses = self._uses[component] + [Use(when, math.inf, used, None) for when, used in enumerate(forecast) if used]
        discarded = self._discarded[:, component].tolist()
        uses += [Use(when, math.inf, lost, None, True) for when, lost in enumerate(discarded) if lost]
        served = []
        for use in sorted(uses, key=lambda use: use[:2]):
            taken = min(use.quantity - before, use.quantity, good + min(before, 0.0))
            before -= use.quantity
            if taken > _SLACK * network.tolerance[component]:
                served.append(use._replace(quantity=taken))
            if before <= -good:
                break
        return served

    def _firm_uses(self, deliveries: Sequence[Delivery]) -> list[list[Use]]:
        network = self._network
        uses: list[list[Use]] = [[] for _ in network.inputs]
        for delivery in deliveries:
            if delivery.period is not None:
                # One that is late anyway comes after the work and the deliveries that are due in its period.
                day = self._clock.first_day(delivery.period + 1) if delivery.is_late else delivery.order.due_day
                for part, units in network.parts[delivery.order.product]:
                    uses[part].append(Use(delivery.period, day, units * delivery.quantity, delivery))
        for component, inputs in enumerate(network.inputs):
            for period in self._periods_of[component] if inputs else ():
                quantity = float(self._orders[period, component])
                for part, units in inputs:
                    uses[part].append(Use(period, self._days[period], units * quantity, (component, period)))
        return [sorted(own, key=lambda use: use[:2]) for own in uses]

    def _set_dates(self, terms: Terms) -> None:
        """From the lowest level up."""
        network = self._network
        supplies: list[list[tuple[Ready, float]]] = [
            [(Ready(-math.inf, None), stock)] for stock in network.instance.initial_inventory.tolist()
        ]
        for order in terms.open_orders:
            arrives = Ready(max(order.due_day, self._days[0]), Cause(order.component, True))
            good = order.quantity * network.good_share[order.component]
            supplies[network.stock_index[order.component]].append((arrives, good))
        for component in network.bottom_up:
            for period in self._periods_of[component]:
                planned = (component, period)
                inputs = self.ready[planned]
                waits = inputs.day > self._days[period]
                self.start[planned] = int(inputs.day) if waits else self._days[period]
                self.arrival[planned] = self._clock.delivery_day(component, period, self.start[planned])
                cause = inputs.cause if waits else Cause(component, False)
                quantity = float(self._orders[period, component])
                overrun = self._clock.overrun(component, period, self.start[planned], quantity)
                later = [(day, units) for day, units in overrun if day > self.arrival[planned]]
                pieces = [(Ready(self.arrival[planned], cause), quantity - sum(units for _, units in later))]
                for day, units in later:
                    pieces.append((Ready(day, cause if waits else Cause(component, False, is_on_machine=True)), units))
                    self.arrival[planned] = day
                good_share = network.good_share[component]
                supplies[network.stock_index[component]] += [(ready, units * good_share) for ready, units in pieces]
            self._serve(component, sorted(supplies[component], key=lambda supply: supply[0].day))

    def _serve(self, component: int, supplies: list[tuple[Ready, float]]) -> None:
        totals = list(accumulate(good for _, good in supplies))
        used = -_SLACK * self._network.tolerance[component]
        lost = [0.0, *accumulate(self._discarded[:, component].tolist())]
        for use in self._uses[component]:
            used += use.quantity
            ready = supplies[min(bisect.bisect_left(totals, used + lost[use.period]), len(totals) - 1)][0]
            assert use.user is not None
            if ready.day > self.ready[use.user].day:
                self.ready[use.user] = ready
