"""A schedule that can always be carried out.

Each change is netted down the bill, level by level, and undone if any component or machine cannot follow. So after
any call, all orders are whole lots, have their inputs and fit their machines, and all that is reserved comes in time.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.planning._netting.network import Network

Need = tuple[int, int, float]  # A component, a period and a quantity.

_ROUNDING = 1e-9  # Of a machine's capacity, or of a schedule's cost.
_FINEST = 1024  # An amount that can be divided at will is searched in this many steps.


class Shortage(NamedTuple):
    """A component that cannot be had in time, and the machine that has no time for it, if that is why."""

    component: int
    machine: int | None = None


class Ledger:
    """Each component's orders and flow of stock, and each machine's spare time, by period."""

    def __init__(self, network: Network) -> None:
        instance = network.instance
        self.network = network
        flow = network.receipts()
        flow[0] += instance.initial_inventory
        capacity = network.extended(instance.capacity)
        self.orders: list[list[float]] = np.zeros_like(flow.T).tolist()
        self._flow: list[list[float]] = flow.T.tolist()
        self._spare: list[list[float]] = (capacity.T * (1 + _ROUNDING)).tolist()
        self._cost = [0.0]  # Of the orders, and of holding what they bring. A list, so that the journal can undo it.
        self._lines: list[list[float]] = np.zeros((len(instance.suppliers), network.periods)).tolist()
        self._journal: list[tuple[list[float], int, float]] = []
        self._open_trials = 0
        self._first_way: int | None = None
        self._changed: set[int] = set()
        self._to_net: list[tuple[int, int]] = []

    def copy(self) -> "Ledger":
        """A ledger to change apart from this one."""
        other = Ledger(self.network)
        other.orders = [row.copy() for row in self.orders]
        other._flow = [row.copy() for row in self._flow]
        other._spare = [row.copy() for row in self._spare]
        other._cost = self._cost.copy()
        other._lines = [row.copy() for row in self._lines]
        return other

    def schedule(self) -> Array:
        """(periods, I): the orders."""
        return np.array(self.orders).T

    def stock(self, component: int) -> list[float]:
        """What is left at the end of each period, before any excess over the inventory limit is thrown away."""
        limit = self.network.limit[component]
        if limit == math.inf:
            return list(accumulate(self._flow[component]))
        return list(accumulate(self._flow[component], lambda stock, flow: min(stock, limit) + flow))

    def available(self, component: int, period: int) -> float:
        """What can be taken in a period without a new order, and without leaving any later need short."""
        stock = self.stock(component)[period:]
        limit = self.network.limit[component]
        if limit < math.inf:  # What would be thrown away before a later need is free to take.
            lost = accumulate((max(left - limit, 0.0) for left in stock), initial=0.0)
            stock = [left + before for left, before in zip(stock, lost, strict=False)]
        return max(min(stock), 0.0)

    def take_available(self, component: int, period: int, quantity: float) -> None:
        """Use stock that is known to be `available`."""
        self._flow[component][period] -= quantity

    def reserve(self, needs: Iterable[Need], *, is_trial: bool = False) -> Shortage | None:
        """Meet all the needs, ordering as late as possible; or change nothing, and say what stands in the way."""
        needs = list(needs)

        def take() -> None:
            for component, period, quantity in needs:
                self._draw(component, period, quantity)

        return self._attempt(take, is_trial)

    def reserve_most(self, kit: list[tuple[int, float]], period: int, quantity: float, unit: float) -> float:
        """Reserve as many kits as can be had in a period, up to `quantity` and in whole units of that size."""

        def fits(amount: float, is_trial: bool) -> bool:
            return self.reserve([(part, period, amount * units) for part, units in kit], is_trial=is_trial) is None

        return _most(fits, quantity, unit)

    def order_more(self, component: int, period: int, quantity: float) -> None:
        """Raise an order to `quantity`, a whole lot, or as near to it as its machines and inputs allow."""
        network = self.network
        placed = self.orders[component][period]
        quantity = min(quantity, self._room(component, period)[0])

        def fits(extra: float, is_trial: bool) -> bool:
            lot = network.lot_below(component, placed + extra)
            return self._attempt(lambda: self._set_order(component, period, lot), is_trial) is None

        if quantity > placed:
            _most(fits, quantity - placed, network.step[component])

    def cut_order(self, component: int, period: int, least: float = 0.0) -> bool:
        """Cut an order to what is still needed of it, but not below `least`. Returns whether it changed."""
        network = self.network
        stocked = network.stock_index[component]
        placed = self.orders[component][period]
        surplus = self.available(stocked, period + network.lead_time[component])
        needed = max(placed - surplus / network.good_share[component], least)
        lot = network.lot_above(component, needed) if needed > network.tolerance[stocked] else 0.0
        if lot < placed:
            self._set_order(component, period, lot)
        return lot < placed

    def bring_forward(self, components: list[int], later: int, earlier: int) -> None:
        """Join each one's order to that of an earlier period, if its machines and inputs allow."""

        def move(component: int, joined: float) -> None:
            self._set_order(component, later, 0.0)
            self._set_order(component, earlier, joined)

        for component in components:
            joined = self.orders[component][earlier] + self.orders[component][later]
            if joined <= self._room(component, earlier)[0]:
                self._attempt(partial(move, component, joined), False)

    def order_again(self, stocked: int, arrivals: Iterable[int], first_way: int) -> None:
        """Take back the orders that arrive in those periods, and net again, from `first_way` where it is in time."""
        network = self.network
        placed = [(way, arrival - network.lead_time[way]) for arrival in arrivals for way in network.ways[stocked]]

        def take_back() -> None:
            for way, period in placed:
                if period >= 0 and self.orders[way][period]:
                    self._set_order(way, period, 0.0)

        self._first_way = first_way
        self._attempt(take_back, False)
        self._first_way = None

    def keep_if_cheaper(self, change: Callable[[], None]) -> bool:
        """Make a change and drop what it leaves needless; then undo both, unless the schedule costs less."""
        start = len(self._journal)
        before = self._cost[0]
        self._open_trials += 1
        change()
        self.drop_surplus(0)
        self._open_trials -= 1
        is_cheaper = self._cost[0] < before - _ROUNDING * abs(before)
        self._settle(start, is_kept=is_cheaper)
        return is_cheaper

    def load(self, orders: Array, needs: Iterable[Need]) -> bool:
        """Take over whole lots (periods, I) that were worked out elsewhere, if they fit the machines and the needs."""
        for period, component in np.argwhere(orders).tolist():
            if orders[period, component] > self._room(component, period)[0]:
                return False
            self._set_order(component, period, float(orders[period, component]))
        return self.reserve(needs) is None

    def drop_surplus(self, start: int) -> None:
        """Cut the orders from period `start` on to what is still needed, where stock has changed since last time."""
        network = self.network
        seen: set[int] = set()
        to_cut: list[tuple[int, int]] = []  # From the top level down, as a cut frees inputs.
        while True:
            for stocked in self._changed - seen:
                for way in network.ways[stocked]:
                    heapq.heappush(to_cut, (-network.height[way], way))
            seen |= self._changed
            self._changed.clear()
            if not to_cut:
                break
            _, way = heapq.heappop(to_cut)
            for period in range(start, network.periods):
                if self.orders[way][period]:
                    self.cut_order(way, period)
        self._to_net.clear()
        self._settle(0, is_kept=True)

    def _attempt(self, change: Callable[[], None], is_trial: bool) -> Shortage | None:
        """Where the cheapest sources cannot follow, the quickest are tried."""
        for is_urgent in (False, True) if self.network.instance.has_sources else (False,):
            start = len(self._journal)
            change()
            shortage = self._net_all(is_urgent)
            self._settle(start, is_kept=shortage is None and not is_trial)
            if shortage is None:
                break
        return shortage

    def _settle(self, start: int, *, is_kept: bool) -> None:
        """Keep or undo what the journal has from `start` on. An open trial may still undo what is kept."""
        while not is_kept and len(self._journal) > start:
            row, period, value = self._journal.pop()
            row[period] = value
        if not self._open_trials:
            self._journal.clear()

    def _net_all(self, is_urgent: bool) -> Shortage | None:
        """Net each component that has been drawn on, after all that use it."""
        last = None
        while self._to_net:
            _, component = heapq.heappop(self._to_net)
            if component != last and (shortage := self._net(component, is_urgent)):
                self._to_net.clear()
                return shortage
            last = component
        return None

    def _net(self, component: int, is_urgent: bool) -> Shortage | None:
        tolerance = self.network.tolerance[component]
        stock = self.stock(component)
        if min(stock) >= -tolerance:
            return None
        for period in range(len(stock)):
            if stock[period] < -tolerance:
                machine = self._order_for(component, period, -stock[period], is_urgent)
                stock = self.stock(component)
                if stock[period] < -tolerance:
                    return Shortage(component, machine)
        return None

    def _order_for(self, stocked: int, due: int, missing: float, is_urgent: bool) -> int | None:
        """Order as late as the lead time and the machines allow. Returns a machine that was full, if any was."""
        network = self.network
        ways = network.ways[stocked]
        if len(ways) > 1:
            ways = sorted(ways, key=lambda way: (way != self._first_way, self._price(way, due, missing)))
        if is_urgent:
            ways = sorted(ways, key=network.instance.cumulative_lead_time.__getitem__)
        full_machine = None
        for way in ways:
            for period in range(due - network.lead_time[way], -1, -1):
                placed = self.orders[way][period]
                wanted = network.lot_above(way, placed + missing / network.good_share[way])
                room, machine = self._room(way, period)
                if room < wanted:
                    full_machine = machine
                if (lot := min(wanted, room)) > placed:
                    self._set_order(way, period, lot)
                    missing -= (lot - placed) * network.good_share[way]
                    if missing <= network.tolerance[stocked]:
                        return full_machine
        return full_machine

    def _price(self, way: int, due: int, missing: float) -> float:
        """What it costs to get `missing` good units this way, with the whole lot and the fixed costs."""
        network = self.network
        period = max(due - network.lead_time[way], 0)
        placed = self.orders[way][period]
        extra = network.lot_above(way, placed + missing / network.good_share[way]) - placed
        price = extra * network.cumulative_cost[way] + (0.0 if placed else network.setup_cost[way][period])
        if network.order_cost[way] and not self._lines[network.supplier[way]][period]:
            price += network.order_cost[way]
        return price

    def _room(self, component: int, period: int) -> tuple[float, int | None]:
        """The largest lot that the machines allow, with what is ordered already, and the machine that limits it."""
        placed = self.orders[component][period]
        most = math.inf
        tightest = None
        for machine, time, setup in self.network.routing[component]:
            spare = self._spare[machine][period] - (0.0 if placed else setup)
            fitting = placed + spare / time if time else math.inf
            if spare < 0:
                fitting = placed
            if fitting < most:
                most = fitting
                tightest = machine
        if most <= placed + self.network.tolerance[component]:
            return placed, tightest
        return (most if tightest is None else self.network.lot_below(component, most)), tightest

    def _set_order(self, component: int, period: int, quantity: float) -> None:
        network = self.network
        orders = self.orders[component]
        placed = orders[period]
        extra = quantity - placed
        new_lines = int(quantity > 0) - int(placed > 0)
        self._write(orders, period, quantity)
        for machine, time, setup in network.routing[component]:
            spare = self._spare[machine]
            self._write(spare, period, spare[period] - extra * time - setup * new_lines)
        arrival = period + network.lead_time[component]
        self._draw(network.stock_index[component], arrival, -extra * network.good_share[component])
        for part, units in network.inputs[component]:
            self._draw(part, period, extra * units)
        if network.has_cost_choices:
            self._pay(component, period, extra, new_lines)

    def _pay(self, component: int, period: int, extra: float, new_lines: int) -> None:
        """A unit is held from its arrival to the end, less the time after its use, which for demand never changes."""
        network = self.network
        left = network.periods - period
        holding = network.holding_cost[network.stock_index[component]] * network.good_share[component]
        each = network.cost[component][period] + holding * (left - network.lead_time[component])
        each -= left * sum(units * network.holding_cost[part] for part, units in network.inputs[component])
        cost = extra * each + new_lines * network.setup_cost[component][period]
        if new_lines and network.order_cost[component]:
            lines = self._lines[network.supplier[component]]
            cost += network.order_cost[component] * ((lines[period] + new_lines > 0) - (lines[period] > 0))
            self._write(lines, period, lines[period] + new_lines)
        self._write(self._cost, 0, self._cost[0] + cost)

    def _draw(self, component: int, period: int, quantity: float) -> None:
        flow = self._flow[component]
        self._write(flow, period, flow[period] - quantity)
        self._changed.add(component)
        if quantity > 0:
            heapq.heappush(self._to_net, (-self.network.height[component], component))

    def _write(self, row: list[float], period: int, value: float) -> None:
        self._journal.append((row, period, row[period]))
        row[period] = value


def _most(fits: Callable[[float, bool], bool], quantity: float, unit: float) -> float:
    """Take all of `quantity`, or else the most whole units that fit, by bisection. `fits` may be asked as a trial."""
    if fits(quantity, False):
        return quantity
    unit = unit or quantity / _FINEST
    too_many = math.ceil(quantity / unit - _ROUNDING)
    if too_many <= 1 or not fits(unit, True):
        return 0.0
    enough = 1
    while too_many - enough > 1:
        middle = (enough + too_many) // 2
        if fits(middle * unit, True):
            enough = middle
        else:
            too_many = middle
    fits(enough * unit, False)
    return enough * unit
