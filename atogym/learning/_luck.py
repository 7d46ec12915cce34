"""Taking out the luck that the luck-free reward leaves, by comparing the copies of a vector environment."""

from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer

from atogym._checks import Array
from atogym.env._episodes import Episodes
from atogym.learning._vec_env import ATOVecEnv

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
        with self._timed():
            episodes = self._env._episodes
            assert episodes is not None
            average = Episodes(self.instance, episodes.demand, episodes.inventory.mean(axis=0))
            average.period = episodes.period
            luck, _ = self.scaling._advance(average, np.tile(self._actions.mean(axis=0), (self.num_envs, 1)))
        observation, reward, ended, infos = super().step_wait()
        return observation, (_REWARD_SCALE * (reward - luck + luck.mean())).astype(np.float32), ended, infos
