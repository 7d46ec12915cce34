"""Firm orders are kept, whatever the model proposes."""

import itertools

import numpy as np
import pytest

import atogym
from atogym.demand import Forecast
from tests.planning.plants import day, explained, lamps, lines, picked, tables

LATE = ("product", "quantity", "due_date", "expected_date", "held_back_by")


def book(firm, **arguments):
    """A plant whose only demand is its order book (periods, J)."""
    firm = np.array(firm, float)
    demand = Forecast(np.zeros_like(firm), firm=firm)
    return atogym.Instance(**{"cost": 1, "price": 50, "demand": demand, "horizon": len(firm)} | arguments)


def test_a_textbook_case_is_netted_as_by_hand(tmp_path):
    reading = tables(
        tmp_path,
        components="name,cost,initial_inventory,lead_time,min_order,order_multiple\nS,5,20,1,,\nX,2,50,2,,100\nY,1,30,3,150,",
        bom="product,component,quantity\nA,S,2\nS,X,1\nS,Y,2",
        demand=lines("product", (day(4), "A", 50), (day(6), "A", 40)),
    )
    document = explained(reading).document()
    planned = {name: {week: x for week, x in enumerate(row) if x} for name, row in document["planned_orders"].items()}
    assert planned == {"S": {3: 80, 5: 80}, "X": {1: 100, 3: 100}, "Y": {0: 150, 2: 150}}
    assert document["grids"]["Y"]["stock"][:6] == [30, 30, 30, 20, 20, 10]
    assert picked(document["orders"], "component", "kind", "arrival_date") == [("Y", "buy", day(3))]
    assert document["orders"][0]["purpose"] == f"130 to make S, for A due {day(4)}; 20 to make S, for A due {day(6)}"
    assert document["late_orders"] == document["at_risk"] == []


@pytest.mark.parametrize(("rule", "ordered", "late"), [("binding", [100], []), ("optional", [], [60])])
def test_neither_a_lot_nor_a_loss_drops_a_binding_order(tmp_path, rule, ordered, late):
    components = "name,cost,lead_time,order_multiple\nX,130,1,50"
    tables(tmp_path, settings=f"firm_orders,{rule}", components=components, demand=lines("product", (day(1), "A", 60)))
    found = atogym.plan_orders(tmp_path, "expected-value", "highs")
    assert list(found.tables["purchases"]["quantity"]) == ordered
    assert list(found.tables["late_orders"]["quantity"]) == late


def test_a_firm_order_goes_ahead_of_the_forecast():
    """The only shades that can be had by week 1 are kept for the gift, though a lamp earns far more."""
    demand = Forecast([[10, 0]], firm=[[0, 0], [0, 12]])
    plant = lamps(products=["lamp", "gift"], bom=[[1, 1], [3, 0]], price=[90, 5], demand=demand, on_order=None)
    document = explained(plant, [[10, 30]] * 4).document()
    assert document["late_orders"] == []
    assert picked(document["products"], "sales") == [(0,), (0,)]
    assert [row["product"] for row in document["at_risk"]] == ["lamp"]


def test_what_cannot_be_on_time_comes_as_early_as_it_can(tmp_path):
    reading = tables(
        tmp_path,
        components="name,cost,initial_inventory,lead_time\nS,5,0,1\nX,2,20,3",
        bom="product,component,quantity\nA,S,1\nS,X,1",
        demand=lines("product", (day(1), "A", 50)),
    )
    document = explained(reading).document()
    assert picked(document["orders"], "component", "quantity") == [("X", 30), ("S", 20)]
    assert picked(document["late_orders"], *LATE, "days_late") == [("A", 30, day(1), day(4), "X", 21)]


def test_a_machine_delays_an_order_beyond_the_horizon():
    plant = book([[0], [35]], bom=[[1]], processing_time=[[1]], setup_time=[[2]], capacity=12, machines=["oven"])
    document = explained(plant, calendar=None).document()
    assert document["planned_orders"]["c1"] == pytest.approx([10, 10, 10, 5], abs=0.05)
    assert picked(document["late_orders"], "expected_period", "reason") == [(k, "no time left on oven") for k in (2, 3)]


