"""Policies played through a user's wrapper score as in a plain loop of `env.step()`."""

import json
import runpy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import atogym
from atogym.cli import main
from atogym.evaluation import run_study
from atogym.policies import make_policy
from atogym.simulation import Cycle, Scenario
from tests.mixed.plants import mixed_plant

PLANT = atogym.load("w-system")
PERISHING = """
from dataclasses import replace
import gymnasium as gym

class Perishing(gym.Wrapper):
    def __init__(self, env, fee=2):
        super().__init__(env)
        self.fee = fee

    def step(self, action):
        _, reward, terminated, truncated, info = self.env.step(action)
        env = self.env.unwrapped
        spoiled = self.np_random.binomial(env.state.inventory.astype(int), 0.3)
        env.state = replace(env.state, inventory=env.state.inventory - spoiled)
        info |= {"spoiled": spoiled, "solver": 1, "remark": "text"}
        return env.observation(), reward - self.fee * spoiled.sum(), terminated, truncated, info
"""


@pytest.fixture
def perishing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "perishing.py").write_text(PERISHING)
    return runpy.run_path("perishing.py")["Perishing"]


class Rationer:
    rationing = True

    def __init__(self, instance):
        self.level = 2 * instance.requirements_of(instance.mean_demand[0])[instance.stock_index]

    def act_batch(self, obs):
        orders = (self.level - obs["inventory"]).clip(0)
        return np.hstack([orders, np.ones_like(orders)])

    def allocate(self, assembly):
        return np.floor(0.8 * assembly.due)


def played(plant, policies, **options):
    return atogym.evaluate(plant, policies, **{"episodes": 3, "solver": "highs", "errors": "raise"} | options)


def plain_loop(env, policy, scenario):
    """(episodes, periods): the rewards."""
    rewards = np.zeros(scenario.demand.shape[:2])
    for episode in range(len(scenario)):
        failures = {} if scenario.failures is None else {"failures": scenario.failures[episode]}
        obs, _ = env.reset(seed=episode, options={"demand": scenario.demand[episode], **failures})
        getattr(policy, "reset", lambda: None)()
        for period in range(rewards.shape[1]):
            action = policy.act_batch({name: np.asarray(value)[None] for name, value in obs.items()})[0]
            obs, rewards[episode, period], *_ = env.step(action)
    return rewards


@pytest.mark.parametrize("seed", range(10))
def test_the_scores_are_those_of_a_plain_loop(perishing, seed):
    plant = mixed_plant(seed)
    scenario = Scenario.seeded(plant, plant.sample_demand(3, 0), 0)
    own = Rationer(plant)
    result = played(plant, {"mrp": "mrp", "own": own}, wrapper=perishing, record=True)
    for name, policy, options in (("mrp", make_policy("mrp", plant), {}), ("own", own, {"allocation": own})):
        env = gym.make("atogym/ATO-v0", instance=plant, rationing=policy.rationing, **options)
        rewards = plain_loop(perishing(env), policy, scenario)
        episodes = result.episodes[result.episodes["policy"] == name]
        assert episodes["profit"].to_numpy() == pytest.approx(rewards.sum(axis=1))
        assert episodes["adjustment"].to_numpy() == pytest.approx(-2 * episodes["spoiled"], abs=1e-9)
        steps = result.steps.query(f"policy == '{name}' and variable == 'reward'")
        assert steps["value"].to_numpy() == pytest.approx(rewards.ravel())


@pytest.mark.parametrize("name", ["unreliable", "multi-level", "lot-sizing", "backorders"])
def test_a_wrapper_that_changes_nothing_changes_no_table(name):
    plain = played(name, [Rationer], episodes=2, bound=False, record=True)
    wrapped = played(name, [Rationer], episodes=2, wrapper=gym.Wrapper, record=True)
    for table in ("episodes", "periods"):
        pd.testing.assert_frame_equal(getattr(wrapped, table).drop(columns="adjustment"), getattr(plain, table))
    steps = wrapped.steps.query("variable != 'adjustment'")
    assert steps["value"].to_numpy() == pytest.approx(plain.steps["value"].to_numpy())


def test_a_continuing_task_is_played_through_it_too(perishing):
    plant = atogym.load("unreliable")
    long = Cycle(plant).repeated(15)
    env = perishing(gym.make("atogym/ATO-v0", instance=plant, continuing=True))
    rewards = plain_loop(env, make_policy("safety-stock", plant), Scenario.seeded(long, long.sample_demand(2, 0), 0))
    result = played(plant, ["safety-stock"], episodes=2, wrapper=perishing, continuing=True, periods=10, warm_up=5)
    assert result.episodes["profit"].to_numpy() == pytest.approx(rewards[:, 5:].mean(axis=1))


