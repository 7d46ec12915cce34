"""Reducing the variance that demand leaves in the reward, by comparing the copies of a vector environment."""

from dataclasses import replace
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer

from atogym._core.validation import Array
from atogym.learning._vec_env import ATOVecEnv
from atogym.simulation import Episodes, Scenario

_REWARD_SCALE = 10.0  # What is left is a few hundredths, which a critic would be slow to resolve.


class GroupedRollouts(RolloutBuffer):
    """For PPO: measures each advantage against those of the other episodes on the same demand.

    Their actions are drawn independently of this one's, so the gradient gains no bias.
    """

    def __init__(self, *arguments: Any, group: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._group = group

    def compute_returns_and_advantage(self, last_values: Any, dones: Array) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if (group := self._group) > 1:
            grouped = self.advantages.reshape(self.buffer_size, -1, group)
            grouped[:] = (grouped - grouped.mean(axis=2, keepdims=True)) * (group / (group - 1))


class ControlledVecEnv(ATOVecEnv):
    """For SAC and TD3: takes off how much better than usual the average copy would have done on this copy's demand.

    Groups would not do. Their copies share their past, so a critic would not learn what a full store costs later.
    """

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        opening = self._env.state
        observation, reward, ended, infos = super().step_wait()
        with self._timed():
            means: dict[str, Any] = {
                name: np.broadcast_to(held.mean(axis=0), held.shape) for name, held in opening.holdings.items()
            }
            seen = np.concatenate([opening.past, self._demand[:, None]], axis=1)
            failures = self._scenario.failures and self._scenario.failures[:, : opening.period + 1]
            average = Episodes(self.instance, Scenario(seen, failures), replace(opening, **means))
            control, _ = self.scaling.step(average, np.tile(self._actions.mean(axis=0), (self.num_envs, 1)))
        return observation, (_REWARD_SCALE * (reward - control + control.mean())).astype(np.float32), ended, infos
