"""The two environments, many episodes in step."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from atogym._core.errors import InputError
from atogym._core.validation import Array, choice, whole
from atogym.env._cohorts import Cohort, merged, without
from atogym.env._family import Plants
from atogym.env._render import MODES, render
from atogym.env._reset import chosen_instance, replay
from atogym.env._scaling import Scaling
from atogym.env._setting_state import set_state
from atogym.env._single import ATOEnv
from atogym.env._spec import PortableSpec
from atogym.env._task import Task, Tasks
from atogym.env._time_limit import checked_limit
from atogym.instance import DEFAULT_PRESET, Instance
from atogym.simulation import Scenario, State, checked_action

_SHARED_OPTIONS = ("rationing", "allocation", "continuing", "max_order", "max_lead_time")


class _Start(NamedTuple):
    """How the copies numbered `rows` are to begin."""

    rows: Array
    task: Task
    replayed: Scenario | None
    state: State


class ATOVectorEnv(PortableSpec, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `ATOEnv`, which takes the other keyword arguments.

    After ``reset(seed=s)``, copy i matches a single environment with seed s + i, step for step.
    `autoreset_mode` is "NextStep" (the step after the end resets, and ignores its action), "SameStep" (the
    last step returns the new start, with `final_obs` and `final_info`) or "Disabled". The options of `reset` replay
    one path, start or plant in all copies, or one in each, and `reset_mask` resets only the copies that it marks.
    In a family, each copy draws its own plant, and the copies of one plant step together.
    """

    metadata = ATOEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        instance: Plants = DEFAULT_PRESET,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs)
        mode = choice(
            "autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), (m.value for m in AutoresetMode)
        )
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._tasks = tasks = self._tasks_of(instance, options)
        self.instance = tasks.first.instance
        self.instance.check_episodes(self.num_envs)
        self.rationing = tasks.rationing
        self.continuing = tasks.continuing
        self.render_mode = render_mode and choice("render_mode", render_mode, MODES)
        self.single_observation_space = tasks.observation_space
        self.single_action_space = tasks.action_space
        self.observation_space = batch_space(tasks.observation_space, self.num_envs)
        self.action_space = batch_space(tasks.action_space, self.num_envs)
        self._max_episode_steps = checked_limit(max_episode_steps)
        self._rngs: list[Any] = [None] * self.num_envs
        self._drawn_by: Any = None  # The generator that the environment had when its demand was fixed.
        self._cohorts: list[Cohort] = []

    def _tasks_of(self, instance: Plants, options: dict[str, Any]) -> Tasks:
        if unknown := options.keys() - set(_SHARED_OPTIONS):
            raise TypeError(f"{type(self).__name__} got an unexpected keyword argument {unknown.pop()!r}")
        return Tasks(instance, self.num_envs, **options)

    @property
    def instances(self) -> list[Instance]:
        """Each copy's plant, which in a family changes at each reset."""
        plants = [self.instance] * self.num_envs
        for cohort in self._cohorts:
            for row in cohort.rows.tolist():
                plants[row] = cohort.task.instance
        return plants

    @property
    def state(self) -> State:
        """A copy of the copies' state, which can also be set. They must be in the same period, of the same plant."""
        return self._only_cohort().episodes.state[np.arange(self.num_envs)]

    @state.setter
    def state(self, state: State) -> None:
        set_state(self._only_cohort().episodes, state)

    def observation(self) -> Any:
        """The observation of the state as it is now, for a wrapper that has changed it."""
        return merged([(each.rows, each.task.observe(each.episodes.state)) for each in self._cohorts], self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start the copies, or those in the option `reset_mask`. Copy i gets the seed `seed` + i."""
        options = dict(options or {})
        mask = self._checked_mask(options.pop("reset_mask", None))
        seeds = seed if np.ndim(seed) else [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"seed has {len(seeds)} entries; give one number, or {self.num_envs}.")
        self._follow_generator()
        rngs = list(self._rngs)  # Options that are refused change nothing.
        for row in np.flatnonzero(mask).tolist():
            if seeds[row] is not None or rngs[row] is None:
                rngs[row] = _generator(seeds[row])
        starts = self._starts(mask, rngs, options)
        super().reset(seed=seeds[0])
        self._drawn_by = self.np_random
        self._rngs = rngs
        infos = self._restart(mask, starts)
        return self.observation(), _masked(merged(infos, self.num_envs), mask)

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Play one period of each copy. `actions` and all that is returned have one row a copy."""
        if not self._cohorts:
            raise ResetNeeded("Call reset() before step().")
        actions = checked_action(self.instance, actions, self.action_space.shape or ())
        count = self.num_envs
        playing = [cohort for cohort in self._cohorts if not cohort.has_ended]
        is_restarting = len(playing) < len(self._cohorts)
        if is_restarting and self.autoreset_mode != AutoresetMode.NEXT_STEP:
            raise ResetNeeded("The episode has ended; call reset() before step().")
        self._follow_generator()

        reward = np.zeros(count)
        infos = []
        if is_restarting:
            had_ended = np.logical_or(*self._ends())
            infos += self._restart(had_ended, self._starts(had_ended, self._rngs))
        for rows, episodes, task, _ in playing:
            own = slice(None) if len(rows) == count else rows
            reward[own], info = task.advance(episodes, actions[own], rows, self._rngs)
            infos.append((rows, info))
        terminated, truncated = self._ends()
        final = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            final_info = _masked(merged([(rows, info) for rows, info in infos if ended[rows[0]]], count), ended)
            final = _masked({"final_obs": _split(self.observation(), ended), "final_info": final_info}, ended)
            infos = [(rows, info) for rows, info in infos if not ended[rows[0]]]
            infos += self._restart(ended, self._starts(ended, self._rngs))
        info = _masked(merged(infos, count), np.ones(count, bool)) | final
        return self.observation(), reward, terminated, truncated, info

    def render(self) -> Any:
        """Each copy's latest period, as text or as a picture, by `render_mode`."""
        if self.render_mode is None:
            return None
        frames: list[Any] = [None] * self.num_envs
        for cohort in self._cohorts:
            for place, row in enumerate(cohort.rows):
                frames[row] = render(cohort.episodes, self.render_mode, place)
        return tuple(frames)

    def _only_cohort(self) -> Cohort:
        if len(self._cohorts) != 1:
            raise ResetNeeded("Reset all copies together, on one plant, before using their state.")
        return self._cohorts[0]

    def _checked_mask(self, given: Any) -> Array:
        mask = np.ones(self.num_envs, bool) if given is None or given is True else np.asarray(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, of which at least one is true.")
        if not self._cohorts and not mask.all():
            raise ResetNeeded("Reset all copies once, before resetting some of them.")
        return mask

    def _starts(self, mask: Array, rngs: list[Any], options: dict[str, Any] | None = None) -> list[_Start]:
        """One for each plant that the marked copies draw, or that the `options` give them."""
        starts = []
        for task, rows in self._rows_by_task(np.flatnonzero(mask), rngs, chosen_instance(options)).items():
            if options:
                replayed, state = replay(task.instance, options, self.num_envs, self.continuing)
                starts.append(_Start(rows, task, replayed and replayed[rows], state[rows]))
            else:
                starts.append(_Start(rows, task, None, State.initial(task.instance, len(rows))))
        return starts

    def _rows_by_task(self, rows: Array, rngs: list[Any], given: Any) -> dict[Task, Array]:
        is_one_each = isinstance(given, list | tuple)
        if not is_one_each and (given is not None or self._tasks.family is None):
            return {self._tasks.choose(given, rngs[rows[0]]): rows}
        if is_one_each and len(given) != self.num_envs:
            raise InputError(f"options: 'instance' has {len(given)} plants; give one, or {self.num_envs}.")
        groups = dict[Task, list[int]]()
        for row in rows.tolist():
            groups.setdefault(self._tasks.choose(given[row] if given else None, rngs[row]), []).append(row)
        return {task: np.array(own) for task, own in groups.items()}

    def _restart(self, mask: Array, starts: list[_Start]) -> list[tuple[Array, Any]]:
        """Begin new episodes in the marked copies, and return their rows with their `info`."""
        begun = []
        for rows, task, replayed, state in starts:
            episodes = task.begin(task.scenarios.take(rows, self._rngs, replayed), state)
            begun.append(Cohort(rows, episodes, task, self._max_episode_steps or task.time_limit(replayed)))
        self._cohorts = [*without(self._cohorts, mask), *begun]
        return [(start.rows, start.task.opening_info(start.state)) for start in starts]

    def _follow_generator(self) -> None:
        """If the environment has been given a new generator, all further demand and failures come from that one."""
        if self._cohorts and self.np_random is not self._drawn_by:
            self._drawn_by = self.np_random
            self._rngs = [np.random.default_rng(seed) for seed in self._drawn_by.integers(2**63, size=self.num_envs)]
            for cohort in self._cohorts:
                cohort.task.scenarios.redraw_future(cohort.episodes, cohort.rows, self._rngs)

    def _ends(self) -> tuple[Array, Array]:
        """Which copies are terminated, and which truncated."""
        terminated = np.zeros(self.num_envs, bool)
        truncated = np.zeros(self.num_envs, bool)
        for cohort in self._cohorts:
            if cohort.is_terminated:
                terminated[cohort.rows] = True
            if cohort.is_truncated:
                truncated[cohort.rows] = True
        return terminated, truncated


class NormalizedVectorEnv(ATOVectorEnv):
    """`num_envs` copies of `NormalizedEnv`, under the rules of `ATOVectorEnv`."""

    def _tasks_of(self, instance: Plants, options: dict[str, Any]) -> Tasks:
        shared = {name: options.pop(name) for name in _SHARED_OPTIONS if name in options}
        return Tasks(instance, self.num_envs, scaling=options, **shared)

    @property
    def scaling(self) -> Scaling:
        """The copies' `Scaling`. In a family, it is that of the first plant."""
        assert self._tasks.first.scaling is not None
        return self._tasks.first.scaling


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
