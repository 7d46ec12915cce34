"""A training run of a Stable-Baselines3 model."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import stable_baselines3

from atogym._core.errors import SolverError
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.learning._algorithms import build
from atogym.learning._checkpoint_arrays import restore, state_of
from atogym.learning._config import Recipe
from atogym.learning._export import network_of
from atogym.learning._variance_reduction import ControlledVecEnv
from atogym.learning._vec_env import ATOVecEnv
from atogym.networks import TrainedNetwork, TrainingRun


class Run(TrainingRun):
    """An update is one roll-out of whole episodes."""

    _COLUMNS = (*TrainingRun._COLUMNS, "environment_seconds")

    def __init__(self, instance: Instance, recipe: Recipe) -> None:
        super().__init__(instance, recipe)
        options = {name: getattr(recipe, name) for name in ("group", "action", "reward", "rationing")}
        kind = ATOVecEnv if recipe.algo == "ppo" else ControlledVecEnv
        self._env = kind(instance, recipe.rollout // instance.horizon, **options)
        self.model = build(recipe, self._env, self._seed("network"))
        self._validate(time.process_time())

    @classmethod
    def restored(cls, instance: Instance, header: dict[str, Any], arrays: dict[str, Array], recipe: Recipe) -> "Run":
        """The run that `save` wrote."""
        run = cls(instance, recipe)
        restore(run.model, arrays)
        run._best = TrainedNetwork.unpacked(header["best"], arrays)
        run.restore_curve(header)
        run._env.seconds = run.curve[-1]["environment_seconds"]
        return run

    @property
    def steps_done(self) -> int:
        return int(self.model.num_timesteps)

    @property
    def _updates_done(self) -> int:
        return self.steps_done // self._steps_an_update

    @property
    def _all_updates(self) -> int:
        return int(self.recipe.rollouts)

    @property
    def _steps_an_update(self) -> int:
        return int(self.recipe.rollout)

    def _train_until(self, stop: int, callback: Callable[..., Any] | None) -> None:
        last_step = stop * self._steps_an_update
        self.model.lr_schedule = partial(_falling_rate, self.recipe, last_step)
        self.model.set_random_seed(self._seed("leg", self.steps_done))
        self.model._last_obs = None  # Starts new episodes, from the new seed.
        self.model.learn(last_step - self.steps_done, callback, log_interval=None, reset_num_timesteps=False)

    def _candidates(self) -> list[TrainedNetwork]:
        network = network_of(self.model)
        if not all(np.isfinite(weight).all() for weight in network.weights):
            raise SolverError("Training has diverged; lower learning_rate.")
        return [TrainedNetwork(network, self._env.scaling.translation, self.instance.signature, {})]

    def _validate(self, started: float) -> None:
        super()._validate(started)
        self.curve[-1]["environment_seconds"] = self._env.seconds

    def _checkpoint(self) -> tuple[dict[str, Any], dict[str, Array]]:
        return {}, state_of(self.model)

    def _versions(self) -> dict[str, str]:
        return super()._versions() | {"stable_baselines3": stable_baselines3.__version__}

    def _seed(self, purpose: str, *indices: int) -> int:
        return int(stream(self.recipe.seed, purpose, *indices).integers(2**31))


def _falling_rate(recipe: Recipe, stop: int, remaining: float) -> float:
    """Linear over the whole run. The library tells only what share remains of the steps up to this leg's `stop`."""
    before = round((1 - remaining) * stop / recipe.rollout) - 1
    return recipe.learning_rate * (1 - before / recipe.rollouts)
