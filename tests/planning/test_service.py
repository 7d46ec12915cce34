"""Service levels and safety stock."""

import numpy as np
import pytest
from scipy import optimize, stats

import atogym
from atogym.demand import Forecast
from atogym.planning import headline, remarks
from atogym.policies import ServiceLevel
from tests.planning.plants import day, explained, lamps, lines, tables

NORMAL = {"kind": "normal", "mean": 100, "std": 25}


def shop(**changes):
    arguments = {"bom": [[1]], "cost": 10, "holding_cost": 0.1, "salvage_value": 9.9, "price": 30, "horizon": 4}
    return atogym.Instance(**arguments | {"demand": NORMAL} | changes)


@pytest.mark.parametrize("target", [0.85, 0.95, 0.99])
def test_the_level_is_that_of_the_normal_loss_function(target):
    z = optimize.brentq(lambda z: 25 * (stats.norm.pdf(z) - z * stats.norm.sf(z)) - 100 * (1 - target), -3, 4)
    assert ServiceLevel(shop(), level=target).levels[0, 0] == pytest.approx(100 + 25 * z, rel=0.01)


@pytest.mark.parametrize("preset", ["multi-level", "lot-sizing", "unreliable"])
def test_fresh_demand_gets_the_fill_rate(preset):
    plant = atogym.load(preset)
    policy = ServiceLevel(plant, level=0.93)
    episodes = atogym.simulation.Episodes(plant, plant.sample_demand(300, seed=5))
    outcomes = [episodes.step(policy.decide_from(episodes.state)) for _ in range(plant.horizon)]
    counted = outcomes[plant.cumulative_lead_time.max() :]
    fill_rate = sum(step.on_time.sum() for step in counted) / sum(step.demand.sum() for step in counted)
    assert 0.92 < fill_rate < 0.97


def test_a_target_says_what_it_costs():
    best = atogym.plan_orders(shop(), solver="highs")
    found = atogym.plan_orders(shop(), solver="highs", service_level=0.9)
    assert found.production == pytest.approx(ServiceLevel(shop(), level=0.9).levels[0])
    (row,) = found.document()["service"]
    assert (
        row["reached"] and row["fill_rate"] == pytest.approx(0.9, abs=0.005) and row["most_profitable_fill_rate"] > 0.99
    )
    # A tenth of the sales, at a margin of 20, less a little holding.
    assert found.summary["target_cost"] == pytest.approx(4 * 10 * 20, rel=0.06)
    assert found.summary["most_profitable_spend"] == best.summary["spend"] > found.summary["spend"]
    assert "Against the most profitable plan, the service level costs" in remarks(found)[0]


def test_a_target_out_of_reach_is_named_with_its_machine():
    plant = shop(processing_time=[[1]], capacity=80, machines=["oven"])
    found = explained(plant, [[80]] * 4, terms={"service_level": 0.95})
    assert found.warnings[0].kind == "service-level" and "no time left on oven" in found.warnings[0].text
    assert "cannot be reached for 1 product" in headline(found)


def test_a_product_without_a_target_keeps_the_models_orders():
    plant = shop(bom=np.eye(2), products=["a", "b"])
    found = explained(plant, [[170, 170]] + [[100, 100]] * 3, terms={"service_level": {"a": 0.95}})
    assert found.production == pytest.approx([112.3, 170], rel=0.01)
    assert list(found.tables["service"]["product"]) == ["a"]


def test_safety_stock_is_left_as_soon_as_it_can_be():
    plant = lamps(demand=Forecast([[10]]), initial_inventory=[20, 0], on_order=None)
    found = explained(plant, [[10, 30], [10, 30], [0, 30], [0, 30]], terms={"safety_stock": {"shade": 15, "bulb": 4}})
    assert found.grids["stock"].T.tolist() == [[10, 0, 15, 15], [4, 4, 4, 4]]
    assert "'shade', 15, cannot be reached before 2027-01-06" in found.warnings[-1].text
    assert found.summary["target_cost"] > 0


def test_the_tables_targets_give_whole_units_of_what_is_counted(tmp_path):
    history = [(day(-week), "A", 7 + week % 5) for week in range(1, 21)]
    tables(
        tmp_path,
        settings="service_level,0.95",
        components="name,cost,unit,safety_stock\nX,10,pcs,\npaint,3,kg,9",
        bom="product,component,quantity\nA,X,1\nA,paint,0.37",
        demand=lines("product", *history),
    )
    found = atogym.plan_orders(tmp_path, "expected-value", "highs")
    orders = found.document()["planned_orders"]
    assert all(x % 1 == 0 for x in orders["X"]) and 9 <= orders["X"][0] <= 12
    assert orders["paint"][0] % 1 and round(orders["paint"][0], 3) == orders["paint"][0]
    assert min(found.document()["grids"]["paint"]["stock"]) >= 9 - 1e-6


@pytest.mark.parametrize("target", [95, 0, {"nobody": 0.9}])
def test_a_bad_target_is_refused(target):
    with pytest.raises(atogym.InputError, match="service_level"):
        atogym.plan_orders(shop(), service_level=target)
