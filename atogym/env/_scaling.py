"""Between the plant's units and a learner's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from atogym._checks import Array, choice, flag
from atogym.env._dynamics import Period
from atogym.env._episodes import Episodes, Observation
from atogym.instance import Instance
from atogym.solvers._assembly import by_rows

_CLIP = 100.0


class Scaling:
    """How `atogym/ATONormalized-v0` observes, acts and rewards."""

    def __init__(self, instance: Instance, *, rationing: bool = False) -> None:
        self.instance, self.rationing = instance, flag("rationing", rationing)
        self._need = np.maximum(instance.mean_demand.mean(axis=0) @ instance.bom.T, 1e-9)
        width = len(instance.components)
        self.observation_space = spaces.Box(-_CLIP, _CLIP, (width + instance.horizon + 1,), np.float32)
        self.action_space = spaces.Box(-1, 1, (width * (1 + rationing),), np.float32)

    def observation(self, observation: Observation) -> Array:
        """A batch of the plant's observations, as the learner sees them."""
        period = np.eye(self.instance.horizon + 1)[observation["period"]]
        return np.hstack([observation["inventory"] / self._need, period]).clip(-_CLIP, _CLIP).astype(np.float32)

    def action(self, action: Array, observation: Observation) -> Array:
        """A batch of the learner's actions, in the plant's units."""
        return (action.clip(-1, 1) + 1) * np.tile(self._need, 1 + self.rationing)

    def reward(self, period: int, outcome: Period) -> Array:
        """A batch of rewards, as the learner gets them."""
        return outcome.reward / (self._need @ self.instance.cost[0])

    def _advance(self, episodes: Episodes, action: Array) -> tuple[Array, dict[str, Array]]:
        """Step with a learner's actions, and give its rewards and the `info`."""
        if episodes.ended:
            episodes.step(action)  # Raises.
        period = episodes.period
        outcome = episodes.step(self.action(action, episodes.observe()))
        return self.reward(period, outcome), outcome.info() | {"profit": outcome.reward}
