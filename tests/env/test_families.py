"""Environments that draw their plant at each reset, and the top of the action space."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import atogym
from atogym.env import Scaling

IDS = ["atogym/ATO-v0", "atogym/ATONormalized-v0"]
W = atogym.load("w-system").replace(horizon=4)
FAMILY = [
    W,
    W.replace(lead_time=[2, 0, 1], horizon=6),
    W.replace(backorders=True, backorder_cost=3, lost_sale_cost=0),
    W.replace(yield_mean=0.9, yield_std=0.05, delay_probability=0.2, setup_cost=50),
]
pytestmark = pytest.mark.filterwarnings("ignore:.*WARN")


def draw(rng):
    return FAMILY[rng.integers(2)].replace(holding_cost=rng.uniform(1, 2))


@pytest.mark.parametrize("name", IDS)
def test_each_plant_is_drawn_and_plays_as_it_does_alone(name):
    env = gym.make(name, instance=FAMILY)
    check_env(env.unwrapped, skip_render_check=True)
    drawn = set()
    for seed in range(12):
        obs, _ = env.reset(seed=seed)
        drawn.add(FAMILY.index(env.unwrapped.instance))
        assert obs in env.observation_space
    assert len(drawn) == len(FAMILY)
    for plant in FAMILY[:3]:
        alone = gym.make(name, instance=plant)
        options = {"demand": plant.sample_demand(1, 0)[0]}
        env.reset(options=options | {"instance": plant})
        alone.reset(options=options)
        for _ in range(plant.horizon):
            action = alone.action_space.sample()
            assert data_equivalence(env.step(action)[1:], alone.step(action)[1:])


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize(("mode", "continuing"), [("NextStep", False), ("SameStep", False), ("SameStep", True)])
def test_the_native_vector_form_matches_single_environments(name, mode, continuing):
    options = {"instance": FAMILY, "continuing": continuing}
    native = gym.make_vec(name, 4, autoreset_mode=mode, **options)
    plain = gym.make_vec(name, 4, "sync", {"autoreset_mode": mode}, **options)
    assert data_equivalence(native.reset(seed=3)[0], plain.reset(seed=3)[0])
    native.action_space.seed(0)
    for _ in range(15):
        action = native.action_space.sample()
        assert data_equivalence(native.step(action)[:4], plain.step(action)[:4])
        assert native.instances == list(plain.get_attr("instance"))


def test_a_function_gives_a_new_plant_at_each_reset_and_a_seed_the_same():
    envs = gym.make_vec(IDS[0], 3, instance=draw)
    costs = []
    for seed in (0, None, 0):
        envs.reset(seed=seed)
        costs.append([plant.holding_cost[0, 0] for plant in envs.instances])
    assert costs[0] == costs[2] and len({*costs[0], *costs[1]}) == 6


@pytest.mark.parametrize(
    "change",
    [{"price": 2 * W.price}, {"holding_cost": 9}, {"lead_time": [0, 1, 0]}, {"yield_mean": 0.8}, {"setup_cost": 99}],
)
def test_the_normalised_observation_tells_plants_apart_whatever_the_family(change):
    other = W.replace(**change)
    env = gym.make(IDS[1], instance=FAMILY)
    seen = [env.reset(options={"instance": plant})[0] for plant in (W, other)]
    assert not np.allclose(*seen)
    assert np.array_equal(gym.make(IDS[1], instance=[other], max_lead_time=2).reset()[0], seen[1])


def test_a_plant_that_does_not_fit_is_refused():
    with pytest.raises(atogym.InputError, match="plants of one size"):
        gym.make(IDS[0], instance=[W, "unreliable"])
    with pytest.raises(atogym.InputError, match="max_lead_time=3"):
        gym.make(IDS[1], instance=FAMILY).reset(options={"instance": W.replace(lead_time=3)})


def test_max_order_is_the_top_of_the_action_space():
    usual = gym.make(IDS[0], instance=W).action_space.high
    assert gym.make(IDS[0], instance=W, max_order={W.components[1]: 7}).action_space.high.tolist() == [
        usual[0],
        7,
        usual[2],
    ]
    assert (gym.make_vec(IDS[0], 2, instance=FAMILY, max_order=9).action_space.high == 9).all()
    obs, _ = gym.make(IDS[0], instance=W).reset()
    for form in ("level", "production"):
        assert Scaling(W, action=form, max_order=[5, 6, 7]).action(np.ones(3), obs) == pytest.approx([5, 6, 7])
