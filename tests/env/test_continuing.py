"""Tasks without an end, and time limits, in all four environments."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import atogym
from atogym.demand import Forecast
from atogym.simulation import Cycle, Scenario
from tests.mixed.plants import features_of, mixed_plant

IDS = ["atogym/ATO-v0", "atogym/ATONormalized-v0"]
pytestmark = pytest.mark.filterwarnings("ignore:.*WARN")


def steady_plant(seed):
    return mixed_plant(seed, features_of(seed) - {"varying"})


def seasonal_plant():
    return atogym.Instance(
        bom=[[1], [2]],
        cost=[[1, 2], [3, 2]] * 3,
        price=20,
        holding_cost=0.1,
        lead_time=[2, 0],
        horizon=6,
        demand={"kind": "poisson", "mean": [10], "seasonality": [0.2, 1, 1.8]},
    )


def steps_until_truncated(env, **reset):
    env.reset(seed=0, **reset)
    for step in range(1, 100):
        _, _, terminated, truncated, _ = env.step(env.action_space.sample())
        assert not np.any(terminated)
        if np.any(truncated):
            return step


@pytest.mark.parametrize("seed", range(12))
def test_it_plays_as_the_start_of_a_long_episode_does(seed):
    plant = steady_plant(seed)
    long = plant.replace(horizon=60)
    scenario = Scenario.seeded(long, long.sample_demand(1, seed), seed)
    options = {"demand": scenario.demand[0]} | ({"failures": scenario.failures[0]} if plant.has_failures else {})
    endless = gym.make(IDS[0], instance=plant, continuing=True)
    finite = gym.make(IDS[0], instance=long)
    endless.reset(options=options)
    finite.reset(options=options)
    for order in np.random.default_rng(seed).uniform(0, 12, (40, len(plant.components))):
        seen, *result = endless.step(order)
        expected, *expected_result = finite.step(order)
        assert seen.pop("phase") == 0
        del expected["period"]
        assert data_equivalence((seen, result), (expected, expected_result))


def test_costs_and_seasons_repeat_beyond_the_horizon():
    envs = gym.make_vec(IDS[0], 200, instance=seasonal_plant(), continuing=True, max_episode_steps=50)
    obs, _ = envs.reset(seed=0)
    for period in range(40):
        assert (obs["phase"] == period % 6).all()
        obs, _, _, _, info = envs.step(np.tile([1.0, 0.0], (200, 1)))
        assert info["demand"].mean() == pytest.approx([2, 10, 18][period % 3], rel=0.2)
        assert (info["production_cost"] == (period >= 2) * [1, 3][period % 2]).all()
        assert not info["salvage"].any()


def test_dependent_demand_remembers_across_the_stretches_that_are_drawn():
    demand = {"kind": "normal", "mean": [100], "std": [10], "autocorrelation": 0.9}
    plant = atogym.Instance(bom=[[1]], cost=1, price=2, horizon=3, demand=demand)
    envs = gym.make_vec(IDS[0], 100, instance=plant, continuing=True, max_episode_steps=50)
    envs.reset(seed=0)
    paths = np.array([envs.step(np.zeros((100, 1)))[4]["demand"][:, 0] for _ in range(36)])
    assert min(np.corrcoef(paths[period], paths[period + 1])[0, 1] for period in range(35)) > 0.75


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("limit", [None, 2, 20])
def test_an_episode_is_truncated_after_the_limit_or_else_the_horizon(name, limit):
    options = {"instance": "w-system", "continuing": True, "max_episode_steps": limit}
    assert steps_until_truncated(gym.make(name, **options)) == (limit or 3)
    for mode in ("vector_entry_point", "sync"):
        assert steps_until_truncated(gym.make_vec(name, 2, mode, **options)) == (limit or 3)


@pytest.mark.parametrize("name", IDS)
def test_a_native_vector_environment_with_an_end_truncates_too(name):
    plant = atogym.load("w-system").replace(horizon=30)
    assert steps_until_truncated(gym.make_vec(name, 2, instance=plant, max_episode_steps=5)) == 5


@pytest.mark.parametrize("name", IDS)
def test_no_observation_tells_of_the_end(name):
    plant = atogym.Instance(bom=[[1]], cost=1, price=2, horizon=8, lead_time=1, demand={"kind": "poisson", "mean": 3})
    env = gym.make(name, instance=plant, continuing=True)
    env.reset(options={"demand": np.zeros((8, 1))})
    seen = [env.step(env.action_space.low)[0] for _ in range(8)]
    assert all(data_equivalence(each, seen[0]) for each in seen)
    check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("plant", ["unreliable", seasonal_plant()], ids=["unreliable", "seasonal"])
def test_the_native_vector_form_matches_single_environments(name, mode, plant):
    options = {"instance": plant, "continuing": True, "max_episode_steps": 20}
    native = gym.make_vec(name, 2, autoreset_mode=mode, **options)
    plain = gym.make_vec(name, 2, "sync", {"autoreset_mode": mode}, **options)
    assert data_equivalence(native.reset(seed=3)[0], plain.reset(seed=3)[0])
    native.action_space.seed(0)
    for _ in range(45):
        action = native.action_space.sample()
        assert data_equivalence(native.step(action)[:4], plain.step(action)[:4])


def test_a_copy_goes_on_as_the_original_does():
    env = gym.make(IDS[0], instance="unreliable", continuing=True, max_episode_steps=99)
    env.reset(seed=0)
    copies = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    rewards = [[each.step(np.full(7, 50.0))[1] for _ in range(20)] for each in copies]
    assert rewards[0] == rewards[1] == rewards[2]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"cost": np.linspace(1, 2, 6)[:, None] * [1, 1]}, "cost"),
        ({"demand": Forecast(np.linspace(5, 10, 6)[:, None], np.ones((6, 1)))}, "demand"),
    ],
)
def test_data_that_vary_without_a_cycle_are_refused(changes, named):
    with pytest.raises(atogym.InputError, match=f"{named} varies .* without a cycle"):
        gym.make(IDS[0], instance=seasonal_plant().replace(**changes), continuing=True)


def test_the_cycle_is_the_shortest_in_which_all_data_repeat():
    assert Cycle(seasonal_plant()).length == 6
    assert Cycle(atogym.load("w-system")).length == 1