def test_an_order_leaves_its_slot_to_one_that_has_no_other():
    """Netting gives period 1 to the dearer product. But the other's input comes only then, so the first goes early."""
    plant = book(
        [[0, 0], [10, 10]],
        bom=[[1, 0], [0, 1], [0, 0]],
        component_bom=[[0, 0, 0], [0, 0, 0], [0, 1, 0]],
        price=[90, 50],
        lead_time=[0, 0, 1],
        processing_time=[[1, 1, 0]],
        capacity=10,
        integer=True,
    )
    for order in ([0, 1], [1, 0]):
        document = explained(plant.replace(price=plant.price[0, order])).document()
        assert document["late_orders"] == []
        assert document["planned_orders"] == {"c1": [10, 0], "c2": [0, 10], "c3": [10, 0]}


def test_the_dear_source_is_used_only_where_the_cheap_one_is_too_slow():
    plant = book([[0], [10], [0], [20]], bom=[[1], [0]], cost=[1, 3], lead_time=[3, 1], supplies={"c2": "c1"})
    assert explained(plant).document()["planned_orders"] == {"c1": [20, 0, 0, 0], "c2": [10, 0, 0, 0]}


def test_rejects_are_ordered_too_and_the_risk_is_named():
    plant = book([[0], [40]], bom=[[1]], lead_time=1, yield_mean=0.8, yield_std=0.1)
    found = explained(plant)
    assert found.production == pytest.approx([50])
    assert "unsure-supply" in [group.kind for group in found.warnings]


@pytest.mark.parametrize(("setup_cost", "orders"), [(5, [10, 0, 10, 0]), (30, [20, 0, 0, 0])])
def test_orders_are_joined_where_that_saves_more_than_it_holds(setup_cost, orders):
    plant = book([[10], [0], [10], [0]], bom=[[1]], holding_cost=1, setup_cost=setup_cost)
    assert explained(plant).document()["planned_orders"]["c1"] == orders


@pytest.mark.parametrize(
    ("lead_days", "due", "ordered", "late"),
    [(7, day(1), 50, [day(1, 4)]), (3, day(1), 50, []), (7, day(2), 50, []), (7, day(2, 4), 0, [])],
)
def test_days_count_within_a_week(tmp_path, lead_days, due, ordered, late):
    """Today is a Friday. Next Friday's order would miss the Monday after it."""
    components = f"name,cost,lead_time (days)\nX,10,{lead_days}"
    reading = tables(tmp_path, day(0, 4), components=components, demand=lines("product", (due, "A", 50)))
    document = explained(reading).document()
    assert document["production"]["X"] == ordered
    assert [row["expected_date"] for row in document["late_orders"]] == late


def test_a_work_order_waits_for_the_day_its_parts_come(tmp_path):
    reading = tables(
        tmp_path,
        components="name,cost,lead_time\nS,5,1\nX,2,4",
        bom="product,component,quantity\nA,S,1\nS,X,1",
        demand=lines("product", (day(1, 1), "A", 50)),
        receipts=lines("component", (day(0, 3), "X", 50)),
    )
    document = explained(reading).document()
    assert picked(document["orders"], "order_date", "arrival_date") == [(day(0, 3), day(1, 3))]
    assert picked(document["late_orders"], *LATE) == [("A", 50, day(1, 1), day(1, 3), "X")]
    assert picked(document["exceptions"], "kind", "needed_date") == [("expedite", day(0))]


def random_book(rng):
    count = rng.integers(2, 7)
    inputs = np.triu(rng.integers(1, 3, (count, count)) * (rng.random((count, count)) < 0.4), 1)
    bom = rng.integers(0, 2, (count, 2))
    bom[[-1, -2], [0, 1]] = 1
    firm = rng.integers(1, 9, (6, 2)) * (rng.random((6, 2)) < 0.4)
    return book(
        firm,
        bom=bom,
        component_bom=inputs,
        price=5000,
        integer=True,
        lead_time=rng.integers(0, 3, count),
        initial_inventory=rng.integers(0, 30, count),
        min_order=rng.choice([0, 0, 12], count),
        order_multiple=rng.choice([0, 0, 5], count),
        processing_time=rng.integers(0, 2, (1, count)),
        setup_time=rng.choice([0, 0, 3], (1, count)),
        capacity=rng.integers(30, 90),
    ).replace(demand=Forecast(rng.integers(0, 3, (1, 2)), std=1, firm=firm))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(12))
