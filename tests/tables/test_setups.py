"""Set-up costs and times, and suppliers."""

import pytest

from atogym import InputError
from tests.tables.lamps import TABLES, warned

COMPONENTS = "name,cost,setup_cost,supplier\nshade,4,30,Ace\nbulb,1,,{}\n"
MACHINES = "name,capacity (hours)\npress,40\n"


def test_suppliers_with_order_costs(lamps):
    plant = lamps(components=COMPONENTS.format(""), suppliers="name,order_cost\nBest,\nACE,25\n").instance
    assert (plant.suppliers, plant.order_cost.tolist(), plant.supplier) == (("Best", "ACE"), [0, 25], ("ACE", None))
    assert plant.setup_cost[0].tolist() == [30, 0]
    with pytest.raises(InputError, match=r"row 3, column D .*'Acee' is no supplier; did you mean 'Ace'"):
        lamps(components=COMPONENTS.format("Acee"), suppliers="name,order_cost\nAce,25\n")


def test_suppliers_need_no_table(lamps):
    plant = lamps(components=COMPONENTS.format("ace")).instance
    assert (plant.suppliers, plant.supplier) == (("Ace",), ("Ace", "Ace"))


def test_a_list_of_suppliers_without_order_costs_is_left_alone(lamps):
    reading = lamps(suppliers="item,supplier,price\nshade,Ace,4\nbulb,Ace,1\n")
    assert warned(reading, "suppliers.csv", "order_cost") and reading.instance == lamps().instance


def test_order_costs_that_nothing_pays(lamps):
    assert warned(lamps(suppliers="name,order_cost\nAce,25\n"), "no component", "supplier")


@pytest.mark.parametrize(("header", "cell"), [("setup_time", 90), ("Setup Time (hours)", 1.5)])
def test_set_up_times(lamps, header, cell):
    routing = f"machine,component,time (min/100 pcs),{header}\npress,shade,60,{cell}\npress,bulb,6,\n"
    plant = lamps(machines=MACHINES, routing=routing).instance
    assert (plant.setup_time[0], plant.processing_time[0]) == (pytest.approx([1.5, 0]), pytest.approx([0.01, 0.001]))


def test_a_machines_own_set_up_time_serves_where_a_line_has_none(lamps):
    routing = "machine,component,time (min),setup_time\npress,shade,6,30\npress,bulb,6,\n"
    plant = lamps(machines="name,capacity (hours),setup_time\npress,40,2\n", routing=routing).instance
    assert plant.setup_time.tolist() == [[0.5, 2]]


def test_a_set_up_makes_a_product_worth_stocking(lamps):
    components = "name,cost,setup_cost\nshade,4,\nbulb,1,\nlamp,,50\n"
    assert lamps(components=components).instance.setup_cost[0].tolist() == [0, 0, 50]
    routing = "machine,component,time (hours),setup_time\npress,lamp,0,2\n"
    plant = lamps(components=TABLES["components"], machines=MACHINES, routing=routing).instance
    assert plant.setup_time.tolist() == [[0, 0, 2]]
