"""A period in plain Python, and the exact optimum of a tiny plant. Nothing here uses more of atogym than its fields."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

SLACK = 1e-6


class Event(NamedTuple):
    """What goes wrong in one period."""

    good_share: tuple
    is_delayed: tuple
    is_broken: tuple


def events(plant):
    """Each `Event` that a period can have, with its chance. A yield is sure, or all or nothing."""

    def either(chance, then, otherwise):
        return [(value, weight) for value, weight in ((then, chance), (otherwise, 1 - chance)) if weight > 0]

    yields = zip(plant.yield_mean, plant.yield_std, strict=True)
    draws = [either(mean, 1.0, 0.0) if std else [(mean, 1)] for mean, std in yields]
    draws += [either(chance, True, False) for chance in (*plant.delay_probability, *plant.breakdown_probability)]
    count = len(plant.components)
    for combination in itertools.product(*draws):
        values, weights = zip(*combination, strict=True)
        yield Event(values[:count], values[count : 2 * count], values[2 * count :]), math.prod(weights)


def demands(plant):
    return list(zip(plant.demand.values, plant.demand.probabilities, strict=True))


def stocked_as(plant, i):
    return plant.components.index(plant.supplies[i] or plant.components[i])


def can_start(plant, i, period, event):
    """Whether an order would arrive in time, and finds its machines working."""
    needs = (plant.processing_time[:, i] > 0) | (plant.setup_time[:, i] > 0)
    return period + plant.lead_time[i] < plant.horizon and not any(needs & np.array(event.is_broken, bool))


def receive(plant, period, inventory, due, started, event):
    """The stock before assembly, the arrivals, and what is due from then on, by period and component.

    It takes numbers and linear expressions alike.
    """
    stock = list(inventory)
    due = dict(due)
    arrivals = []
    for i, amount in enumerate(started):
        when = period + plant.lead_time[i], i
        due[when] = due.get(when, 0) + amount
        now = due.pop((period, i), 0)
        if event.is_delayed[i]:
            due[period + 1, i] = due.get((period + 1, i), 0) + now
            now = 0
        arrivals.append(now)
        stock[stocked_as(plant, i)] += now * event.good_share[i]
        for part, units in enumerate(plant.component_bom[:, i]):
            stock[part] -= amount * units
    return stock, arrivals, due


def can_be_carried_out(plant, period, inventory, due, orders, event):
    for i, amount in enumerate(orders):
        step = plant.order_multiple[i] or plant.integer
        if amount > 0 and (amount < plant.min_order[i] - SLACK or not can_start(plant, i, period, event)):
            return False
        if amount < 0 or (step and abs(amount / step - round(amount / step)) > SLACK):
            return False
    load = plant.processing_time @ orders + plant.setup_time @ (orders > 0)
    stock = receive(plant, period, inventory, due, orders, event)[0]
    return all(load <= plant.capacity[period] + SLACK) and min(stock) >= -SLACK


def unmet_cost(plant, period):
    if not plant.backorders:
        return plant.lost_sale_cost[period]
    return plant.backorder_cost[period] + plant.lost_sale_cost[period] * (period == plant.horizon - 1)


def step(plant, period, inventory, due, backlog, started, event, demand, sales):
    """The reward, and the next inventory, orders due and backlog."""
    stock, arrivals, due = receive(plant, period, inventory, due, started, event)
    left = np.array(stock) - plant.bom @ sales
    unmet = backlog + demand - sales
    assert min(*left, *unmet, *sales) >= -SLACK
    kept = np.minimum(left, plant.inventory_limit)
    reward = (plant.price[period] - plant.assembly_cost[period]) @ sales - unmet_cost(plant, period) @ unmet
    reward -= plant.cost[period] @ arrivals + plant.holding_cost[period] @ inventory
    reward -= plant.setup_cost[period] @ (started > 0)
    asked = {plant.supplier[i] for i in np.flatnonzero(started)}
    reward -= sum(cost for name, cost in zip(plant.suppliers, plant.order_cost, strict=True) if name in asked)
    if period == plant.horizon - 1:
        reward += plant.salvage_value @ kept
    return reward, kept, due, unmet * plant.backorders


def opening_orders(plant):
    return {place: amount for place, amount in np.ndenumerate(plant.on_order) if amount}


def optimum(plant):
    """The least and the most that the best policy can earn, with the sales of its choice.

    They differ only where a failure can leave an order short of inputs, so that the plant cuts it. The least is for
    orders that are never cut, and the most for a policy that sees each period's failures before it orders.
    """
    least = _Tree(plant, sees_failures=False).solve()
    if plant.component_bom.any() and len(list(events(plant))) > 1:
        return least, _Tree(plant, sees_failures=True).solve()
    return least, least


class _Sum:
    """A linear expression. Its constant is the term of None."""

    __array_ufunc__ = None

    def __init__(self, terms):
        self.terms = terms

    def __add__(self, other):
        terms = defaultdict(float, self.terms)
        for column, weight in other.terms.items() if isinstance(other, _Sum) else [(None, other)]:
            terms[column] += weight
        return _Sum(terms)

    def __mul__(self, factor):
        return _Sum({column: weight * factor for column, weight in self.terms.items()} if factor else {})

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__ = __add__
    __rmul__ = __mul__


def _dot(weights, terms):
    return sum((weight * term for weight, term in zip(weights, terms, strict=True)), _Sum({}))


class _Tree:
    """The mixed-integer program over all that can happen, written node by node."""

    def __init__(self, plant, sees_failures):
        self.plant = plant
        self.sees_failures = sees_failures
        self.columns = []
        self.rows = []
        self.gains = []
        # No order of a best policy is larger: the needs of the whole episode, with scrap and lots at every level.
        sold = plant.bom @ (plant.horizon * plant.demand.values.max(axis=0) + plant.initial_backlog)
        spare = (
            plant.initial_inventory.sum() + plant.on_order.sum() + plant.min_order.sum() + plant.order_multiple.sum()
        )
        self.most = np.zeros(len(sold))
        for _ in plant.components:
            used = sold + plant.component_bom @ self.most
            self.most = used[[stocked_as(plant, i) for i in range(len(sold))]] / plant.yield_mean + spare
        self.node(0, 1.0, plant.initial_inventory, opening_orders(plant), plant.initial_backlog)

    def variable(self, top=np.inf, is_whole=False):
        self.columns.append((top, is_whole))
        return _Sum({len(self.columns) - 1: 1.0})

    def at_least_zero(self, expression):
        self.rows.append((_Sum({}) + expression).terms)

    def orders(self, period):
        """The amounts, and whether each is placed."""
        plant = self.plant
        amounts = []
        placed = []
        for i in range(len(plant.components)):
            size = plant.order_multiple[i] or plant.integer
            amount = self.variable(is_whole=bool(size)) * (size or 1)
            is_decision = plant.min_order[i] or plant.setup_cost[period, i] or plant.setup_time[:, i].any()
            is_placed = self.variable(1, is_whole=bool(is_decision or plant.supplier[i]))
            self.at_least_zero(is_placed * self.most[i] - amount)
            self.at_least_zero(amount - is_placed * plant.min_order[i])
            amounts.append(amount)
            placed.append(is_placed)
        for time, setup, capacity in zip(plant.processing_time, plant.setup_time, plant.capacity[period], strict=True):
            self.at_least_zero(capacity - _dot(time, amounts) - _dot(setup, placed))
        return amounts, placed

    def node(self, period, chance, inventory, due, backlog):
        plant = self.plant
        self.gains.append(_dot(plant.holding_cost[period], inventory) * -chance)
        common = None if self.sees_failures else self.orders(period)
        for event, weight in events(plant):
            amounts, placed = common or self.orders(period)
            starts = [can_start(plant, i, period, event) for i in range(len(amounts))]
            started = [amount * does for amount, does in zip(amounts, starts, strict=True)]
            stock, arrivals, later = receive(plant, period, inventory, due, started, event)
            paid = _dot(plant.cost[period], arrivals) + _dot(plant.setup_cost[period] * starts, placed)
            for name, cost in zip(plant.suppliers, plant.order_cost, strict=True):
                is_asked = self.variable(1)
                paid += is_asked * cost
                for i in np.flatnonzero(starts):
                    self.at_least_zero(is_asked - placed[i] * (plant.supplier[i] == name))
            self.gains.append(paid * -(chance * weight))
            for demand, share in demands(plant):
                self.assemble(period, chance * weight * share, stock, later, backlog, demand)

    def assemble(self, period, chance, stock, due, backlog, demand):
        plant = self.plant
        sales = [self.variable(is_whole=plant.integer) for _ in plant.products]
        unmet = [backlog[j] + demand[j] - sold for j, sold in enumerate(sales)]
        kept = [self.carried(i, stock[i] - _dot(plant.bom[i], sales)) for i in range(len(stock))]
        for amount in (*unmet, *kept):
            self.at_least_zero(amount)
        earned = _dot(plant.price[period] - plant.assembly_cost[period], sales) - _dot(unmet_cost(plant, period), unmet)
        self.gains.append(earned * chance)
        if period == plant.horizon - 1:
            self.gains.append(_dot(plant.salvage_value, kept) * chance)
        else:
            self.node(period + 1, chance, kept, due, unmet if plant.backorders else 0 * demand)

    def carried(self, i, left):
        """Only what exceeds the limit is thrown away."""
        limit = self.plant.inventory_limit[i]
        if np.isinf(limit):
            return left
        is_full = self.variable(1, is_whole=True)
        excess = self.variable()
        self.at_least_zero(is_full * (2 * self.plant.horizon * self.most[i]) - excess)
        self.at_least_zero(left - excess - is_full * limit)
        self.at_least_zero(limit - left + excess)
        return left - excess

    def solve(self):
        def table(sums):
            entries = [(weight, row, column) for row, terms in enumerate(sums) for column, weight in terms.items()]
            weights, rows, columns = zip(*(entry for entry in entries if entry[2] is not None), strict=True)
            matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(sums), len(self.columns)))
            return matrix, np.array([terms.get(None, 0) for terms in sums])

        gains, constants = table([gain.terms for gain in self.gains])
        matrix, offsets = table(self.rows)
        tops, are_whole = zip(*self.columns, strict=True)
        found = milp(
            -gains.sum(axis=0),
            constraints=LinearConstraint(matrix, -offsets, np.inf),
            integrality=are_whole,
            bounds=Bounds(0, tops),
            options={"mip_rel_gap": 1e-7},
        )
        assert found.success, found.message
        return constants.sum() - found.fun