def test_any_proposal_gives_a_schedule_that_can_be_carried_out(seed):
    rng = np.random.default_rng(seed)
    plant = random_book(rng)
    proposal = rng.exponential(25, plant.cost.shape) * (rng.random(plant.cost.shape) < 0.6)
    found = explained(plant, proposal, None, {"safety_stock": rng.choice([0, 6], len(plant.components))})
    grids = found.grids
    orders = grids["planned_orders"]
    late = found.tables["late_orders"]
    assert late["quantity"].sum() == explained(plant, calendar=None).tables["late_orders"]["quantity"].sum()

    deliveries = np.zeros((len(orders), 2))
    deliveries[:6] = plant.demand.firm
    for row in late.itertuples():
        deliveries[row.due_period, plant.products.index(row.product)] -= row.quantity
        if row.expected_period == row.expected_period:
            deliveries[int(row.expected_period), plant.products.index(row.product)] += row.quantity
    stock = plant.initial_inventory.copy()
    for period, placed in enumerate(orders):
        assert plant.processing_time @ placed + plant.setup_time @ (placed > 0) <= plant.capacity[0]
        for index, quantity in enumerate(placed):
            assert quantity % (plant.order_multiple[index] or 1) == 0 and not 0 < quantity < plant.min_order[index]
            if period >= plant.lead_time[index]:
                stock[index] += orders[period - plant.lead_time[index], index]
        stock -= plant.component_bom @ placed + plant.bom @ deliveries[period]
        assert (stock >= 0).all()
    change = grids["receipts"] + grids["planned_receipts"] - grids["requirements"] + grids["unmet"]
    assert plant.initial_inventory + change.cumsum(axis=0) == pytest.approx(grids["stock"], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_all_is_on_time_wherever_a_search_of_every_schedule_finds_a_way(seed):
    rng = np.random.default_rng(seed)
    lots = rng.integers(2, 5, 2)
    every = np.array(list(itertools.product(range(4), repeat=6))).reshape(-1, 3, 2) * lots
    load = every.sum(axis=2) + (every > 0).sum(axis=2)
    supply = every.cumsum(axis=1)
    supply[:, :, 1] = np.pad(supply[:, :-1, 1], ((0, 0), (1, 0)))
    # The fullest book that some schedule meets, due as early as a random choice of that schedule's output allows.
    fitting = supply[(load <= 9).all(axis=1)]
    fullest = fitting[fitting[:, -1].sum(axis=1) >= fitting[:, -1].sum(axis=1).max() - 2]
    made = np.diff(fullest[rng.integers(len(fullest))], axis=0, prepend=0)
    firm = np.array([[0, 0], made[0] + made[1], made[2]])
    arguments = {"order_multiple": lots, "processing_time": [[1, 1]], "setup_time": [[1, 1]], "capacity": 9}
    plant = book(firm, bom=np.eye(2), lead_time=[0, 1], integer=True, **arguments)
    assert explained(plant).document()["late_orders"] == []


def test_an_order_that_is_days_late_is_not_short_by_choice(tmp_path):
    document = explained(tables(tmp_path, day(0, 4), demand=lines("product", (day(1), "A", 50)))).document()
    assert picked(document["at_risk"], "by_choice") == [(False,)]
    assert picked(document["bottlenecks"], "reason") == [("no order can arrive in time",)]


def test_an_optional_order_is_met_after_one_that_cannot_be(tmp_path):
    demand = lines("product", (day(1), "A", 10), (day(4), "A", 10))
    tables(tmp_path, settings="firm_orders,optional", components="name,cost,lead_time\nX,10,3", demand=demand)
    document = atogym.plan_orders(tmp_path, "expected-value", "highs").document()
    assert document["planned_orders"]["X"][:3] == [0, 10, 0]
    assert picked(document["late_orders"], "due_date") == [(day(1),)]
