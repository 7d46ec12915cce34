"""Finding out what a Stable-Baselines3 model was trained on: the plant, the scaling and the wrappers between.

Its classes are known by their names, so that nothing here imports torch.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from atogym._core.errors import InputError
from atogym.env import ATOEnv, Scaling
from atogym.instance import Instance
from atogym.simulation import State

HAND_OVER = "pass the environment, wrapped as in training, as Learned(instance, model, env=...)"

# These classes step and reset without changing an observation or an action.
_HARMLESS = frozenset(
    {
        *("Wrapper", "RewardWrapper", "TransformReward", "ClipReward", "NormalizeReward", "TimeLimit", "Autoreset"),
        *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Monitor"),
        *("RenderCollection", "RecordVideo", "HumanRendering", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    }
)
_LIBRARIES = ("gymnasium.", "stable_baselines3.")
_STEPPING = frozenset({"reset", "step", "step_async", "step_wait"})
_DYNAMICS = frozenset({"step", "step_async", "step_wait", "observation"})  # A subclass may start as it likes.


@dataclass(frozen=True)
class TrainingEnv:
    """`wrappers` may change observations or actions, and are listed from the plant outwards.

    `scaling` is None on `atogym/ATO-v0`.
    """

    instance: Instance
    scaling: Scaling | None
    rationing: bool
    wrappers: list[Any]
    continuing: bool = False
    actions: Any = None  # Of `atogym/ATO-v0`, whose top `max_order` may have moved.

    @cached_property
    def spaces(self) -> tuple[Any, Any]:
        """The observation and action spaces within the wrappers."""
        plain = self.scaling or ATOEnv(self.instance, self.rationing, continuing=self.continuing)
        return plain.observation_space, plain.action_space if self.scaling or self.actions is None else self.actions

    @property
    def is_plain(self) -> bool:
        """Whether the model meets the environment's own observations and actions."""
        return all(stepped_by(wrapper) == "VecNormalize" and not wrapper.norm_obs for wrapper in self.wrappers)


def stepped_by(wrapper: Any) -> str:
    """The library's class that steps this wrapper, or nothing if the user's own code does."""
    owner = next(kind for kind in type(wrapper).__mro__ if _STEPPING & vars(kind).keys())
    return owner.__name__ if owner.__module__.startswith(_LIBRARIES) else ""


def is_normalizer(wrapper: Any) -> bool:
    return any(kind.__name__ == "VecNormalize" for kind in type(wrapper).__mro__)


def unwrapped(env: Any) -> tuple[list[Any], Any]:
    """The wrappers in this process that may change observations or actions, innermost first, and what they wrap."""
    wrappers: list[Any] = []
    while (inner := _inside(env)) is not None:
        if "envs" not in vars(env) and stepped_by(env) not in _HARMLESS:
            wrappers.insert(0, env)
        env = inner
    return wrappers, env


def traced(env: Any) -> TrainingEnv | None:
    """Take a Gymnasium environment or a `VecEnv` apart. Gives None if it is closed, or is no plant of atogym's."""
    wrappers, env = unwrapped(env)
    if "remotes" in vars(env):
        return None if env.closed else _in_subprocess(env, wrappers)
    if not isinstance(vars(env).get("instance"), Instance):
        return None
    own = [kind for kind in type(env).__mro__ if not kind.__module__.startswith(("atogym.", *_LIBRARIES))]
    if any(_DYNAMICS & vars(kind).keys() for kind in own):
        raise InputError(
            f"The model was trained on {type(env).__name__}, which steps in its own way. Write that as a wrapper; or, "
            "if it changes no observation or action, pass a plain environment as env=."
        )
    scaling = getattr(env, "scaling", None)
    return TrainingEnv(env.instance, scaling, (scaling or env).rationing, wrappers, env.continuing, env.action_space)


def _inside(env: Any) -> Any:
    """What a wrapper wraps, or the first environment of a `DummyVecEnv`."""
    own = vars(env)
    return env.env if isinstance(env, gym.Wrapper) else own["envs"][0] if "envs" in own else own.get("venv")


def _in_subprocess(env: Any, wrappers: list[Any]) -> TrainingEnv | None:
    """Only names can be fetched safely: a wrapper that cannot be pickled would end its process."""
    names = re.findall(r"<(\w+)(?=[< ])", env.env_method("__str__", indices=0)[0])
    if unknown := [name for name in names if name not in {*_HARMLESS, "ATOEnv", "NormalizedEnv"}]:
        raise InputError(f"The model was trained behind the wrapper {unknown[0]}, in another process; {HAND_OVER}.")
    if not env.has_attr("instance"):
        return None
    scaling = env.get_attr("scaling", 0)[0] if env.has_attr("scaling") else None
    instance, rationing, continuing = (env.get_attr(name, 0)[0] for name in ("instance", "rationing", "continuing"))
    return TrainingEnv(instance, scaling, rationing, wrappers, continuing)


def check_nothing_is_lost(model: Any, trained: TrainingEnv) -> None:
    """Refuse a model that shows signs of a wrapper, or of statistics, that `trained` lacks.

    A model keeps its last observations, also through saving and loading.
    """
    for wrapper in trained.wrappers:
        statistics = vars(wrapper).get("obs_rms", {})
        parts = statistics.values() if isinstance(statistics, dict) else [statistics]
        if getattr(model, "num_timesteps", 0) and any(part.count < 1 for part in parts):
            raise InputError(
                f"{type(wrapper).__name__} has seen no observation, so it lacks the statistics of training; restore "
                "them, as VecNormalize.load(path, env) does."
            )
    last = vars(model).get("_last_obs")
    raw = vars(model).get("_last_original_obs")
    is_shown_plain = trained.is_plain and last is not None and _can_show(trained, last)
    # An on-policy model keeps the raw observation only behind VecNormalize, which may have scaled rewards alone.
    had_normalizer = raw is not None and hasattr(model, "gae_lambda")
    has_normalizer = any(map(is_normalizer, trained.wrappers))
    is_cleared = is_shown_plain and trained.scaling is not None and trained.instance.horizon > 1
    if had_normalizer and not (has_normalizer or is_cleared):
        raise InputError(
            "The model was trained behind VecNormalize, whose statistics are saved apart from it; pass them as "
            "Learned(instance, model, env=VecNormalize.load(path, env))."
        )
    if trained.is_plain and not all(_can_show(trained, seen) for seen in (last, raw) if seen is not None):
        raise InputError(
            "The model's last observation is none that this environment gives, so it was trained on another plant, or "
            f"behind a wrapper such as VecNormalize; {HAND_OVER}."
        )


def _can_show(trained: TrainingEnv, seen: Any) -> bool:
    """Whether the plain environment can give this batch of observations."""
    if trained.scaling is None:
        return all((values >= 0).all() for values in seen.values())
    if trained.scaling.is_for_a_family:  # It may have been of any plant.
        return True
    periods = trained.scaling.cycle.length if trained.scaling.cycle else trained.instance.horizon + 1
    start = State.initial(trained.instance).observation()

    def by_period(amount: float) -> Any:
        assert trained.scaling is not None
        filled = {name: np.full((periods, *values.shape[1:]), amount) for name, values in start.items()}
        return trained.scaling.observation(filled | {"period": np.arange(periods)})

    # They are equal in what the period alone decides.
    least = by_period(0.0)
    most = by_period(np.inf)
    return all(((least - 1e-5 <= row) & (row <= most + 1e-5)).all(axis=1).any() for row in seen)
