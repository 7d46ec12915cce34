"""Stocked sub-assemblies and finished goods are components with a bill of their own."""

import numpy as np
import pytest

import atogym
from atogym import InputError
from tests.tables.lamps import TABLES, by_name, finding, recipe, warned, weekly

STAND = "product,component,quantity\nlamp,stand,1\nlamp,bulb,1\nstand,tube,3\n"
PARTS = "name,cost,holding_cost,initial_inventory\ntube,2,0.1,0\nstand,9,0.5,{}\nbulb,1,0.1,0\n"


def inputs(plant, name):
    column = plant.component_bom[:, plant.components.index(name)]
    return {part: amount for part, amount in by_name(plant, column).items() if amount}


def test_a_stocked_sub_assembly_keeps_its_own_data(lamps):
    reading = lamps(
        {"subassembly_cost": "rolled-up"},
        components="name,cost,holding_cost,initial_inventory,lead_time,min_order\n"
        "tube,2,0.1,7,2,\nstand,9,0.5,25,1,40\nbulb,1,0.1,0,0,\n",
        products="name,price\nlamp,20\nrail,9\n",
        bom=STAND + "rail,tube,2\n",
        demand=TABLES["demand"] + weekly("{},rail,5"),
        machines="name,capacity (hours)\nwelder,40\n",
        routing="machine,component,time (hours)\nwelder,stand,0.5\n",
    )
    plant = reading.instance
    assert recipe(reading) == {"stand": 1, "bulb": 1} and inputs(plant, "stand") == {"tube": 3}
    assert (plant.cost[0].tolist(), plant.holding_cost[0].tolist()) == ([2, 3, 1], [0.1, 0.5, 0.1])
    assert (plant.initial_inventory.tolist(), plant.lead_time.tolist()) == ([7, 25, 0], [2, 1, 0])
    assert (plant.min_order.tolist(), plant.processing_time.tolist()) == ([0, 40, 0], [[0, 0.5, 0]])
    assert plant.horizon == 7 and not plant.on_order.any()
    assert reading.records.is_made.tolist() == [False, True, False] and not reading.warnings


@pytest.mark.parametrize(("stock", "orders"), [(40, [0, 0, 10]), (4, [18, 6, 10])])
def test_stock_of_a_sub_assembly_is_used_first(lamps, stock, orders):
    plant = lamps(components=PARTS.format(stock), bom=STAND).instance
    assert atogym.plan(plant, "expected-value").production == pytest.approx(orders)


def test_a_level_that_is_built_to_order_is_flattened_into_the_one_above(lamps):
    components = "name,cost,lead_time (days)\ntube,2,10\nstand,4,\nbulb,1,3\nlamp,5,7\n"
    reading = lamps({"subassembly_cost": "added"}, components=components, bom=STAND)
    plant = reading.instance
    assert by_name(plant, plant.lead_time) == {"tube": 2, "bulb": 1, "lamp": 1}
    assert inputs(plant, "lamp") == {"tube": 3, "bulb": 1} and recipe(reading) == {"lamp": 1}
    assert plant.cost[0].tolist() == [2, 1, 9] and not plant.assembly_cost.any()
    assert reading.records.finished_good.tolist() == [2]


@pytest.mark.parametrize("header", ["initial_inventory", "On Hand"])
def test_finished_goods_in_stock(lamps, header):
    reading = lamps(products=f"name,price,{header}\nlamp,20,50\n")
    plant = reading.instance
    assert by_name(plant, plant.initial_inventory) == {"shade": 0, "bulb": 0, "lamp": 50}
    assert inputs(plant, "lamp") == {"shade": 1, "bulb": 3}
    assert plant.holding_cost[0, 2] == pytest.approx(0.07)
    assert lamps(products=f"name,price,{header}\nlamp,20,0\n").instance == lamps().instance


def test_a_stocked_product_may_go_into_another(lamps):
    products = "name,price,initial_inventory\nlamp,20,5\npair,39,0\n"
    assert recipe(lamps(products=products, bom=TABLES["bom"] + "pair,lamp,2\n"), 1) == {"lamp": 2}


def test_a_kit_that_is_named_like_its_part(lamps):
    products = "name,price,initial_inventory\nlamp,20,0\nbulb,9,{}\n"
    bom = TABLES["bom"] + "bulb,bulb,6\n"
    assert recipe(lamps(products=products.format(0), bom=bom), 1) == {"bulb": 6}
    plant = lamps(products=products.format(2), bom=bom).instance
    assert inputs(plant, "bulb (finished)") == {"bulb": 6} and plant.initial_inventory.tolist() == [0, 0, 2]


def test_stock_in_two_tables_counts_once_and_must_agree(lamps):
    components = "name,cost,initial_inventory\nshade,4,0\nbulb,1,30\n"
    products = "name,price,initial_inventory\nlamp,20,0\nbulb,3,{}\n"
    assert lamps(components=components, products=products.format(30)).instance.initial_inventory.tolist() == [0, 30]
    with pytest.raises(InputError, match=r"products\.csv, row 3.*'bulb' is 20, and the components table gives another"):
        lamps(components=components, products=products.format(20))


def test_what_is_in_stock_cannot_be_flattened(lamps):
    components = "name,cost,initial_inventory,stocked\ntube,2,0,\nstand,,4,no\nbulb,1,0,\n"
    reading = lamps(components=components, bom=STAND)
    assert "stand" in reading.instance.components and finding(reading, "stocking").items == ("stand",)


@pytest.mark.parametrize(
    ("header", "cells", "expected", "is_warned"),
    [
        ("holding_cost", (0.1, ""), 0.45, False),
        ("holding_cost", (0.1, 0.15), 0.45, True),
        ("holding cost (% per week)", (5, 10), 0.9, False),
    ],
)
def test_a_sub_assembly_costs_no_less_to_hold_than_its_inputs(lamps, header, cells, expected, is_warned):
    components = f"name,cost,stocked,{header}\ntube,2,,{cells[0]}\nstand,3,yes,{cells[1]}\nbulb,1,,\n"
    reading = lamps({"subassembly_cost": "added"}, components=components, bom=STAND)
    assert reading.instance.holding_cost[0, 1] == pytest.approx(expected)
    assert warned(reading, "holding_cost", "'stand'") == is_warned


def test_a_cost_that_is_the_price(lamps):
    reading = lamps(components=TABLES["components"] + "lamp,20,\n")
    assert not reading.instance.assembly_cost.any() and warned(reading, "'lamp' equals the price")


@pytest.mark.parametrize("tubes", [0, 5000])
def test_it_never_pays_to_build_for_the_salvage_value(lamps, tubes):
    plant = lamps(components=PARTS.format(1).replace("0.1,0\nstand", f"0.1,{tubes}\nstand"), bom=STAND).instance
    assert np.all(plant.salvage_value < plant.cost[0] + plant.input_value(plant.salvage_value))
    assert tubes or plant.salvage_value[1] > 0.9 * 9
