"""Random order books of several levels, planned afresh from tables each week, and carried out here beside plain MRP."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import atogym
from tests.planning.plants import day, explained, lines, tables

WEEKS = 8


@dataclass
class Item:
    inputs: dict
    lead_time: int
    minimum: int
    multiple: int

    def lot(self, quantity):
        return math.ceil(max(quantity, self.minimum) / self.multiple) * self.multiple


class Shop:
    """Items are listed with their inputs first. An order of the book is [week due, product, units left]."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.items = {}
        for index in range(rng.integers(4, 8)):
            inputs = {name: int(rng.integers(1, 3)) for name in self.items if index > 1 and rng.random() < 0.4}
            self.items[f"C{index}"] = Item(inputs, rng.integers(1, 3), rng.choice([0, 0, 40]), rng.choice([1, 1, 25]))
        names = list(self.items)
        self.products = {"A": {names[-1]: 1, names[0]: 2}, "B": {names[-2]: 1}}
        self.stock = Counter({name: int(rng.choice([0, 30, 150])) for name in names})
        self.book = [[week, name, int(rng.integers(5, 40))] for week in range(1, WEEKS) for name in "AB"]
        self.book = [order for order in self.book if rng.random() < 0.4] + [[WEEKS - 1, "A", 7]]
        self.coming = [(int(rng.integers(1, 5)), name, 50) for name in names if rng.random() < 0.2]
        self.on_time = 0
        self.lacking = 0

    def run(self, plan):
        for week in range(WEEKS):
            for _, name, quantity in [order for order in self.coming if order[0] == week]:
                self.stock[name] += quantity
            self.coming = [order for order in self.coming if order[0] > week]
            for name, quantity in plan(self, week).items():
                self.start(week, name, quantity)
            self.ship(week)
        return self

    def start(self, week, name, quantity):
        item = self.items[name]
        assert quantity == item.lot(quantity)
        if any(self.stock[part] < units * quantity for part, units in item.inputs.items()):
            self.lacking += 1
            return
        self.stock.subtract({part: units * quantity for part, units in item.inputs.items()})
        self.coming.append((week + item.lead_time, name, quantity))

    def ship(self, week):
        """What is due this week goes before what is late already."""
        for order in sorted((order for order in self.book if order[0] <= week), key=lambda order: order[0] < week):
            due, product, left = order
            kit = self.products[product]
            shipped = min(left, *(self.stock[part] // units for part, units in kit.items()))
            if self.may_ship is not None:
                shipped = min(shipped, self.may_ship[product, due])
                self.may_ship[product, due] -= shipped
            self.stock.subtract({part: units * shipped for part, units in kit.items()})
            self.on_time += shipped * (due == week)
            order[2] -= shipped
        self.book = [order for order in self.book if order[2]]


def plain_mrp(shop, week):
    """Net level by level, size the lots, offset by the lead time, and release what is due or past due."""
    shop.may_ship = None
    gross = {name: Counter() for name in shop.items}
    for due, product, left in shop.book:
        for part, units in shop.products[product].items():
            gross[part][max(due, week)] += units * left
    releases = Counter()
    for name, item in reversed(shop.items.items()):
        stock = shop.stock[name]
        for when in range(week, WEEKS):
            stock += sum(order[2] for order in shop.coming if order[:2] == (when, name)) - gross[name][when]
            if stock < 0:
                lot = item.lot(-stock)
                stock += lot
                start = max(when - item.lead_time, week)
                releases[name] += lot * (start == week)
                for part, units in item.inputs.items():
                    gross[part][start] += units * lot
    return +releases


def ours(folder):
    def plan(shop, week):
        shop.may_ship = Counter()
        if not shop.book:
            return {}
        rows = [f"{n},1,0.01,{shop.stock[n]},{i.lead_time},{i.minimum},{i.multiple}" for n, i in shop.items.items()]
        bills = {name: item.inputs for name, item in shop.items.items()} | shop.products
        texts = {
            "components": "name,cost,holding_cost,initial_inventory,lead_time,min_order,order_multiple\n"
            + "\n".join(rows),
            "products": "name,price\nA,500\nB,300",
            "bom": "product,component,quantity\n"
            + "\n".join(f"{parent},{part},{units}" for parent, bill in bills.items() for part, units in bill.items()),
            "demand": "date,product,quantity,status\n" + "\n".join(f"{day(w)},{n},{x},open" for w, n, x in shop.book),
        }
        if shop.coming:
            texts["receipts"] = lines("component", *((day(when), name, units) for when, name, units in shop.coming))
        document = explained(tables(folder, day(week), "subassembly_cost,added", **texts)).document()
        if week == WEEKS // 2:  # No model has a say in an order book alone, so solving one once is enough.
            solved = atogym.plan_orders(folder, "expected-value", "highs").document()
            assert all(solved[key] == document[key] for key in ("planned_orders", "late_orders"))
        # The shop ships what the plan promises for this week: all that is due, but for what it lists as coming later.
        for due, product, left in shop.book:
            shop.may_ship[product, due] += left
        for row in document["late_orders"]:
            if row["expected_date"] != day(week):
                shop.may_ship[row["product"], week + row["due_period"]] -= row["quantity"]
        shop.promised.append(
            sum(left for due, _, left in shop.book) - sum(r["quantity"] for r in document["late_orders"]) + shop.on_time
        )
        return {row["component"]: row["quantity"] for row in document["orders"]}

    return plan


@pytest.mark.parametrize("seed", range(5))
def test_no_work_order_lacks_parts_and_all_that_mrp_delivers_on_time_is(seed, tmp_path):
    shop = Shop(seed)
    shop.promised = []
    shop.run(ours(tmp_path))
    assert shop.lacking == 0
    assert shop.on_time >= Shop(seed).run(plain_mrp).on_time
    assert shop.on_time >= max(shop.promised)
