"""Playing through a user's own wrappers, whatever they do to observations and actions.

Each episode gets copies of the wrappers, around a stand-in for the environment. A wrapper hands on an action and wants
the next observation in one call, but a policy must give its action first. So each step is made twice: on throwaway
copies, as far as the stand-in, to learn the action; and on the episode's own, once the next state is known.
"""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.policies._sb3.inspect_env import TrainingEnv, is_normalizer
from atogym.simulation import Episodes, State

_LINKS = ("env", "venv", "class_attributes", "_cached_spec")  # What ties a wrapper to the environment of training.


class WrappedEpisode:
    """One episode from `state`. `seen` is what the model sees of it now, and `seed` serves wrappers that draw."""

    def __init__(self, trained: TrainingEnv, state: State, seed: int) -> None:
        self._plant = _StandIn(trained, state)
        self._wrappers, self._outermost = _rebuilt(trained.wrappers, self._plant)
        self.seen = self._outermost.reset(seed=seed)[0]

    def action(self, chosen: Array) -> Array:
        """The model's choice, as it reaches the plant and in the plant's units."""
        self._chosen = chosen
        self._plant.coming = None
        plant = copy.copy(self._plant)
        plant.np_random = copy.deepcopy(self._plant.np_random)
        try:
            _rebuilt(self._wrappers, plant)[1].step(chosen.copy())
        except _Reached as reached:
            return reached.action
        raise InputError("A wrapper held the action back from the plant; give wrappers that step it once a period.")

    def advance(self, state: State) -> None:
        """Finish the step, which led to `state`."""
        self._plant.coming = state
        try:
            self.seen = self._outermost.step(self._chosen)[0]
        except _Reached:
            raise InputError("A wrapper steps the plant twice; give wrappers that step it once a period.") from None


def parts_of(wrapper: Any) -> tuple[type, dict[str, Any]]:
    """A wrapper without what it wraps. Unlike a `VecEnvWrapper` itself, this can be copied and pickled."""
    return type(wrapper), {name: None if name in _LINKS else value for name, value in vars(wrapper).items()}


def from_parts(kind: type, attributes: dict[str, Any]) -> Any:
    wrapper: Any = object.__new__(kind)
    vars(wrapper).update(attributes, class_attributes={})
    return wrapper


def _rebuilt(wrappers: list[Any], plant: "_StandIn") -> tuple[list[Any], Any]:
    """Copies of the wrappers around `plant`, with running statistics held still, and the outermost environment."""
    copies = []
    inner: Any = plant
    kept: dict[int, Any] = {id(plant.instance): plant.instance, id(plant.scaling): plant.scaling}
    for wrapper in wrappers:
        kind, attributes = parts_of(wrapper)
        twin = kept[id(wrapper)] = from_parts(kind, {})
        # A space is large, and never changes.
        kept |= {id(value): value for value in attributes.values() if isinstance(value, gym.Space)}
        vars(twin).update(copy.deepcopy(attributes, kept), class_attributes={})
        copies.append(twin)
        if isinstance(twin, gym.wrappers.NormalizeObservation):
            twin.update_running_mean = False
        if is_normalizer(twin):
            twin.training = False
            twin.returns = np.zeros(twin.num_envs)
        if isinstance(twin, gym.Wrapper):
            twin.env = inner
            inner = twin
        else:
            twin.venv = _Repeated(inner, twin.num_envs)
            inner = _First(twin)
    return copies, inner


class _Reached(BaseException):
    """Carries an action out through the wrappers. It is no `Exception`, so that none of them catches it."""

    def __init__(self, action: Array) -> None:
        self.action = action


class _StandIn(gym.Env[Any, Any]):
    """The environment at `state`. It can step only once it is told the `coming` state."""

    def __init__(self, trained: TrainingEnv, state: State) -> None:
        self.instance = trained.instance
        self.scaling = trained.scaling
        self.rationing = trained.rationing
        self.observation_space, self.action_space = trained.spaces
        self._state = state
        self.coming: State | None = None

    @property
    def state(self) -> State:
        return self._state

    @state.setter
    def state(self, state: State) -> None:
        raise InputError(
            "A wrapper of the model's sets the state, so it belongs to the dynamics; give it to evaluate as wrapper=, "
            "and the model an environment without it, as Learned(instance, model, env=...)."
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self.observation(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        actions = np.asarray(action, float)[None]
        if self.coming is None:
            raise _Reached((self.scaling.action(actions, self.state.observation()) if self.scaling else actions)[0])
        episodes = Episodes(self.instance, self.coming.past, self.state)  # A wrapper may read the reward and `info`.
        if self.scaling:
            reward, info = self.scaling.step(episodes, actions)
        else:
            outcome = episodes.step(actions)
            reward = outcome.reward
            info = outcome.info()
        self._state = self.coming
        self.coming = None
        return self.observation(), float(reward[0]), False, False, _first(info)

    def observation(self) -> Any:
        observation = self.state.observation()
        return _first(self.scaling.observation(observation) if self.scaling else observation)


class _Repeated:
    """One environment as a `VecEnv` of equal copies, for a wrapper whose buffers have that many rows."""

    def __init__(self, env: Any, num_envs: int) -> None:
        self._env = env
        self.num_envs = num_envs
        self.next_seed: int | None = None

    def reset(self) -> Any:
        return stacked([self._env.reset(seed=self.next_seed)[0]] * self.num_envs)

    def step_async(self, actions: Array) -> None:
        self._action = actions[0]

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        seen, reward, _, _, info = self._env.step(self._action)
        count = self.num_envs
        return stacked([seen] * count), np.full(count, reward), np.zeros(count, bool), [info] * count

    def step(self, actions: Array) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        self.step_async(actions)
        return self.step_wait()


class _First:
    """The first copy of a `VecEnv` around `_Repeated`, as one environment."""

    def __init__(self, venv: Any) -> None:
        self._venv = venv

    def reset(self, *, seed: int | None) -> tuple[Any, dict[str, Any]]:
        self._venv.venv.next_seed = seed
        return _first(self._venv.reset()), {}

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        seen, rewards, _, infos = self._venv.step(stacked([action] * self._venv.num_envs))
        return _first(seen), rewards[0], False, False, infos[0]


def stacked(rows: list[Any]) -> Any:
    """Arrays, or dicts of them, as one batch."""
    if isinstance(rows[0], dict):
        return {name: stacked([row[name] for row in rows]) for name in rows[0]}
    return np.array(rows)


def _first(batch: Any) -> Any:
    return {name: values[0] for name, values in batch.items()} if isinstance(batch, dict) else batch[0]
