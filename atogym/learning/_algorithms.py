"""Stable-Baselines3's algorithms, set up by a recipe."""

import math
import warnings
from typing import Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise

from atogym.learning._config import Recipe
from atogym.learning._kit_exploration import KitPolicy, kit_directions
from atogym.learning._variance_reduction import GroupedRollouts
from atogym.learning._vec_env import ATOVecEnv

_ACTOR_PACE = 0.05  # Of the critic's learning rate.
_WARM_UP = 200  # Updates of the critic alone.
_TARGET_PACE = 0.02  # How fast the target networks follow. Runs are short, so it is four times the library's.
_FIRST_WEIGHTS = 0.01  # The last layer starts this small, so that the first policy is nearly its bias.
_FIRST_TEMPERATURE = 0.1  # Over all entries of the action. The library's 1 an entry would drown the reward.
_ADAM_EPSILON = 1e-5  # The library's own for PPO, which passing other options would drop.


class _CriticFirst:
    """The actor learns slowly, and at first not at all. Otherwise it chases the critic's errors to ruinous amounts."""

    actor: Any
    _n_updates: int
    warm_up: float = _WARM_UP

    def _update_learning_rate(self, optimizers: Any) -> None:
        super()._update_learning_rate(optimizers)  # type: ignore[misc]
        for group in self.actor.optimizer.param_groups:
            group["lr"] *= _ACTOR_PACE * min(max(self._n_updates / self.warm_up - 1, 0), 1)


class SAC(_CriticFirst, stable_baselines3.SAC):
    pass


class TD3(_CriticFirst, stable_baselines3.TD3):
    pass


def build(recipe: Recipe, env: ATOVecEnv, seed: int) -> Any:
    """A new model, whose first policy makes the parts of mean demand. Profit is not discounted, so neither is it."""
    options: dict[str, Any] = {
        "gamma": 1.0,
        "learning_rate": recipe.learning_rate,
        "batch_size": recipe.batch_size,
        "policy_kwargs": {"net_arch": list(recipe.layers), "optimizer_kwargs": {"eps": _ADAM_EPSILON, "fused": True}},
        "seed": seed,
        "device": "cpu",
    }
    model = (_ppo if recipe.algo == "ppo" else _off_policy)(recipe, env, options)
    model.set_logger(Logger(None, []))  # The default one leaves a folder behind.
    return model


def _ppo(recipe: Recipe, env: ATOVecEnv, options: dict[str, Any]) -> Any:
    directions = kit_directions(env.scaling).tolist()
    options["policy_kwargs"] |= {"log_std_init": math.log(recipe.noise), "directions": directions}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # They differ by a few steps.
        return stable_baselines3.PPO(
            KitPolicy,
            env,
            n_steps=env.instance.horizon,
            n_epochs=recipe.epochs,
            gae_lambda=recipe.gae_lambda,
            rollout_buffer_class=GroupedRollouts,
            rollout_buffer_kwargs={"group": recipe.group},
            **options,
        )


def _off_policy(recipe: Recipe, env: ATOVecEnv, options: dict[str, Any]) -> Any:
    updates = max(round(recipe.rollout * recipe.epochs / recipe.batch_size), 1)
    options |= {
        "buffer_size": max(recipe.buffer_size, recipe.rollout),
        "learning_starts": 0,  # Uniform actions make ruinous amounts, which would swamp the critic.
        "train_freq": env.instance.horizon,
        "gradient_steps": updates,
        "tau": _TARGET_PACE,
    }
    model = (_sac if recipe.algo == "sac" else _td3)(recipe.noise, env, options)
    model.warm_up = min(_WARM_UP, updates * recipe.rollouts / 4)
    return model


def _sac(noise: float, env: ATOVecEnv, options: dict[str, Any]) -> SAC:
    entries = env.scaling.action_space.shape[0]
    entropy = entries * math.log(noise / 2 * math.sqrt(2 * math.pi * math.e))  # That of half the first noise.
    model = SAC("MlpPolicy", env, ent_coef=f"auto_{_FIRST_TEMPERATURE / entries}", target_entropy=entropy, **options)
    _start_at(model.actor.mu, 0.0)
    _start_at(model.actor.log_std, math.log(noise))
    return model


def _td3(noise: float, env: ATOVecEnv, options: dict[str, Any]) -> TD3:
    zeros = np.zeros(env.scaling.action_space.shape)
    options |= {"target_policy_noise": noise / 4, "target_noise_clip": noise}
    model = TD3("MlpPolicy", env, action_noise=NormalActionNoise(zeros, zeros + noise), **options)
    _start_at(model.actor.mu[-2], 0.0)
    model.actor_target.load_state_dict(model.actor.state_dict())
    return model


def _start_at(layer: Any, value: float) -> None:
    with torch.no_grad():
        layer.weight.mul_(_FIRST_WEIGHTS)
        layer.bias.fill_(value)