def test_all_policies_meet_the_same_random_numbers_in_any_process():
    class Noisy(gym.RewardWrapper):
        def reward(self, reward):
            return self.np_random.random() + np.random.random()

    one, two = (played(PLANT, ["mrp", "safety-stock"], wrapper=Noisy, jobs=jobs).episodes["profit"] for jobs in (1, 2))
    assert one.equals(two) and one.round(6).nunique() == 3


def test_its_numbers_reach_the_tables_and_the_report_and_the_bound_is_the_users(perishing, tmp_path, capsys):
    result = played(PLANT, ["mrp"], wrapper=perishing)
    assert result.bound is None and "wrapper" in result.options["why_no_bound"]
    assert result.summary["info_solver"][0] == 3 and "remark" not in result.summary
    assert result.summary["spoiled"][0] == pytest.approx(result.periods["spoiled"].sum())
    words = "bench w-system --policy mrp --episodes 3 --wrapper perishing.py:Perishing --bound 1e5 --json --out out"
    with pytest.raises(SystemExit):
        main(words.split())
    row = json.loads(capsys.readouterr().out)["summary"][0]
    assert row["percent_of_bound"] == pytest.approx(result.summary["mean_profit"][0] / 1e3)
    assert "spoiled" in (tmp_path / "out" / "report.html").read_text()


def test_a_study_resumes_through_it_and_refuses_another(perishing, tmp_path):
    text = 'episodes = 3\nseeds = [0]\nwrapper = "perishing.py:Perishing:fee=5"\npolicies = ["mrp"]\n'
    (tmp_path / "study.toml").write_text(text + '[[plants]]\nname = "w"\ninstance = "w-system"\n')
    first = run_study("study.toml", "out")
    expected = played(PLANT, ["mrp"], wrapper="perishing.py:Perishing:fee=5").summary
    for column in ("mean_profit", "spoiled"):
        assert first[column][0] == pytest.approx(expected[column][0])
    pd.testing.assert_frame_equal(run_study("study.toml", "out"), first)
    (tmp_path / "perishing.py").write_text(PERISHING.replace("0.3", "0.4"))
    with pytest.raises(atogym.InputError, match="wrapper"):
        run_study("study.toml", "out")


def test_a_fault_in_the_wrapper_names_the_episode_and_the_period():
    def broken(env):
        return gym.wrappers.TransformReward(env, lambda reward: np.nan)

    assert "episode 0, period 0" in played(PLANT, ["mrp"], wrapper=broken, errors="quiet").errors["mrp"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"wrapper": lambda env: gym.make("atogym/ATO-v0")}, "environment that it is given"),
        ({"wrapper": 3}, "wrapper's class"),
        ({"wrapper": gym.Wrapper, "policies": ["perfect-information"]}, "through a wrapper"),
        ({"max_order": 5}, "max_order"),
    ],
)
def test_what_cannot_be_played_is_refused(options, words):
    with pytest.raises(atogym.InputError, match=words):
        played(PLANT, **{"policies": ["mrp"]} | options)


def test_a_state_that_is_put_back_replays_the_same_periods():
    env = gym.make("atogym/ATO-v0", instance="unreliable").unwrapped
    env.reset(seed=0)
    env.step(np.full(7, 80.0))
    saved = env.state
    first = [env.step(np.full(7, 80.0))[1] for _ in range(3)]
    env.state = saved
    assert [env.step(np.full(7, 80.0))[1] for _ in range(3)] == first
    with pytest.raises(atogym.InputError, match="inventory"):
        env.state = replace(saved, inventory=saved.inventory - 1e6)


def test_changing_the_states_arrays_leaves_the_plant_and_later_episodes_alone():
    env = gym.make("atogym/ATO-v0", instance="lead-times").unwrapped
    start, _ = env.reset(seed=0)
    env.state.inventory[:] = 7
    env.state.on_order[:] = 0
    assert (env.observation()["inventory"] == 7).all()
    assert not env.step(np.zeros_like(start["inventory"]))[4]["arrivals"].any()
    assert all(np.array_equal(values, start[name]) for name, values in env.reset(seed=0)[0].items())
