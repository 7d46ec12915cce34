"""One training run: its model, its scores so far, and its checkpoint."""

import dataclasses
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3

import atogym
from atogym._core.errors import SolverError
from atogym._core.random_streams import stream
from atogym._core.validation import Array, number
from atogym.instance import Instance
from atogym.learning._algorithms import build
from atogym.learning._checkpoint_arrays import restore, state_of
from atogym.learning._config import Recipe
from atogym.learning._export import network_of
from atogym.learning._variance_reduction import ControlledVecEnv
from atogym.learning._vec_env import ATOVecEnv
from atogym.networks import TrainedNetwork, write_archive
from atogym.simulation import Episodes

_COLUMNS = ("steps", "validation_profit", "seconds", "environment_seconds")


class Run:
    """It goes in legs of whole episodes, each with a seed of its own, so that resuming changes nothing."""

    def __init__(self, instance: Instance, recipe: Recipe) -> None:
        self.instance = instance
        self.recipe = recipe
        options = {name: getattr(recipe, name) for name in ("group", "action", "reward", "rationing")}
        kind = ATOVecEnv if recipe.algo == "ppo" else ControlledVecEnv
        self._env = kind(instance, recipe.rollout // instance.horizon, **options)
        self.model = build(recipe, self._env, self._seed("network"))
        self.curve: list[dict[str, float]] = []
        sampler = instance.sampler
        rng = stream(recipe.seed, "validation")
        self._validation = sampler.paths(sampler.start, instance.horizon, recipe.validation_episodes, rng)
        self._best = self._current()
        self._score(time.process_time())

    @property
    def steps_done(self) -> int:
        return int(self.model.num_timesteps)

    @property
    def finished(self) -> bool:
        return bool(self.model.num_timesteps >= self.recipe.rollouts * self.recipe.rollout)

    @property
    def best_row(self) -> dict[str, float]:
        return max(self.curve, key=lambda row: row["validation_profit"])

    @property
    def best(self) -> TrainedNetwork:
        """The policy that did best on the validation demand, with an account of the run."""
        versions = {"atogym": atogym.__version__, "stable_baselines3": stable_baselines3.__version__}
        outcome = {"kept_at": self.best_row["steps"], "validation_profit": self.best_row["validation_profit"]}
        spent = {"steps_done": self.model.num_timesteps, "seconds": self.curve[-1]["seconds"]}
        recipe = dataclasses.asdict(self.recipe) | {"layers": list(self.recipe.layers)} | outcome | spent | versions
        return dataclasses.replace(self._best, recipe=recipe)

    def advance(self, callback: Any) -> None:
        """Train up to the next validation, and validate."""
        recipe = self.recipe
        done = self.model.num_timesteps
        started = time.process_time()
        stops = np.ceil(np.linspace(0, recipe.rollouts, min(recipe.validations, recipe.rollouts) + 1)) * recipe.rollout
        stop = int(stops[stops > done][0])
        self.model.lr_schedule = partial(_falling_rate, recipe, stop)
        self.model.set_random_seed(self._seed("leg", done))
        self.model._last_obs = None  # Starts new episodes, from the new seed.
        self.model.learn(stop - done, callback, log_interval=None, reset_num_timesteps=False)
        self._score(started)

    def _seed(self, purpose: str, *indices: int) -> int:
        return int(stream(self.recipe.seed, purpose, *indices).integers(2**31))

    def _current(self) -> TrainedNetwork:
        return TrainedNetwork(network_of(self.model), self._env.scaling.translation, self.instance.signature, {})

    def _score(self, started: float) -> None:
        policy = self._current()
        episodes = Episodes(self.instance, self._validation)
        profit = 0.0
        if not all(np.isfinite(weight).all() for weight in policy.network.weights):
            raise SolverError("Training has diverged; lower learning_rate.")
        while not episodes.ended:
            profit += float(episodes.step(policy(episodes.state)).reward.mean())
        if self.curve and profit > self.best_row["validation_profit"]:
            self._best = policy
        seconds = (self.curve[-1]["seconds"] if self.curve else 0.0) + time.process_time() - started
        values = self.model.num_timesteps, profit, seconds, self._env.seconds
        self.curve.append(dict(zip(_COLUMNS, values, strict=True)))

    def save(self, path: Path) -> None:
        policy, arrays = self._best.packed()
        header = {"settings": dataclasses.asdict(self.recipe), "curve": self.curve, "best": policy}
        write_archive(path, "checkpoint", self._best.format, header, arrays | state_of(self.model))

    @classmethod
    def restored(cls, instance: Instance, header: dict[str, Any], arrays: dict[str, Array], recipe: Recipe) -> "Run":
        """The run that `save` wrote."""
        run = cls(instance, recipe)
        restore(run.model, arrays)
        run._best = TrainedNetwork.unpacked(header["best"], arrays)
        run.curve = [{name: _figure(row[name]) for name in _COLUMNS} for row in header["curve"]]
        run._env.seconds = run.curve[-1]["environment_seconds"]
        return run


def _figure(value: Any) -> float:
    """A number of a stored learning curve, as it is: steps stay whole."""
    number("the learning curve", value, -np.inf)
    return value


def _falling_rate(recipe: Recipe, stop: int, remaining: float) -> float:
    """Linear over the whole run. The library tells only what share remains of the steps up to this leg's `stop`."""
    before = round((1 - remaining) * stop / recipe.rollout) - 1
    return recipe.learning_rate * (1 - before / recipe.rollouts)
