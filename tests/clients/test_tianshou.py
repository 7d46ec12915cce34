import gymnasium as gym
import pytest

import atogym
from atogym.policies import Learned

pytest.importorskip("tianshou")
torch = pytest.importorskip("torch")


def ppo_for(env):
    from tianshou.algorithm import PPO
    from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.utils.net.common import Net
    from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic

    def body():
        return Net(state_shape=env.observation_space.shape, hidden_sizes=[32])

    actor = ContinuousActorProbabilistic(preprocess_net=body(), action_shape=env.action_space.shape, unbounded=True)
    torch.nn.init.constant_(actor.sigma_param, -1.5)
    policy = ProbabilisticActorPolicy(
        actor=actor,
        dist_fn=lambda moments: torch.distributions.Independent(torch.distributions.Normal(*moments), 1),
        action_space=env.action_space,
        deterministic_eval=True,
    )
    critic = ContinuousCritic(preprocess_net=body())
    return PPO(policy=policy, critic=critic, optim=AdamOptimizerFactory(lr=3e-3), gamma=0.8)


@pytest.mark.parametrize("continuing", [False, True])
def test_its_ppo_learns_and_earns_in_a_benchmark_what_it_earns_in_the_environment(continuing):
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.trainer import OnPolicyTrainerParams

    def make():
        return gym.make("atogym/ATONormalized-v0", instance=plant, continuing=continuing, reward="luck-free")

    def score():
        policy = Learned(plant, ppo.policy.compute_action)
        long_run = {"continuing": True, "warm_up": 0} if continuing else {}
        result = atogym.evaluate(plant, [policy], demand=demand, bound=False, errors="raise", **long_run)
        return result.episodes["profit"] * (plant.horizon if continuing else 1)

    torch.manual_seed(0)
    plant = atogym.load("w-system")
    demand = plant.sample_demand(30, 0)
    env = make()
    ppo = ppo_for(env)
    before = score()
    envs = DummyVectorEnv([make] * 4)
    envs.seed(0)
    collector = Collector(ppo, envs, VectorReplayBuffer(480, 4))
    steps = {"epoch_num_steps": 4800, "collection_step_num_env_steps": 480, "update_step_num_repetitions": 4}
    ppo.run_training(OnPolicyTrainerParams(training_collector=collector, max_epochs=1, show_progress=False, **steps))
    after = score()
    assert after.mean() > before.mean()

    obs, _ = env.reset(options={"demand": demand[0]})
    profit = 0
    for _ in range(plant.horizon):
        obs, *_, info = env.step(ppo.policy.compute_action(obs))
        profit += info["profit"]
    assert after[0] == pytest.approx(profit, rel=1e-5)
