"""Sources and lots are chosen by what the whole order costs, and nothing is thrown away in silence."""

import numpy as np
import pytest

from atogym.demand import Forecast
from atogym.models import ServiceLevelRule
from tests.planning.plants import day, explained, lines, picked, tables
from tests.planning.test_firm_orders import book


def two_sources(firm, **arguments):
    """A unit costs 10 from the first source, and 9 from the second."""
    return book(np.array(firm)[:, None], bom=[[1], [0]], cost=[10, 9], supplies={"c2": "c1"}, **arguments)


@pytest.mark.parametrize(
    ("firm", "terms", "first", "second"),
    [
        ([10, 0], {"min_order": [0, 1000]}, [10, 0], [0, 0]),
        ([950, 0], {"min_order": [0, 1000]}, [0, 0], [1000, 0]),
        ([600, 400], {"min_order": [0, 1000]}, [0, 0], [1000, 0]),
        ([1000, 10], {"order_multiple": [0, 1000]}, [0, 10], [1000, 0]),
        ([10, 0], {"setup_cost": [0, 800]}, [10, 0], [0, 0]),
        ([500, 500], {"suppliers": {"B": 800}, "supplier": [None, "B"]}, [0, 0], [1000, 0]),
        ([500, 500], {"setup_cost": [0, 800], "holding_cost": 1}, [500, 500], [0, 0]),
    ],
)
def test_the_source_with_the_cheapest_whole_orders(firm, terms, first, second):
    assert explained(two_sources(firm, **terms)).document()["planned_orders"] == {"c1": first, "c2": second}


def test_safety_stock_takes_no_huge_lot():
    found = explained(two_sources([0, 0], min_order=[0, 1000]), terms={"safety_stock": {"c1": 5}})
    assert found.production.tolist() == [5, 0]


def test_a_service_level_takes_no_huge_lot():
    plant = two_sources([0] * 4, min_order=[0, 1000], holding_cost=0.05)
    for mean, source in ((5, 0), (900, 1)):
        rule = ServiceLevelRule(
            plant.replace(demand=Forecast([[mean]], std=1)), np.array([0.9]), np.zeros(2), np.ones(2)
        )
        assert np.flatnonzero(rule.schedule().any(axis=0)).tolist() == [source]


def test_the_proposed_source_also_serves_the_firm_orders():
    plant = two_sources([10, 0], min_order=[0, 1000]).replace(demand=Forecast([[500]], firm=[[10], [0]]))
    assert explained(plant, [[0, 1000], [0, 0]]).production.tolist() == [0, 1000]


def test_buying_beats_making_from_a_huge_lot():
    plant = book(
        [[10]],
        bom=[[1], [0], [0]],
        component_bom=[[0, 0, 0], [0, 0, 0], [1, 0, 0]],
        cost=[1, 5, 1],
        supplies={"c2": "c1"},
        min_order=[0, 0, 1000],
    )
    assert explained(plant).production.tolist() == [0, 10, 0]


def test_components_share_an_order_cost():
    """Neither would move alone: not to the supplier whose order costs 150, nor to an earlier order."""
    plant = book(
        [[50], [50]],
        bom=[[1], [1], [0], [0]],
        cost=[10, 10, 9, 9],
        supplies={"c3": "c1", "c4": "c2"},
        suppliers={"B": 150},
        supplier=[None, None, "B", "B"],
    )
    assert explained(plant).grids["planned_orders"].tolist() == [[0, 0, 100, 100], [0, 0, 0, 0]]


def test_a_few_more_units_save_a_second_minimum_order():
    plant = book([[100], [4]], bom=[[1]], min_order=100, yield_mean=0.8, setup_cost=50)
    assert explained(plant, [[125], [100]]).document()["planned_orders"]["c1"] == [130, 0]


def test_what_is_over_the_limit_is_named(tmp_path):
    components = "name,cost,lead_time,inventory_limit,min_order\nX,5,1,30,100"
    reading = tables(tmp_path, components=components, demand=lines("product", (day(1), "A", 10), (day(2), "A", 60)))
    document = explained(reading).document()
    grid = document["grids"]["X"]
    assert (grid["discarded"][:3], grid["stock"][:3]) == ([0, 60, 40], [0, 30, 30])
    purpose = f"60 thrown away, as over the inventory limit; 30 for A due {day(2)}; 10 for A due {day(1)}"
    assert document["orders"][0]["purpose"] == purpose
    assert picked(document["warning_groups"][:1], "kind", "harm") == [("thrown-away", "high")]


def test_the_forecast_takes_what_would_be_thrown_away():
    plant = book([[0], [0]], bom=[[1]], inventory_limit=30, initial_inventory=100, lead_time=1)
    grid = explained(plant.replace(demand=Forecast([[50], [20]]))).document()["grids"]["c1"]
    assert (grid["unmet"], grid["discarded"], grid["stock"]) == ([0, 0], [20, 0], [30, 10])


def test_an_order_under_way_is_needed_where_the_stock_is_lost_before(tmp_path):
    reading = tables(
        tmp_path,
        components="name,cost,lead_time,inventory_limit,initial_inventory\nX,5,1,30,100",
        demand=lines("product", (day(2), "A", 80)),
        receipts=lines("component", (day(2), "X", 50)),
    )
    assert explained(reading).document()["exceptions"] == []
