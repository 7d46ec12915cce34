"""Under backorders, the policies that solve models earn what those promise, whatever waiting costs."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest

import atogym
from atogym.policies import ContinuationValue, Refitting, RollingMultistage, make_policy
from tests.plants import play, tree_optimum

OUTCOMES = [[8, 12], [12, 8]]
PATHS = np.array(list(itertools.product(OUTCOMES, repeat=4)), float)
# The cheap product costs more to keep waiting, so assembly serves it first, and the dear one is never served.
SHORT = atogym.Instance(
    bom=[[1, 1]],
    cost=5,
    price=[10, 100],
    holding_cost=0.1,
    backorders=True,
    backorder_cost=[2, 1],
    horizon=4,
    processing_time=[[1]],
    capacity=[10],
    demand={"kind": "scenarios", "values": OUTCOMES},
)


def profits(plant, policies, demand=PATHS, **options):
    policies = {str(number): policy for number, policy in enumerate(policies)}
    result = atogym.evaluate(plant, policies, demand=demand, bound=False, solver="highs", errors="raise", **options)
    return result.summary["mean_profit"].tolist()


@pytest.mark.parametrize("spec", ["multistage", "multi-period", "continuation-value", "two-stage", "dldr"])
def test_the_dear_product_is_served_though_its_waiting_costs_less(spec):
    chosen, by_assembly = profits(SHORT, [spec, f"{spec}:choose_sales=false"])
    assert chosen == pytest.approx(tree_optimum(SHORT))
    assert by_assembly < 0.5 * chosen


def test_base_stock_serves_the_dear_product_too_and_its_reserve_prices_alone_nearly_do():
    assert profits(SHORT, ["base-stock", "gradient:steps=200"]) == pytest.approx([tree_optimum(SHORT)] * 2, rel=1e-3)
    assert profits(SHORT, ["base-stock"], allocation="priority")[0] > 0.97 * tree_optimum(SHORT)


def test_a_loop_gets_the_benchmarks_sales_from_the_policys_allocation():
    policy = pickle.loads(pickle.dumps(RollingMultistage(SHORT, solver="highs")))
    env = gym.make("atogym/ATO-v0", instance=SHORT, allocation=policy.allocation)
    steps = play(env, policy, options={"demand": PATHS[5]})
    assert [sum(reward for _, _, reward, _ in steps)] == pytest.approx(profits(SHORT, [policy], PATHS[[5]]))
    assert not any(info["repaired"] for *_, info in steps)


def test_an_allocation_that_the_user_names_goes_before_one_taken_up_unasked():
    specs = ["multistage", "multistage:choose_sales=false", "multistage:choose_sales=true"]
    unasked, never, asked = profits(SHORT, specs, allocation="fcfs")
    assert unasked == never < asked


@pytest.mark.parametrize("source", ["backorders", "ato/intermittent", "classic/w-system-2", "lead-times"])
def test_assembly_keeps_the_sales_where_every_order_is_served_sooner_or_later(source):
    policy = make_policy("multistage", source)
    assert policy.allocation == "optimal" and not hasattr(policy, "allocate")


def test_a_short_window_makes_the_dear_products_parts_on_a_short_machine():
    plant = SHORT.replace(
        bom=np.eye(2),
        cost=5,
        holding_cost=0.1,
        processing_time=[[1, 1]],
        components=None,
        initial_inventory=0,
        inventory_limit=np.inf,
        salvage_value=0,
    )
    assert profits(plant, [ContinuationValue(plant, solver="highs")])[0] >= 0.95 * tree_optimum(plant)


def test_refitting_keeps_the_chosen_sales():
    plant = SHORT.replace(demand={"kind": "history", "values": OUTCOMES * 2})
    assert profits(plant, [Refitting(plant, "two-stage", solver="highs")], PATHS[[5]])[0] > 3000


def test_reserve_prices_do_not_hold_back_what_the_model_serves():
    plant = atogym.load("ato/intermittent").replace(horizon=8)
    specs = ["multistage:branching=[8,2,1]", "multistage:branching=[8,2,1],rationing=true"]
    plain, rationing = profits(plant, specs, plant.sample_demand(6, 1))
    assert rationing >= plain - 0.05 * abs(plain)


@pytest.mark.parametrize("changes", [{"capacity": 30, "setup_time": 20}, {"capacity": 23, "order_multiple": 12}])
def test_set_ups_and_lots_can_make_a_machine_short(changes):
    plant = SHORT.replace(horizon=8, demand={"kind": "scenarios", "values": [[10, 10]]}, **changes)
    result = atogym.evaluate(plant, ["multistage"], episodes=1, bound=False, solver="highs")
    assert result.summary["mean_profit"][0] > 8 * 10 * 80  # The dear product is served, at a margin of 95.
