"""A user's own Stable-Baselines3 model, asked through its `predict`. Nothing here imports torch."""

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.env import Scaling
from atogym.instance import Instance
from atogym.networks import check_fit
from atogym.policies._sb3.inspect_env import (
    HAND_OVER,
    TrainingEnv,
    check_nothing_is_lost,
    stepped_by,
    traced,
    unwrapped,
)
from atogym.policies._sb3.replay_wrappers import WrappedEpisode, from_parts, parts_of, stacked
from atogym.simulation import ContinuingState, State

_FOR_TRAINING = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")  # Workers need none.
_FORGETFUL = ("ObservationWrapper", "ActionWrapper", "VecNormalize")  # They can start in any period.


class Sb3Agent:
    """The model's deterministic actions in the plant's units, through the wrappers that it was trained behind."""

    def __init__(self, instance: Instance, model: Any, scaling: Scaling | None, env: Any, transfer: bool) -> None:
        found = _training_env(model, scaling, env)
        self.model = model
        self.trained = found or _plain_env(instance, model, scaling)
        own = self.trained.scaling
        if own is not None and own.is_for_a_family:
            self.trained = replace(self.trained, instance=instance, scaling=own.for_instance(instance))
        if own is not None:
            self.trained = replace(self.trained, continuing=own.cycle is not None)
        check_fit("The model", self.trained.instance.signature, instance, transfer)
        _check_spaces(model, self.trained)
        check_nothing_is_lost(model, self.trained)
        if found is None and scaling is None:
            warnings.warn(
                "The model has no environment, so it is played as if trained on this plant, with the default scaling "
                f"and no wrapper. To confirm or correct that, {HAND_OVER}.",
                stacklevel=3,
            )
        self._episodes: list[WrappedEpisode] = []
        self._memory: Any = None  # A recurrent model's.
        self._next = (0, 0)  # The period and the number of episodes that would follow on from the last call.
        try:
            start = State.initial(instance)
            self(ContinuingState.of(start, 0, instance.mean_demand[None, :1]) if self.trained.continuing else start)
        except (AttributeError, TypeError) as error:
            if not self.trained.wrappers:
                raise
            raise InputError(
                f"The model's wrappers cannot be played apart from their environment ({error}); leave out those that "
                "change no observation or action, and pass the rest as env=."
            ) from error
        if self.trained.continuing and self._remembers:
            raise InputError(
                "The model or its wrappers remember the episode, whose start a continuing task does not show; play it "
                "in a loop of your own."
            )

    def __call__(self, state: State) -> Array:
        follows = state.period > 0 and (state.period, len(state)) == self._next
        if state.period > 0 and not follows and self._remembers:
            raise InputError("The model or its wrappers remember the episode; ask for each period in turn, from 0.")
        if not follows:
            self._memory = None
        self._next = state.period + 1, len(state)
        if all(stepped_by(wrapper) == "VecNormalize" for wrapper in self.trained.wrappers):
            return self._as_one_batch(state)
        if follows and not self.trained.continuing:
            for row, episode in enumerate(self._episodes):
                episode.advance(state[[row]])
        else:
            self._episodes = [WrappedEpisode(self.trained, state[[row]], row) for row in range(len(state))]
        chosen = self._predict(stacked([episode.seen for episode in self._episodes]))
        return np.array([episode.action(each) for episode, each in zip(self._episodes, chosen, strict=True)])

    @property
    def _remembers(self) -> bool:
        return self._memory is not None or any(stepped_by(each) not in _FORGETFUL for each in self.trained.wrappers)

    def _as_one_batch(self, state: State) -> Array:
        observation = state.observation()
        scaling = self.trained.scaling
        seen = scaling.observation(observation) if scaling else observation
        for normalizer in self.trained.wrappers:
            seen = normalizer.normalize_obs(seen)
        chosen = self._predict(seen).astype(float)
        return scaling.action(chosen, observation) if scaling else chosen

    def _predict(self, seen: Any) -> Any:
        memory = {} if self._memory is None else {"state": self._memory}
        chosen, self._memory = self.model.predict(seen, deterministic=True, **memory)
        return chosen

    def __getstate__(self) -> dict[str, Any]:
        model = copy.copy(self.model)
        vars(model).update(dict.fromkeys(vars(model).keys() & _FOR_TRAINING))
        trained = replace(self.trained, wrappers=[parts_of(wrapper) for wrapper in self.trained.wrappers])
        return vars(self) | {"model": model, "trained": trained, "_episodes": [], "_next": (0, 0)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.trained = replace(self.trained, wrappers=[from_parts(*parts) for parts in self.trained.wrappers])


def _training_env(model: Any, scaling: Scaling | None, env: Any) -> TrainingEnv | None:
    """The environment that was handed over, or else the model's own. One loaded from disk has none."""
    if scaling is not None and not isinstance(scaling, Scaling):
        raise InputError(f"scaling is {scaling!r:.60}; give the `scaling` of the environment that it trained on.")
    if env is not None:
        if scaling is not None:
            raise InputError("env has its own scaling; give one of the two.")
        if not hasattr(env, "observation_space") or (found := traced(env)) is None:
            raise InputError(
                f"env is {env!r:.60}; give an open environment of atogym's, single or a VecEnv, wrapped as in training."
            )
        return found
    if (own := getattr(model, "env", None)) is None:
        return None
    if (found := traced(own)) is None and scaling is None:
        raise InputError(
            "The model's environment is closed, or not one of atogym's, so its scaling and wrappers are unknown; "
            f"{HAND_OVER}."
        )
    return replace(found, scaling=scaling, instance=scaling.instance) if found and found.scaling and scaling else found


def _plain_env(instance: Instance, model: Any, scaling: Scaling | None) -> TrainingEnv:
    """What a model is taken to have been trained on, where only the wrappers in this process can be seen."""
    plant = scaling.instance if scaling else instance
    env = getattr(model, "env", None)
    wrappers = [] if env is None else unwrapped(env)[0]
    rationing = scaling.rationing if scaling else model.action_space.shape == (2 * len(plant.components),)
    if isinstance(model.observation_space, spaces.Dict):
        return TrainingEnv(plant, None, rationing, wrappers, "phase" in model.observation_space.spaces)
    return TrainingEnv(plant, scaling or Scaling(plant, rationing=rationing), rationing, wrappers)


def _check_spaces(model: Any, trained: TrainingEnv) -> None:
    given = trained.spaces
    if trained.wrappers:
        given = trained.wrappers[-1].observation_space, trained.wrappers[-1].action_space
    found = (_shapes(model.observation_space), _shapes(model.action_space))
    wanted = tuple(map(_shapes, given))
    if found != wanted:
        raise InputError(
            f"The model does not fit this plant: its observations and actions have the shapes {found}, not "
            f"{wanted}; train it on this plant or, if wrappers reshaped them, {HAND_OVER}."
        )
    if trained.is_plain and (model.observation_space, model.action_space) != given:
        raise InputError(f"The model's spaces are those of a wrapper, or of another plant; {HAND_OVER}.")


def _shapes(space: Any) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _shapes(part) for name, part in space.items()}
    return int(space.n) if isinstance(space, spaces.Discrete) else space.shape
