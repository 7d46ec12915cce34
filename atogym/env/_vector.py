"""The two environments, many episodes in step."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from atogym._core.errors import InputError
from atogym._core.validation import Array, choice, whole
from atogym.env._cohorts import Cohort, merged, without
from atogym.env._render import render
from atogym.env._reset import ScenarioSource, replay
from atogym.env._single import ATOEnv, NormalizedEnv
from atogym.env._spec import PortableSpec
from atogym.instance import DEFAULT_PRESET, Source
from atogym.simulation import Episodes, Scenario, State, checked_action


class ATOVectorEnv(PortableSpec, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `ATOEnv`, which takes the other keyword arguments.

    After ``reset(seed=s)``, copy i matches a single environment with seed s + i, step for step.
    `autoreset_mode` is "NextStep" (the step after the end resets, and ignores its action), "SameStep" (the
    last step returns the new start, with `final_obs` and `final_info`) or "Disabled". The options of `reset` replay
    one path or start in all copies, or one in each, and `reset_mask` resets only the copies that it marks.
    """

    metadata = ATOEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _single: type[ATOEnv] = ATOEnv

    def __init__(
        self,
        num_envs: int = 1,
        instance: Source = DEFAULT_PRESET,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs)
        mode = choice(
            "autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), (m.value for m in AutoresetMode)
        )
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        single = self._template = self._single(instance, **options)
        self.instance = single.instance
        self.rationing = single.rationing
        self.render_mode = single.render_mode
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)
        self._scenarios = ScenarioSource(self.instance, self.num_envs)
        self._rngs: list[Any] = [None] * self.num_envs
        self._drawn_by: Any = None  # The generator that the environment had when its demand was fixed.
        self._cohorts: list[Cohort] = []

    @property
    def state(self) -> State:
        """A copy of the copies' state. They must be in the same period."""
        if len(self._cohorts) != 1:
            raise ResetNeeded("Reset all copies together before asking for their state.")
        return self._cohorts[0].episodes.state[np.arange(self.num_envs)]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start the copies, or those in the option `reset_mask`. Copy i gets the seed `seed` + i."""
        options = dict(options or {})
        mask = self._checked_mask(options.pop("reset_mask", None))
        replayed, start = replay(self.instance, options, self.num_envs)
        seeds = seed if np.ndim(seed) else [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"seed has {len(seeds)} entries; give one number, or {self.num_envs}.")
        self._follow_generator()
        super().reset(seed=seeds[0])
        self._drawn_by = self.np_random
        for row in np.flatnonzero(mask).tolist():
            if seeds[row] is not None or self._rngs[row] is None:
                self._rngs[row] = _generator(seeds[row])
        opening = self._restart(mask, replayed, start)
        return self._observe(), _masked(merged([opening], self.num_envs), mask)

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Play one period of each copy. `actions` and all that is returned have one row a copy."""
        if not self._cohorts:
            raise ResetNeeded("Call reset() before step().")
        actions = checked_action(self.instance, actions, self.action_space.shape or ())
        count = self.num_envs
        had_ended = self._ended()
        if had_ended.any() and self.autoreset_mode != AutoresetMode.NEXT_STEP:
            raise ResetNeeded("The episode has ended; call reset() before step().")
        self._follow_generator()

        reward = np.zeros(count)
        infos = []
        for rows, episodes in self._cohorts:
            if not episodes.ended:
                reward[rows], info = self._template._advance(episodes, actions if len(rows) == count else actions[rows])
                infos.append((rows, info))
        if had_ended.any():
            infos.append(self._restart(had_ended))
        terminated = self._ended()
        final = {}
        if terminated.any() and self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = [(rows, info) for rows, info in infos if terminated[rows[0]]]
            final_info = _masked(merged(last, count), terminated)
            final = _masked({"final_obs": _split(self._observe(), terminated), "final_info": final_info}, terminated)
            infos = [(rows, info) for rows, info in infos if not terminated[rows[0]]] + [self._restart(terminated)]
        info = _masked(merged(infos, count), np.ones(count, bool)) | final
        return self._observe(), reward, terminated, np.zeros(count, bool), info

    def render(self) -> Any:
        """Each copy's latest period, as text or as a picture, by `render_mode`."""
        if self.render_mode is None:
            return None
        frames: list[Any] = [None] * self.num_envs
        for rows, episodes in self._cohorts:
            for place, row in enumerate(rows):
                frames[row] = render(episodes, self.render_mode, place)
        return tuple(frames)

    def _checked_mask(self, given: Any) -> Array:
        mask = np.ones(self.num_envs, bool) if given is None or given is True else np.asarray(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, of which at least one is true.")
        if not self._cohorts and not mask.all():
            raise ResetNeeded("Reset all copies once, before resetting some of them.")
        return mask

    def _restart(self, mask: Array, replayed: Scenario | None = None, start: State | None = None) -> tuple[Array, Any]:
        """Begin new episodes in the marked copies, and return their rows with their `info`."""
        rows = np.flatnonzero(mask)
        opening = State.initial(self.instance, len(rows)) if start is None else start[rows]
        scenario = self._scenarios.take(rows, self._rngs, replayed and replayed[rows])
        self._cohorts = [
            *without(self._cohorts, mask),
            Cohort(rows, Episodes(self.instance, scenario, opening, self._template.allocation)),
        ]
        return rows, self._template._opening_info(opening)

    def _follow_generator(self) -> None:
        """If the environment has been given a new generator, all further demand and failures come from that one."""
        if self._cohorts and self.np_random is not self._drawn_by:
            self._drawn_by = self.np_random
            self._rngs = [np.random.default_rng(seed) for seed in self._drawn_by.integers(2**63, size=self.num_envs)]
            for rows, episodes in self._cohorts:
                self._scenarios.redraw_future(episodes, rows, self._rngs)

    def _ended(self) -> Array:
        ended = np.zeros(self.num_envs, bool)
        for rows, episodes in self._cohorts:
            ended[rows] = episodes.ended
        return ended

    def _observe(self) -> Any:
        return merged([(rows, self._template._observe(each.state)) for rows, each in self._cohorts], self.num_envs)


class NormalizedVectorEnv(ATOVectorEnv):
    """`num_envs` copies of `NormalizedEnv`, under the rules of `ATOVectorEnv`."""

    _single = NormalizedEnv
    _template: NormalizedEnv

    @property
    def scaling(self) -> Any:
        """The copies' `Scaling`."""
        return self._template.scaling


def _generator(seed: Any) -> np.random.Generator:
    """What Gymnasium makes of a seed, which it also checks."""
    return np.random.Generator(np.random.PCG64(seed)) if type(seed) is int and seed >= 0 else np_random(seed)[0]


def _masked(info: dict[str, Any], mask: Array) -> dict[str, Any]:
    """Gymnasium pairs each key with a mask of the copies that have it."""
    return info | {f"_{key}": mask.copy() for key in info}


def _split(observation: Any, mask: Array) -> Array:
    """One observation for each marked copy, and None for the others."""
    rows = observation
    if isinstance(observation, dict):
        rows = [{} for _ in range(len(mask))]
        for key, values in observation.items():  # Key by key takes half the time of copy by copy.
            for row, value in zip(rows, values, strict=True):
                row[key] = value
    split = np.fromiter(rows, object, len(mask))
    split[~mask] = None
    return split
