"""The dynamics with levels, set-ups, sources and failures, against a ledger kept by hand."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import atogym
from atogym.simulation import (
    Episodes,
    Scenario,
    State,
    StateGradient,
    differentiate_period,
    feasible_orders,
    play_period,
    repair,
)
from tests.plants import play, seeds

TEN = {"kind": "scenarios", "values": [[10]]}


def supply_plant(seed, lots=True, order=None):
    """Five components on several levels, and two second sources. `order` lists them in another order."""
    rng = np.random.default_rng(seed)

    def sometimes(values, chance=0.5):
        return values * (rng.random(np.shape(values)) < chance)

    inputs = np.triu(sometimes(rng.uniform(0.5, 3, (7, 7))), 1) * (np.arange(7) < 5)[:, None]
    inputs[2:, 5] = inputs[:, 6] = 0
    bom = np.vstack([sometimes(rng.uniform(1, 2, (4, 2)), 0.3), [1, 2], np.zeros((2, 2))])
    mean = 1 - sometimes(rng.uniform(0, 0.4, 7))
    by_component = {
        "components": np.array(list("abcdefg")),
        "supplies": np.array([None] * 5 + ["d", "a"]),
        "supplier": np.array(["x", "x", None, None, None, "y", "y"]),
        "bom": bom,
        "cost": rng.uniform(1, 5, 7),
        "holding_cost": np.append(rng.uniform(0, 1, 5), [0, 0]),
        "initial_inventory": np.append(rng.uniform(1, 80, 5), [0, 0]),
        "lead_time": sometimes(rng.integers(0, 3, 7), 0.7),
        "setup_cost": sometimes(rng.uniform(0, 50, 7)) * lots,
        "min_order": sometimes(rng.uniform(0, 20, 7), 0.3) * lots,
        "order_multiple": sometimes(rng.integers(1, 9, 7), 0.3) * lots,
        "yield_mean": mean,
        "yield_std": np.sqrt(mean * (1 - mean)) * rng.choice([0, 0.3, 1], 7),
        "delay_probability": sometimes(rng.uniform(0, 0.5, 7)),
    }
    order = np.arange(7) if order is None else order
    waits = bool(rng.random() < 0.5)
    return atogym.Instance(
        **{name: values[order].tolist() for name, values in by_component.items()},
        component_bom=inputs[order][:, order],
        processing_time=sometimes(rng.uniform(0.5, 2, (2, 7)))[:, order],
        setup_time=sometimes(rng.uniform(0, 90, (2, 7)), 0.3)[:, order],
        capacity=rng.uniform(80, 400, 2),
        breakdown_probability=sometimes(rng.uniform(0, 0.3, 2)),
        suppliers={"x": 30 * lots, "y": 7 * lots},
        price=[90, 200],
        demand={"kind": "gamma", "mean": [8, 5], "std": 4},
        horizon=8,
        backorders=waits,
        backorder_cost=rng.uniform(1, 9, 2) * waits,
    )


@given(seed=seeds)
def test_units_and_money_are_conserved_through_all_levels(seed):
    plant, rng = supply_plant(seed), np.random.default_rng(seed)
    joins = np.eye(7)[:, [0, 1, 2, 3, 4, 3, 0]]
    due, stock = np.zeros((20, 7)), plant.initial_inventory
    steps = play(gym.make("atogym/ATO-v0", instance=plant), lambda obs: rng.normal(30, 40, 7), seed=seed)
    for t, (obs, wanted, reward, info) in enumerate(steps):
        started = info["production"]
        assert obs["inventory"] == pytest.approx(stock, abs=1e-6)
        assert (started <= wanted.clip(0) + 1e-9).all()
        load = plant.processing_time @ started + plant.setup_time @ (started > 0)
        assert (load <= plant.capacity[t] * ~info.get("broken", np.zeros(2, bool)) + 1e-6).all()
        assert ((started == 0) | (started >= plant.min_order)).all()
        for amount, multiple in zip(started, plant.order_multiple, strict=True):
            assert not multiple or amount % multiple == 0

        due[t + plant.lead_time, range(7)] += started
        slipped = info.get("delayed", np.zeros(7))
        assert np.where(slipped > 0, due[t], 0) == pytest.approx(slipped)  # All of it slips, or none.
        assert info["arrivals"] == pytest.approx(due[t] - slipped)
        due[t + 1] += slipped
        at_hand = stock + joins @ (info["arrivals"] - info["scrapped"]) - plant.component_bom @ started
        assert at_hand.min() > -1e-6  # No order starts without its inputs.

        setups = plant.setup_cost[t] @ (started > 0) + 30 * started[:2].any() + 7 * started[5:].any()
        earned = plant.price[t] @ info["sales"] - plant.cost[t] @ info["arrivals"] - plant.holding_cost[t] @ stock
        assert info["setup_cost"] == pytest.approx(setups)
        assert reward == pytest.approx(earned - setups - plant.backorder_cost[t] @ info["backlog"])
        stock = at_hand - plant.bom @ info["sales"]


@given(seed=seeds)
def test_the_repair_leaves_its_own_result_alone_and_ignores_the_order_of_the_list(seed):
    rng = np.random.default_rng(seed)
    order, wanted = rng.permutation(7), rng.uniform(0, 90, (20, 7))
    plant, shuffled = supply_plant(seed), supply_plant(seed, order=order)
    state = State.initial(plant, 20)
    started = feasible_orders(plant, state, wanted)[0]
    again, changed = feasible_orders(plant, state, started)
    assert again == pytest.approx(started) and not changed.any()
    assert feasible_orders(shuffled, State.initial(shuffled, 20), wanted[:, order])[0] == pytest.approx(
        started[:, order]
    )


def test_orders_that_compete_for_an_input_are_cut_alike_and_an_immediate_one_serves_the_level_above():
    inputs = [[0, 1, 2], [0, 0, 0], [0, 0, 0]]
    plant = atogym.Instance(
        bom=[[0], [1], [1]], component_bom=inputs, cost=1, price=9, demand=TEN, initial_inventory=[5, 0, 0]
    )
    outcome = Episodes(plant, np.zeros((2, 1, 1))).step(np.array([[10.0, 10, 10], [25, 10, 10]]))
    assert outcome.production.tolist() == [[10, 5, 5], [25, 10, 10]]
    assert outcome.repaired.tolist() == [True, False]


def test_set_ups_take_their_time_first_and_the_order_with_least_work_for_its_set_up_gives_way():
    machine = {"processing_time": [[1, 1]], "setup_time": [[30, 50]], "capacity": [[100], [70]]}
    plant = atogym.Instance(bom=[[1], [1]], cost=1, price=9, demand=TEN, horizon=2, **machine)
    assert repair(plant, 0, np.array([[10.0, 30], [0, 50]]))[0].tolist() == [[5, 15], [0, 50]]
    assert repair(plant, 1, np.array([[10.0, 30], [50, 30]]))[0].tolist() == [[0, 20], [40, 0]]


@given(seed=seeds)
def test_the_derivative_matches_finite_differences(seed):
    plant, rng = supply_plant(seed, lots=False), np.random.default_rng(seed)
    scenario = Scenario.drawn(plant, plant.sample_demand(1, seed), rng)
    orders, direction = rng.uniform(1, 60, (8, 1, 7)), rng.normal(size=(8, 1, 7))

    def played(orders):
        episodes = Episodes(plant, scenario)
        return [(episodes.state, order, episodes.step(order)) for order in orders]

    steps = played(orders)
    later, slope = StateGradient.at_end(steps[-1][2].state), 0.0
    for (state, order, outcome), move in zip(steps[::-1], direction[::-1], strict=True):
        later, grad_orders = differentiate_period(plant, state, order, outcome, later)
        slope += (grad_orders * move).sum()
    down, here, up = (sum(step[2].reward[0] for step in played(orders + by * direction)) for by in (-1e-5, 0, 1e-5))
    if up - here == pytest.approx(here - down, rel=1e-3):  # Otherwise the path lies on a kink.
        assert slope == pytest.approx((up - down) / 2e-5, rel=1e-3, abs=1e-3)


def unreliable(**changes):
    fails = {"yield_mean": [0.8, 0.7], "yield_std": [0.1, 0.21**0.5], "delay_probability": [0.25, 0]}
    machine = {"processing_time": [[0, 1]], "capacity": 99, "breakdown_probability": 0.1}
    demand = {"demand": {"kind": "poisson", "mean": 5}}
    return atogym.Instance(bom=[[1], [1]], cost=1, price=9, horizon=6, **fails | machine | demand | changes)


def test_failures_have_their_stated_distributions_and_whole_units_lose_their_share():
    plant = unreliable(integer=True)
    failures = Scenario.seeded(plant, plant.sample_demand(4000)).failures
    assert failures.good_share.mean(axis=(0, 1)) == pytest.approx(plant.yield_mean, abs=0.01)
    assert failures.good_share.std(axis=(0, 1)) == pytest.approx(plant.yield_std, rel=0.02)
    assert set(np.unique(failures.good_share[..., 1])) == {0, 1}
    assert failures.is_delayed.mean(axis=(0, 1)) == pytest.approx([0.25, 0], abs=0.01)
    assert failures.is_broken.mean() == pytest.approx(0.1, abs=0.01)
    outcome = Episodes(plant, plant.sample_demand(4000)).step(np.ones((4000, 2)))
    assert not (outcome.state.inventory % 1).any()
    assert outcome.scrapped.sum(axis=0) / outcome.arrivals.sum(axis=0) == pytest.approx([0.2, 0.3], abs=0.03)


def test_a_seed_gives_the_same_demand_and_failures_whatever_is_ordered_and_in_vector_form():
    plant, sure = unreliable(), unreliable(yield_mean=1, yield_std=0, delay_probability=0, breakdown_probability=0)

    def infos(instance, amount, key, seed=3):
        steps = play(gym.make("atogym/ATO-v0", instance=instance), lambda obs: np.full(2, amount), seed=seed)
        return np.array([info[key] for *_, info in steps])

    assert not sure.has_failures and np.array_equal(infos(plant, 5.0, "demand"), infos(sure, 5.0, "demand"))
    assert infos(plant, 10.0, "scrapped") == pytest.approx(2 * infos(plant, 5.0, "scrapped"))
    envs = gym.make_vec("atogym/ATO-v0", 2, instance=plant)
    envs.reset(seed=2)
    scrapped = [envs.step(np.full((2, 2), 5.0))[4]["scrapped"][1] for _ in range(6)]
    assert np.array_equal(scrapped, infos(plant, 5.0, "scrapped"))


def test_a_copy_meets_the_same_failures_until_it_gets_a_new_generator():
    env = gym.make("atogym/ATO-v0", instance=unreliable(demand=TEN)).unwrapped
    env.reset(seed=0)
    env.step(np.full(2, 5.0))
    same, fresh = copy.deepcopy(env), copy.deepcopy(env)
    fresh.np_random = np.random.default_rng(1)
    original, copied, redrawn = ([each.step(np.full(2, 5.0))[1] for _ in range(5)] for each in (env, same, fresh))
    assert original == copied != redrawn


def test_a_benchmark_plays_common_failures_records_them_and_books_set_ups():
    plant = unreliable(setup_cost=[3, 0])
    policies = {"five": lambda obs: np.full(2, 5.0), "ten": lambda obs: np.full(2, 10.0)}
    result = atogym.evaluate(plant, policies, 30, seed=4, bound=False, record=True)
    five, ten = (table for _, table in result.episodes.groupby("policy"))
    assert ten["scrapped"].to_numpy() == pytest.approx(2 * five["scrapped"].to_numpy())
    assert five["roi"].tolist() == pytest.approx(five["profit"] / (five["production_cost"] + 18))
    broken = result.steps.query("policy == 'five' and variable == 'broken'")["value"]
    assert broken.tolist() == Scenario.seeded(plant, plant.sample_demand(30, 4), 4).failures.is_broken.ravel().tolist()


def test_an_interval_allows_for_a_failure_that_no_episode_met():
    plant = atogym.Instance(bom=[[1]], cost=1, price=9, demand=TEN, delay_probability=0.002)
    row = atogym.evaluate(plant, {"ten": lambda obs: [10.0]}, 20, bound=False).summary.iloc[0]
    assert row["mean_profit"] == 80 and row["ci_low"] < 80 * 0.998


@pytest.mark.parametrize("prices", [[10, 100], [100, 10]])
@pytest.mark.parametrize("cost", [5, 200])
@pytest.mark.parametrize("integer", [False, True])
def test_under_backorders_a_tie_goes_to_the_higher_margin(prices, cost, integer):
    plant = atogym.Instance(
        bom=[[1, 1]], cost=cost, price=prices, backorders=True, backorder_cost=1, horizon=2, integer=integer,
        demand={"kind": "poisson", "mean": 5},
    )  # fmt: skip
    assert Episodes(plant, np.full((1, 2, 2), 8.0)).step(np.array([[10.0]])).revenue[0] == 820


def test_no_public_way_lets_a_compiled_loop_read_past_an_array():
    plant = atogym.Instance(bom=[[1], [1]], cost=1, price=9, horizon=3, demand=TEN)
    demand, state = np.full((6, 3, 1), 10.0), State.initial(plant, 6)
    for call in (
        lambda: Episodes(plant, demand).step(np.ones((1, 2))),
        lambda: Episodes(plant, demand).step(np.ones((6, 3))),
        lambda: Episodes(plant, demand).step(np.full((6, 2), np.nan)),
        lambda: Episodes(plant, demand[:, :0]).step(np.ones((6, 2))),
        lambda: Episodes(plant, demand[:1], state).step(np.ones((6, 2))),
        lambda: Episodes(plant, -demand),
        lambda: Episodes(plant, np.ones((6, 3, 2))),
        lambda: play_period(plant, State.initial(supply_plant(0), 6), np.ones((6, 2)), demand[:, :1]),
        lambda: play_period(unreliable(), State.initial(unreliable(), 6), np.ones((6, 2)), demand[:, :1]),
        lambda: repair(plant, 0, np.ones((6, 5))),
        lambda: repair(plant, 3, np.ones((6, 2))),
        lambda: atogym.simulation.Assembly(plant, 0, np.ones((6, 1)), np.ones((6, 1)), demand, np.ones((6, 1))),
    ):
        with pytest.raises(atogym.InputError):
            call()
