"""The textbook rules, against plans that were worked out by hand."""

import gymnasium as gym
import numpy as np
import pytest

import atogym
from atogym.policies import MRP, SafetyStock
from tests.plants import play


def carts(**changes):
    """A cart takes a frame and a tube. A frame takes three tubes."""
    plant = {"bom": [[1], [1]], "component_bom": [[0, 3], [0, 0]], "lead_time": [2, 1], "cost": [1, 5], "price": 60}
    demand = {"kind": "scenarios", "values": [[10]]}
    return atogym.Instance(demand=demand, horizon=7, holding_cost=[0.1, 1], **plant | changes)


def orders_and_sales(plant, policy):
    infos = [info for *_, info in play(gym.make("atogym/ATO-v0", instance=plant), policy, seed=0)]
    assert not any(info["repaired"] for info in infos)
    return np.array([info["production"] for info in infos]).T.tolist(), [info["sales"][0] for info in infos]


@pytest.mark.parametrize("rule", [MRP, SafetyStock])
def test_each_level_is_ordered_a_lead_time_before_it_is_needed(rule):
    plant = carts(initial_inventory=[20, 30])
    (tubes, frames), sales = orders_and_sales(plant, rule(plant, k=0))
    assert frames == pytest.approx([0, 0, 10, 10, 10, 10, 0], abs=1e-6)
    assert sales == pytest.approx([10] * 7)
    if rule is MRP:  # One level of position cannot tell a tube for a cart from a tube for a frame.
        assert tubes == [40, 40, 40, 40, 10, 0, 0]


def test_a_lot_covers_an_economic_cycle_and_buys_its_inputs():
    plant = carts(initial_inventory=[20, 30], setup_cost=[0, 20], order_multiple=[25, 0])  # A frame's lot lasts 2.
    (tubes, frames), sales = orders_and_sales(plant, MRP(plant, k=0))
    assert (frames, tubes, sales) == ([0, 0, 20, 0, 20, 0, 0], [75, 25, 50, 25, 0, 0, 0], [10] * 7)


def test_a_quick_source_covers_only_what_the_cheap_one_cannot_reach_and_orders_allow_for_scrap():
    plant = atogym.Instance(
        bom=[[1], [0]], supplies=[None, "c1"], lead_time=[2, 0], cost=[1, 3], yield_mean=[0.5, 1], price=9, horizon=5,
        demand={"kind": "scenarios", "values": [[10]]},
    )  # fmt: skip
    assert orders_and_sales(plant, MRP(plant, k=0)) == ([[20, 20, 20, 0, 0], [10, 10, 0, 0, 0]], [10] * 5)


@pytest.mark.parametrize("preset", ["multi-level", "lot-sizing", "unreliable"])
def test_the_rules_fill_most_demand_at_a_profit(preset):
    summary = atogym.evaluate(preset, ["mrp", "safety-stock"], 20, bound=False, errors="raise").summary
    assert (summary["mean_profit"] > 0).all() and (summary["fill_rate"] > 0.6).all()


@pytest.mark.filterwarnings("ignore:The smallest lot")
@pytest.mark.parametrize("policy", [MRP, SafetyStock])
@pytest.mark.parametrize(
    "drawback",
    [
        {"suppliers": {"far": 2000}, "supplier": {"c2": "far"}},
        {"min_order": [0, 1000]},
        {"min_order": [0, 40], "processing_time": [[0, 1]], "capacity": 30},
    ],
)
def test_a_lower_unit_price_alone_does_not_choose_the_source(policy, drawback):
    demand = {"kind": "scenarios", "values": [[10]]}
    plant = atogym.Instance(
        bom=[[1], [0]], supplies={"c2": "c1"}, cost=[6, 4], price=30, demand=demand, horizon=5, **drawback
    )
    obs, _ = gym.make("atogym/ATO-v0", instance=plant).reset(seed=0)
    assert policy(plant).act(obs).tolist() == [10, 0]
