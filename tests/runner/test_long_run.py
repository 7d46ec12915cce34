"""Scoring a task without an end, and the built-in policies' steady forms."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import poisson

import atogym
from atogym.policies import BatchPolicy, make_policy
from atogym.simulation import Cycle
from tests.env.test_continuing import seasonal_plant, steady_plant
from tests.policies.test_chosen_sales import SHORT


def one_item(**changes):
    """Holding costs 1 and waiting 9, on Poisson demand of 5 that takes two periods to cover."""
    costs = {"cost": 0, "price": 0, "holding_cost": 1, "backorder_cost": 9, "backorders": True}
    plant = {"bom": [[1]], "horizon": 4, "lead_time": 1, "demand": {"kind": "poisson", "mean": 5}}
    return atogym.Instance(**plant | costs | changes)


def long_run(plant, policies, **options):
    options = {"episodes": 2, "periods": 12, "warm_up": 6, "solver": "highs", "errors": "raise"} | options
    return atogym.evaluate(plant, policies, continuing=True, **options)


def test_an_order_up_to_rule_costs_what_the_newsvendors_formula_says():
    class UpTo14:
        def act_batch(self, obs):
            return 14 - obs["inventory"] - obs["on_order"].sum(axis=1) + obs["backlog"]

    demand = np.arange(60)
    exact = poisson.pmf(demand, 10) @ np.maximum(14 - demand, 9 * (demand - 14))
    row = long_run(one_item(), [UpTo14()], episodes=50, periods=100, bound=exact).summary.iloc[0]
    assert row["cost_low"] < exact < row["cost_high"] < 1.15 * exact
    assert row["percent_above_bound"] == pytest.approx(100 * (row["mean_cost"] / exact - 1))


def test_base_stock_finds_the_steady_level():
    policy = make_policy("base-stock:rationing=false", one_item(), solver="highs")
    obs, _ = gym.make("atogym/ATO-v0", instance=one_item(), continuing=True).reset(options={"on_order": [[10]]})
    assert policy.act(obs) + 10 == pytest.approx(14, abs=0.6)


@pytest.mark.parametrize(
    ("seed", "spec"),
    [(None, "continuation-value:scenarios=4"), (None, "service-level"), (3, "mrp"), (8, "safety-stock")],
)
def test_the_score_is_the_mean_of_a_plain_loop_after_the_warm_up(seed, spec):
    plant = seasonal_plant() if seed is None else steady_plant(seed)
    plant = plant.replace(yield_mean=1, yield_std=0, delay_probability=0, breakdown_probability=0)
    demand = Cycle(plant).repeated(18).sample_demand(1, 0)
    policy = make_policy(spec, plant, solver="highs")
    allocation = getattr(policy.steady_form(), "allocation", "optimal")
    env = gym.make("atogym/ATO-v0", instance=plant, continuing=True, allocation=allocation)
    obs, _ = env.reset(options={"demand": demand[0]})
    rewards = []
    for _ in range(18):
        obs, reward, *_ = env.step(policy.act(obs))
        rewards.append(reward)
    result = long_run(plant, [spec], demand=demand)
    assert result.summary["mean_profit"][0] == pytest.approx(np.mean(rewards[6:]))
    assert result.bound is None and "long-run" in result.options["why_no_bound"]


@pytest.mark.parametrize("spec", ["safety-stock:k=0", "mrp:k=0", "multi-period:scenarios=2", "multistage:branching=2"])
def test_on_sure_seasonal_demand_a_steady_form_orders_for_the_period_of_arrival(spec):
    demand = {"kind": "normal", "mean": [10], "std": [0], "seasonality": [0.2, 1, 1.8]}
    plant = seasonal_plant().replace(cost=[1, 2], demand=demand)
    result = long_run(plant, [spec], episodes=1)
    assert result.summary["mean_profit"][0] == pytest.approx(10 * (20 - 5), rel=1e-4)


def test_your_own_class_is_made_for_the_long_plant_and_an_object_is_shown_the_phase():
    class ByPeriod:
        def __init__(self, instance):
            self.use = instance.parts_of(instance.mean_demand)

        def act(self, obs):
            return self.use[obs["period"]]

    class OfState(BatchPolicy):
        def decide_from(self, state):
            return np.tile(self.instance.parts_of(self.instance.mean_demand[state.period]), (len(state), 1))

    plant = seasonal_plant()
    policies = {"class": ByPeriod, "batch class": OfState, "object": OfState(plant)}
    policies["function"] = lambda obs: plant.parts_of(plant.mean_demand[obs["phase"]])
    assert np.ptp(long_run(plant, policies).summary["mean_profit"]) < 1e-9


def test_a_policy_chooses_its_own_sales_in_its_steady_form():
    policy = make_policy("continuation-value:scenarios=2", SHORT, solver="highs")
    env = gym.make("atogym/ATO-v0", instance=SHORT, continuing=True, allocation=policy.steady_form().allocation)
    obs, _ = env.reset(options={"demand": [[10, 10]]})
    reward = env.step(policy.act(obs))[1]
    result = long_run(SHORT, [policy], demand=[[10, 10]], periods=1, warm_up=0)
    assert result.summary["mean_profit"][0] == pytest.approx(reward) == 10 * (100 - 5) - 10 * 2

    env = gym.make("atogym/ATO-v0", instance=SHORT, continuing=True, allocation=policy.allocation)
    env.reset()
    with pytest.raises(atogym.InputError, match="steady_form"):
        env.step([10])


def test_a_run_that_has_not_settled_says_so():
    policies = {"hoard": lambda obs: [9], "steady": "safety-stock"}
    notes = long_run(one_item(), policies, episodes=10, periods=40).summary["interval_note"]
    assert "drifts" in notes[0] and "drifts" not in notes[1]


def test_it_is_saved_and_compared_in_means_of_a_period(tmp_path):
    result = long_run(seasonal_plant(), ["safety-stock", "mrp"], episodes=5, record=True)
    result.save(tmp_path)
    opened = atogym.Evaluation.load(tmp_path)
    difference = opened.compare("safety-stock", "mrp").difference
    assert difference == pytest.approx(-np.diff(result.summary["mean_profit"])[0])
    assert opened.steps["period"].max() == 17
    assert "mean of 12 periods after 6" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("policy", "options", "words"),
    [
        ("perfect-information", {}, "episode that ends"),
        ("ppo", {}, "no steady form"),
        ("ldr", {}, "resolve=True"),
        ("mrp", {"periods": 0}, "periods"),
        ("mrp", {"periods": 10**10}, "more episodes"),
        ("mrp", {"demand": np.ones((1, 5, 2))}, "too few"),
    ],
)
def test_what_has_no_long_run_is_refused(policy, options, words):
    with pytest.raises(atogym.InputError, match=words):
        long_run("w-system", [policy], **options)


def test_a_warm_up_needs_a_continuing_task():
    with pytest.raises(atogym.InputError, match="without an end"):
        atogym.evaluate("w-system", ["mrp"], warm_up=3)
