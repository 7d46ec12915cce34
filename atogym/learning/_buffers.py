"""Buffers that measure each step against the other episodes on the same demand, which cancels that demand's luck.

The others' actions are drawn independently of this one's, so what is taken off does not depend on it.
"""

from typing import Any

from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer

from atogym._checks import Array

_REWARD_SCALE = 10.0  # The differences are a few hundredths, which a critic would be slow to resolve.


class GroupedRollouts(RolloutBuffer):
    def __init__(self, *arguments: Any, group: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._group = group

    def compute_returns_and_advantage(self, last_values: Any, dones: Array) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = _above_the_others(self.advantages, self._group)


class GroupedReplay(ReplayBuffer):
    def __init__(self, *arguments: Any, group: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._group = group

    def add(self, obs: Array, next_obs: Array, action: Array, reward: Array, done: Array, infos: Any) -> None:
        super().add(obs, next_obs, action, _REWARD_SCALE * _above_the_others(reward, self._group), done, infos)


def _above_the_others(values: Array, group: int) -> Array:
    if group == 1:
        return values
    grouped = values.reshape(-1, group)
    return ((grouped - grouped.mean(axis=1, keepdims=True)) * (group / (group - 1))).reshape(values.shape)
