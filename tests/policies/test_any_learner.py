"""A function or a module of the normalised observation earns in a benchmark what it earns in the environment."""

import gymnasium as gym
import numpy as np
import pytest

import atogym
from atogym.policies import Learned

PLANT = atogym.load("w-system").replace(lead_time=[1, 0, 0], horizon=5)
DEMAND = PLANT.sample_demand(2, 0)


def in_environment(env, act):
    profits = np.zeros(len(DEMAND))
    for episode, demand in enumerate(DEMAND):
        obs, _ = env.reset(options={"demand": demand, "instance": PLANT})
        for _ in demand:
            obs, *_, info = env.step(act(obs))
            profits[episode] += info["profit"]
    return profits


def in_benchmark(policy, **options):
    result = atogym.evaluate(PLANT, [policy], demand=DEMAND, bound=False, errors="raise", **options)
    return result.episodes["profit"].to_numpy()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rationing": True},
        {"action": "production", "max_order": 400},
        {"instance": [PLANT.replace(lead_time=2), PLANT.replace(holding_cost=3)]},
        {"continuing": True},
    ],
    ids=lambda options: next(iter(options), "plain"),
)
def test_a_function_plays_under_each_option(options):
    env = gym.make("atogym/ATONormalized-v0", **{"instance": PLANT} | options)
    weights = np.random.default_rng(0).normal(0, 0.05, (*env.observation_space.shape, *env.action_space.shape))

    def act(obs):
        return np.tanh(obs @ weights)

    long_run = {"continuing": True, "warm_up": 0} if "continuing" in options else {}
    expected = in_environment(env, act) / (PLANT.horizon if long_run else 1)
    assert in_benchmark(Learned(PLANT, act, env=env), **long_run) == pytest.approx(expected, rel=1e-5)
    if not {"action", "instance"} & options.keys():
        assert in_benchmark(Learned(PLANT, act), **long_run) == pytest.approx(expected, rel=1e-5)


def test_a_function_may_take_only_rows_or_only_batches():
    expected = in_environment(gym.make("atogym/ATONormalized-v0", instance=PLANT), lambda obs: np.full(3, 0.1 * obs[0]))
    for function in (
        lambda obs: [0.1 * float(obs[0])] * 3,
        lambda obs: 0.1 * obs[:, [0, 0, 0]],
        lambda obs: 0.1 * np.ones((len(obs), 3)) * obs[..., :1],
    ):
        assert in_benchmark(Learned(PLANT, function)) == pytest.approx(expected, rel=1e-5)


def test_a_module_plays_without_dropout_and_is_left_in_training():
    torch = pytest.importorskip("torch")
    env = gym.make("atogym/ATONormalized-v0", instance=PLANT)
    layer = torch.nn.Linear(env.observation_space.shape[0], 3)
    module = torch.nn.Sequential(torch.nn.Dropout(), layer, torch.nn.Tanh())
    expected = in_environment(env, lambda obs: layer(torch.tensor(obs)).tanh().detach().numpy())
    for model in (module, lambda obs: torch.tanh(layer(obs))):
        assert in_benchmark(Learned(PLANT, model)) == pytest.approx(expected, rel=1e-4)
    assert module.training


@pytest.mark.parametrize(
    ("function", "words"),
    [(lambda obs: np.zeros(4), "returned 4 numbers"), (lambda obs: obs @ np.zeros((2, 3)), "pass that environment")],
)
def test_a_function_that_does_not_fit_is_refused(function, words):
    with pytest.raises(atogym.InputError, match=words):
        Learned(PLANT, function)


@pytest.mark.parametrize("continuing", [False, True])
def test_a_stable_baselines_model_of_a_family_plays_an_unseen_plant(continuing):
    sb3 = pytest.importorskip("stable_baselines3")
    from atogym.learning import ATOVecEnv

    options = {"instance": [PLANT.replace(lead_time=2, horizon=7), PLANT.replace(cost=5)], "continuing": continuing}
    model = sb3.PPO("MlpPolicy", ATOVecEnv(num_envs=4, **options), n_steps=8, batch_size=32, n_epochs=1).learn(32)
    env = gym.make("atogym/ATONormalized-v0", **options)
    expected = in_environment(env, lambda obs: model.predict(obs, deterministic=True)[0])
    profits = in_benchmark(model, continuing=True, warm_up=0) * PLANT.horizon if continuing else in_benchmark(model)
    assert profits == pytest.approx(expected, rel=1e-4)


def test_one_episodes_observation_never_changes_anothers_action():
    def cautious(obs):
        """It takes a batch too, but would then stop all episodes for the sake of one."""
        return np.zeros((*obs.shape[:-1], 3)) - (np.abs(obs).max() > 3)

    ordinary = {"inventory": [200, 100, 100], "on_order": [[200, 0, 0]], "last_demand": [100, 100], "period": 1}
    pair = {key: np.array([value, value]) for key, value in ordinary.items()}
    pair["inventory"][1] *= 50
    actions = Learned(PLANT, cautious).act_batch(pair)
    assert actions[0] == pytest.approx(Learned(PLANT, cautious).act(ordinary))
    assert actions[0].any() and not actions[1].any()


def test_a_factory_may_give_the_agent_of_a_continuing_environment():
    env = gym.make("atogym/ATONormalized-v0", instance=PLANT, continuing=True)

    def make(instance):
        return Learned(instance, lambda obs: np.zeros(3), env=env)

    result = atogym.evaluate(PLANT, {"made": make, "given": make(PLANT)}, episodes=2, continuing=True, periods=5)
    assert result.summary["mean_profit"][0] == result.summary["mean_profit"][1]


def test_an_episodes_bound_is_no_bound_on_a_period():
    bound = atogym.Bound(1000.0, 0.0, "expected-inventory", plant=PLANT.signature)
    with pytest.raises(atogym.InputError, match="bound is that of a whole episode"):
        atogym.evaluate(PLANT, ["mrp"], episodes=2, continuing=True, bound=bound)


def test_a_built_in_policy_behind_rescaled_actions_gets_a_warning():
    with pytest.warns(UserWarning, match="changes the action space"):
        atogym.evaluate(PLANT, ["mrp"], episodes=1, wrapper=lambda env: gym.wrappers.RescaleAction(env, 0.0, 1.0))
