"""The native vector environment, as Stable-Baselines3 wants it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array, whole
from atogym.env import NormalizedVectorEnv
from atogym.instance import DEFAULT_PRESET
from atogym.simulation import Scenario


class ATOVecEnv(VecEnv):
    """`num_envs` copies of `atogym/ATONormalized-v0`, stepped as one batch. Other keywords go to that environment.

    Each copy's `info` has the period's `profit`. At the end it also has `terminal_observation`, and `episode` with the
    whole profit as `r`, in the plant's units. Demand comes from a stream that no benchmark uses. It also takes a
    family of plants, `continuing` and `max_episode_steps`.

    Parameters
    ----------
    group
        Each run of this many copies meets the same demand and failures, so that a learner can compare them.

    Attributes
    ----------
    seconds
        The processor time that it has taken.
    """

    def __init__(self, instance: Any = DEFAULT_PRESET, num_envs: int = 256, *, group: int = 1, **options: Any):
        self._env = NormalizedVectorEnv(num_envs, instance, autoreset_mode="Disabled", **options)
        self.instance = self._env.instance
        self.scaling = self._env.scaling
        self.continuing = self._env.continuing
        self.group = whole("group", group)
        self._draws_here = not (self.continuing or self.scaling.is_for_a_family)  # Or else the environment does.
        if self.group > 1 and not self._draws_here:
            raise InputError("group needs one plant, and episodes that end; leave it out.")
        if num_envs % self.group:
            raise InputError(f"num_envs is {num_envs}; give a multiple of group, which is {group}.")
        super().__init__(self._env.num_envs, self._env.single_observation_space, self._env.single_action_space)
        self.seconds = 0.0
        self._rng = np.random.default_rng()
        self._profit = np.zeros(self.num_envs)
        self._length = np.zeros(self.num_envs, int)

    def reset(self) -> Array:
        if self._seeds[0] is not None:
            self._rng = stream(self._seeds[0], "training")
        given = {key for options in self._options for key in options}
        if any(options.keys() != given for options in self._options):
            raise InputError("options differ in their keys; give every copy the same ones.")
        with self._timed():
            observation = self._start({key: [options[key] for options in self._options] for key in given})
        self._reset_seeds()
        self._reset_options()
        return observation

    def _start(self, options: dict[str, Any], ended: Any = slice(None)) -> Array:
        self._profit[ended] = 0
        self._length[ended] = 0
        if not self._draws_here:
            is_first = isinstance(ended, slice)
            seed = int(self._rng.integers(2**62)) if is_first else None
            return self._env.reset(seed=seed, options=options if is_first else {"reset_mask": ended})[0]
        sampler = self.instance.sampler
        paths = sampler.paths(sampler.start, self.instance.horizon, self.num_envs // self.group, self._rng)
        groups = Scenario.drawn(self.instance, paths, self._rng)
        self._scenario = groups[np.repeat(np.arange(len(groups)), self.group)]
        return self._env.reset(options=vars(self._scenario) | options)[0]

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        with self._timed():
            observation, reward, terminated, truncated, info = self._env.step(self._actions)
            ended = terminated | truncated
            self._length += 1
            self._profit += info["profit"]
            self._demand = info["demand"]
            infos = [{"profit": profit, "TimeLimit.truncated": False} for profit in info["profit"].tolist()]
            for row in np.flatnonzero(ended).tolist():
                infos[row]["terminal_observation"] = observation[row]
                infos[row]["TimeLimit.truncated"] = not terminated[row]
                infos[row]["episode"] = {"r": float(self._profit[row]), "l": int(self._length[row])}
            if ended.any():
                observation = self._start({}, ended)
        return observation, reward.astype(np.float32), ended, infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> Any:
        return self._env.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all(indices)
        setattr(self._env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of the one vector environment, once. Every copy gets its result."""
        self._check_all(indices)
        return [getattr(self._env, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.process_time()
        yield
        self.seconds += time.process_time() - started

    def _check_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("indices: the copies are one vector environment, and change together; leave it out.")
