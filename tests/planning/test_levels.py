"""Plans of several levels, from tables and with the default model."""

import atogym
from tests.planning.plants import day, explained, lamps, lines, picked, tables


def orders(reading):
    return picked(atogym.plan_orders(reading, tune=False).document()["orders"], "component", "quantity", "arrival_date")


def test_a_lot_of_a_sub_assembly_buys_all_its_parts(tmp_path):
    reading = tables(
        tmp_path,
        components="name,cost,holding_cost,min_order\nS,25,0.1,80\nX,10,0.05,",
        bom="product,component,quantity\nA,S,1\nS,X,2",
        demand=lines("product", *((day(-week), "A", 12) for week in range(1, 11))),
    )
    assert orders(reading) == [("X", 160, day(0)), ("S", 80, day(0))]


def test_a_shared_part_keeps_its_own_lead_time(tmp_path):
    """X also goes into S, which takes five weeks. That does not hold up B, which takes X as it is."""
    reading = tables(
        tmp_path,
        components="name,cost,holding_cost,lead_time\nS,25,0.1,5\nX,10,0.05,2",
        products="name,price\nA,100\nB,60",
        bom="product,component,quantity\nA,S,1\nS,X,1\nB,X,1",
        demand=lines("product", (day(2), "B", 35), (day(9), "A", 20)),
    )
    assert orders(reading) == [("X", 35, day(2))]


def test_an_input_that_comes_at_once_is_bought_for_todays_work_alone(tmp_path):
    reading = tables(
        tmp_path,
        components="name,cost\nS,25\nX,10",
        bom="product,component,quantity\nA,S,1\nS,X,2",
        machines="name,capacity\nsaw,20",
        routing="machine,component,time\nsaw,S,1",
        demand=lines("product", *((day(-week), "A", 90 + week % 3 * 10) for week in range(1, 11))),
    )
    found = explained(reading, [[20, 200]], model="base-stock")
    assert picked(found.document()["orders"], "component", "quantity") == [("X", 40), ("S", 20)]


def test_nothing_is_made_that_no_demand_could_need():
    plant = lamps(initial_inventory=[500, 5])
    assert explained(plant, [[70, 25]], model="base-stock").production.tolist() == [0, 25]
