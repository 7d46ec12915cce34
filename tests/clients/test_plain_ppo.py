"""PPO as one file would have it: Gymnasium's vector interface, torch, and nothing of atogym's own learning code."""

import gymnasium as gym
import numpy as np
import pytest

import atogym
from atogym.policies import Learned

torch = pytest.importorskip("torch")

COPIES = 64
STEPS = 12
NOISE = 0.2
DISCOUNT = 0.8


def network(inputs, outputs):
    return torch.nn.Sequential(torch.nn.Linear(inputs, 32), torch.nn.Tanh(), torch.nn.Linear(32, outputs))


def collect(envs, obs, actor, critic):
    """A roll-out with its one-step targets. A truncated episode's last state keeps its value."""
    steps = []
    for _ in range(STEPS):
        seen = torch.from_numpy(obs)
        chosen = torch.distributions.Normal(actor(seen), NOISE)
        action = chosen.sample()
        obs, reward, terminated, _, info = envs.step(action.clamp(-1, 1).numpy())
        after = np.stack(info["final_obs"]) if "final_obs" in info else obs
        later = critic(torch.from_numpy(after))[:, 0] * torch.from_numpy(~terminated)
        steps.append((seen, action, chosen.log_prob(action).sum(1), torch.tensor(reward).float() + DISCOUNT * later))
    return obs, *map(torch.cat, zip(*steps, strict=True))


@pytest.mark.parametrize("continuing", [False, True])
def test_it_learns_and_its_actor_is_scored(continuing):
    torch.manual_seed(0)
    plant = atogym.load("w-system")
    options = {"instance": plant, "continuing": continuing, "reward": "luck-free", "autoreset_mode": "SameStep"}
    envs = gym.make_vec("atogym/ATONormalized-v0", COPIES, max_episode_steps=30, **options)
    actor = network(envs.single_observation_space.shape[0], 3)
    for weights in actor[-1].parameters():  # As usual, it starts from the middle of the action space.
        torch.nn.init.zeros_(weights)
    critic = network(envs.single_observation_space.shape[0], 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)

    def score(policy):
        return atogym.evaluate(plant, [policy], bound=False, continuing=continuing).summary["mean_profit"][0]

    before = score(Learned(plant, actor))
    obs, _ = envs.reset(seed=0)
    for _ in range(80):
        with torch.no_grad():
            obs, seen, action, log_chance, target = collect(envs, obs, actor, critic)
            advantage = target - critic(seen)[:, 0]
            advantage = (advantage - advantage.mean()) / advantage.std()
        for _ in range(4):
            ratio = (torch.distributions.Normal(actor(seen), NOISE).log_prob(action).sum(1) - log_chance).exp()
            gain = torch.minimum(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage).mean()
            optimiser.zero_grad()
            (((critic(seen)[:, 0] - target) ** 2).mean() - gain).backward()
            optimiser.step()
    assert score(Learned(plant, actor)) > max(before, score("safety-stock"))
