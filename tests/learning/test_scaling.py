"""What `atogym/ATONormalized-v0` observes, does and rewards."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import atogym
from atogym.env import Scaling

ID = "atogym/ATONormalized-v0"
FORMS = ("level", "production")


def plant(demand=None, **changes):
    demand = {"kind": "gamma", "mean": [20, 30], "std": [5, 9]} | (demand or {})
    given = {"bom": [[1, 2], [1, 0], [0, 0]], "cost": [2, 3, 1], "price": [9, 7], "holding_cost": 0.1, "horizon": 4}
    return atogym.Instance(demand=demand, **given | changes)


ODD = {
    "plain": plant(),
    "no demand": plant({"mean": 0, "std": 0}),
    "certain demand": plant({"std": 0}),
    "dead season": plant({"seasonality": [0, 0, 1, 3], "autocorrelation": 0.7}),
    "stocked": plant(initial_inventory=[500, 1e6, 7], inventory_limit=400, salvage_value=1, lost_sale_cost=2),
    "whole units": plant({"mean": 0.5, "std": 1}, integer=True),
    "free": plant(cost=0, price=0, holding_cost=0),
    "by period": plant(
        cost=np.arange(1, 13).reshape(4, 3), processing_time=[[1, 1, 0]], capacity=[[90], [0], [9], [70]]
    ),
    "long": plant(horizon=70),
}


def episode(env, actions, seed=0):
    env.reset(seed=seed)
    return [env.step(action) for action in actions]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["atogym/ATO-v0", ID])
@pytest.mark.parametrize("rationing", [False, True])
def test_both_libraries_checkers_pass(name, rationing):
    check_env(gym.make(name, instance="w-system", rationing=rationing).unwrapped)
    check_for_sb3(gym.make(name, instance="w-system", rationing=rationing))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("instance", ODD.values(), ids=ODD)
def test_the_lowest_action_makes_exactly_nothing(instance, form):
    env = gym.make(ID, instance=instance, action=form, rationing=True, reward="luck-free")
    for observation, reward, _, _, info in episode(env, [env.action_space.low] * instance.horizon):
        assert not info["production"].any()
        assert not info["repaired"]
        assert observation in env.observation_space
        assert np.isfinite(reward)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("instance", ODD.values(), ids=ODD)
def test_more_action_never_makes_less(instance, form):
    scaling, count = Scaling(instance, action=form, rationing=True), 41
    actions = np.tile(np.linspace(-1.2, 1.2, count)[:, None], 6)
    for period in range(instance.horizon + 1):
        amounts = scaling.action(actions, {"period": np.full(count, period), "inventory": np.ones((count, 3))})
        assert (np.diff(amounts, axis=0) >= 0).all()


@pytest.mark.parametrize("form", FORMS)
def test_a_season_can_be_prebuilt_in_a_period_without_demand(form):
    instance = ODD["dead season"]
    env = gym.make(ID, instance=instance, action=form)
    made = episode(env, [env.action_space.high])[0][4]["production"]
    assert (made >= instance.bom @ (instance.mean_demand + instance.demand_std).sum(axis=0)).all()


def test_the_middle_action_stands_for_mean_demand():
    instance = plant(initial_inventory=[30, 0, 0])
    made = {form: episode(gym.make(ID, instance=instance, action=form), [np.zeros(3)])[0][4] for form in FORMS}
    assert made["level"]["production"] == pytest.approx([50, 20, 0])
    assert made["production"]["production"] == pytest.approx([80, 20, 0])


def test_the_last_demand_is_observed_only_where_it_tells_something():
    def observed(instance, demand):
        state = {"inventory": np.zeros((1, 3)), "last_demand": np.full((1, 2), demand), "period": np.array([1])}
        return Scaling(instance).observation(state)

    assert np.array_equal(observed(plant(), 10), observed(plant(), 40))
    assert not np.array_equal(*(observed(plant({"autocorrelation": 0.5}), demand) for demand in (10, 40)))


def test_every_period_looks_different_and_long_horizons_stay_narrow():
    scaling = Scaling(plant({"seasonality": [1, 2, 3]}, horizon=500))
    seen = scaling.observation(
        {"inventory": np.zeros((501, 3)), "last_demand": np.zeros((501, 2)), "period": np.r_[:501]}
    )
    assert len(np.unique(seen, axis=0)) == 501
    assert seen.shape[1] < 100


@pytest.mark.parametrize("name", ["plain", "dead season", "stocked", "by period"])
def test_taking_luck_out_shifts_every_policy_alike(name):
    instance, shifts = ODD[name], []
    plain, luck_free = (gym.make(ID, instance=instance, rationing=True, reward=r) for r in ("profit", "luck-free"))
    unit = plain.unwrapped.scaling.reward_unit
    for actions in np.random.default_rng(0).uniform(-1, 1, (4, instance.horizon, 6)):
        steps, others = episode(plain, actions), episode(luck_free, actions)
        profits = [step[4]["profit"] for step in steps]
        assert [step[1] * unit for step in steps] == pytest.approx(profits)
        assert [step[4]["profit"] for step in others] == profits
        shifts.append(sum(step[1] for step in others) * unit - sum(profits))
    assert shifts == pytest.approx([shifts[0]] * 4)


def test_the_luck_free_reward_varies_less():
    def spread(reward):
        env = gym.make_vec(ID, 200, reward=reward)
        return np.std([step[1] for step in episode(env, [np.full((200, 30), 0.3)] * 5)][1:4])

    assert spread("luck-free") < spread("profit") / 3


@pytest.mark.parametrize("form", FORMS)
def test_the_vector_form_matches_the_single_one_exactly(form):
    options = {"instance": ODD["dead season"], "action": form, "reward": "luck-free", "rationing": True}
    actions = np.random.default_rng(1).uniform(-1, 1, (4, 9, 6)).astype(np.float32)
    together = episode(gym.make_vec(ID, 9, **options), actions, seed=3)
    for copy in (0, 8):
        for one, all_ in zip(episode(gym.make(ID, **options), actions[:, copy], 3 + copy), together, strict=True):
            assert np.array_equal(one[0], all_[0][copy])
            assert one[1] == all_[1][copy]


@pytest.mark.parametrize("options", [{"action": "levels"}, {"reward": "luckfree"}, {"rewards": "profit"}])
def test_an_unknown_option_gets_a_suggestion(options):
    with pytest.raises(atogym.InputError, match="did you mean"):
        gym.make(ID, **options)
