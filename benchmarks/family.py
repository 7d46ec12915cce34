"""One network, trained on a family of plants and scored on others, against base stock tuned to each of those.

python -m benchmarks.family takes about three CPU minutes.
"""

import numpy as np
import pandas as pd
import torch

import atogym
from atogym.env import NormalizedVectorEnv
from atogym.policies import Learned
from benchmarks._common import publish

HORIZON = 12
TRAINING_PLANTS = 512
UNSEEN_PLANTS = 16
EPISODES = 1000  # On each unseen plant.

UPDATES = 600
PLANTS = 16  # In an update.
PATHS = 3  # Of demand, for each plant.
TRIES = 8  # On each path.
EPOCHS = 2
BATCHES = 3
CLIP = 0.2
LEARNING_RATE = 2e-3  # It falls linearly to zero.
NOISE = (0.25, 0.08)  # The deviation of exploration, at the start and at the end.
DISCOUNT = 0.8  # An order's effect is over soon after its lead time, and later rewards add only noise.


def draw_plant(rng: np.random.Generator) -> atogym.Instance:
    """A W system with lost sales, which opens with the mean demand of its lead times under way."""
    bom = np.array([[1, 1], [1, 0], [0, 1]])
    mean = rng.uniform(20, 200, 2)
    cost = rng.uniform(5, 20, 3)
    lead_time = rng.integers(0, 3, 3)
    return atogym.Instance(
        bom=bom,
        cost=cost,
        price=cost @ bom * rng.uniform(1.2, 3, 2),
        holding_cost=cost * rng.uniform(0.02, 0.2),
        lead_time=lead_time,
        on_order=(np.arange(lead_time.max())[:, None] < lead_time) * (bom @ mean) if lead_time.any() else None,
        horizon=HORIZON,
        demand={"kind": "normal", "mean": mean, "std": rng.uniform(0.15, 0.5, 2) * mean},
    )


def roll_out(
    envs: NormalizedVectorEnv, actor: torch.nn.Module, noise: float, seed: int, plants: list[atogym.Instance]
) -> tuple[torch.Tensor, ...]:
    """Observations, actions, their means and their advantages over the other tries on the same demand."""
    seeds = (seed * PLANTS * PATHS + np.arange(PLANTS * PATHS)).repeat(TRIES).tolist()
    obs, _ = envs.reset(seed=seeds, options={"instance": [plant for plant in plants for _ in range(PATHS * TRIES)]})
    steps = []
    for _ in range(HORIZON):
        seen = torch.from_numpy(obs)
        mean = actor(seen)
        action = mean + noise * torch.randn_like(mean)
        obs, reward, *_ = envs.step(action.clamp(-1, 1).numpy())
        steps.append((seen, action, mean, torch.from_numpy(reward).float()))
    seen, action, mean, returns = map(torch.stack, zip(*steps, strict=True))
    for period in reversed(range(HORIZON - 1)):
        returns[period] += DISCOUNT * returns[period + 1]
    returns = returns.reshape(HORIZON, -1, TRIES)
    advantage = returns - returns.mean(dim=2, keepdim=True)
    return seen.flatten(0, 1), action.flatten(0, 1), mean.flatten(0, 1), advantage.flatten() / advantage.std()


def train(envs: NormalizedVectorEnv, plants: list[atogym.Instance], rng: np.random.Generator) -> torch.nn.Module:
    """PPO without a critic."""
    inputs = envs.scaling.observation_space.shape[0]
    layers = [torch.nn.Linear(inputs, 64), torch.nn.Tanh(), torch.nn.Linear(64, 64), torch.nn.Tanh()]
    actor = torch.nn.Sequential(*layers, torch.nn.Linear(64, 3))
    for weights in actor[-1].parameters():
        torch.nn.init.zeros_(weights)
    optimiser = torch.optim.Adam(actor.parameters())
    for update, noise in enumerate(np.geomspace(*NOISE, UPDATES)):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
        chosen = [plants[index] for index in rng.choice(len(plants), PLANTS, replace=False)]
        with torch.no_grad():
            seen, action, mean, advantage = roll_out(envs, actor, noise, update, chosen)
        for rows in (rows for _ in range(EPOCHS) for rows in torch.randperm(len(seen)).chunk(BATCHES)):
            nearer = (action[rows] - mean[rows]) ** 2 - (action[rows] - actor(seen[rows])) ** 2
            ratio = (nearer.sum(dim=1) / (2 * noise**2)).exp()
            gain = torch.minimum(ratio * advantage[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantage[rows])
            optimiser.zero_grad()
            (-gain.mean()).backward()
            optimiser.step()
    return actor


def scores(plant: atogym.Instance, actor: torch.nn.Module, envs: NormalizedVectorEnv) -> dict[str, float]:
    """Each policy's mean profit, as a percentage of that of base stock."""
    policies = {
        "base-stock": "base-stock",
        "network": Learned(plant, actor, env=envs),
        "untrained": Learned(plant, lambda obs: np.zeros((len(obs), 3)), env=envs),
        "safety-stock": "safety-stock",
    }
    result = atogym.evaluate(plant, policies, EPISODES, solver="highs", bound=False, errors="raise")
    profit = result.summary.set_index("policy")["mean_profit"]
    percents = 100 * profit.drop("base-stock") / profit["base-stock"]
    error = 100 * result.compare("network", "base-stock").stderr / profit["base-stock"]
    return {"base_stock_profit": profit["base-stock"], **percents, "network_stderr": error}


def main() -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    plants = [draw_plant(rng) for _ in range(TRAINING_PLANTS)]
    envs = NormalizedVectorEnv(PLANTS * PATHS * TRIES, plants, reward="luck-free")
    actor = train(envs, plants, rng)
    unseen = [draw_plant(np.random.default_rng([1, number])) for number in range(UNSEEN_PLANTS)]
    table = pd.DataFrame([scores(plant, actor, envs) for plant in unseen])
    publish("family", table.rename_axis("plant").reset_index())
    print(table.agg(["min", "mean", "max"]).round(2))


if __name__ == "__main__":
    main()
