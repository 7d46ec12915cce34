"""The normalised environment on plants with levels, set-ups, sources and failures."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import atogym
from tests.plants import play

PRESETS = ["multi-level", "lot-sizing", "unreliable"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("name", ["ATO", "ATONormalized"])
def test_gymnasium_accepts_them(name, preset):
    check_env(gym.make(f"atogym/{name}-v0", instance=preset).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_neutral_action_earns_and_shaping_moves_every_return_alike(preset):
    def total(action, reward):
        env = gym.make("atogym/ATONormalized-v0", instance=preset, reward=reward)
        return sum(step[2] for step in play(env, lambda obs: np.full(env.action_space.shape, action), seed=1))

    assert total(0.0, "profit") > max(total(-1.0, "profit"), 0)
    assert total(0.0, "profit") - total(0.0, "luck-free") == pytest.approx(
        total(0.4, "profit") - total(0.4, "luck-free")
    )


@pytest.mark.parametrize("form", ["level", "production"])
def test_a_range_of_actions_says_not_now_and_the_rest_order_a_real_lot(form):
    demand = {"kind": "poisson", "mean": 10}
    plant = atogym.Instance(bom=[[1]], cost=1, price=9, holding_cost=1, setup_cost=80, horizon=20, demand=demand)
    envs = gym.make_vec("atogym/ATONormalized-v0", 41, instance=plant, action=form)
    envs.reset(seed=0)
    orders = envs.step(np.linspace(-1, 1, 41)[:, None])[4]["production"][:, 0]
    assert not orders[:12].any() and orders[orders > 0].min() > 20  # Half of the economic lot.


def test_the_top_action_orders_max_order_however_large_an_economic_lot_is():
    demand = {"kind": "poisson", "mean": 5}
    plant = atogym.Instance(bom=[[1]], cost=1, price=5, setup_cost=20, holding_cost=0.1, demand=demand, horizon=20)
    env = gym.make("atogym/ATONormalized-v0", instance=plant, action="production", max_order=10)
    env.reset(seed=0)
    assert env.step(np.ones(1))[4]["production"] == pytest.approx([10])
    with pytest.raises(atogym.InputError, match="max_order of 'c1' is 10, so no action could order its smallest lot"):
        gym.make("atogym/ATONormalized-v0", instance=plant.replace(min_order=15), max_order=10)
