"""The settings of a training run, and their defaults."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import array, choice, fits_memory, flag, known_keys, number, whole
from atogym.env import REWARDS
from atogym.instance import Instance
from atogym.networks import ACTIONS, ALGORITHMS

_OFF_POLICY = {"steps": 200_000, "rollout": 960, "group": 1, "batch_size": 256, "epochs": 8}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 2_000_000, "rollout": 2560, "group": 16, "batch_size": 1280, "epochs": 4, "noise": 0.45},
    "sac": _OFF_POLICY | {"noise": 0.15},
    "td3": _OFF_POLICY | {"noise": 0.1},
}
_LEAST_ROLLOUTS = 50  # A short run takes smaller roll-outs, so that it still has this many.
_LEAST_ROLLOUT = 128  # Steps. Fewer give too noisy a gradient.
_CALENDAR_WIDTH = 75  # The most entries of an observation that describe the period.


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Every setting of a run. `train` takes any of them as a keyword; docs/learning.md lists the defaults.

    Attributes
    ----------
    steps
        Periods played, over all copies of the environment. It is rounded down to whole roll-outs, at least one.
    rollout
        Steps between two rounds of updates. It is rounded to whole groups of whole episodes.
    group
        Episodes that meet the same demand. PPO judges each action against the others of its group.
    batch_size, epochs
        The steps in one update, and how often a step is used on average.
    learning_rate
        At the start. It falls linearly to zero.
    action, reward, rationing
        As in `atogym.env.Scaling`.
    layers
        The widths of the hidden layers, in the policy and in its critic.
    noise
        The standard deviation of the exploration at the start.
    gae_lambda
        PPO's weight on later periods' rewards, against the critic's estimate of them.
    buffer_size
        The steps that SAC and TD3 remember.
    validations, validation_episodes
        How often the policy is scored, and on how many episodes. A checkpoint follows each score.
    """

    algo: str
    steps: int
    rollout: int
    group: int
    batch_size: int
    epochs: int
    noise: float
    learning_rate: float = 3e-3
    seed: int = 0
    action: str = "level"
    reward: str = "luck-free"
    rationing: bool = False
    layers: tuple[int, ...] = (64, 64)
    gae_lambda: float = 0.7
    buffer_size: int = 20_000
    validations: int = 20
    validation_episodes: int = 1000

    def __post_init__(self) -> None:
        counts = ("steps", "rollout", "group", "epochs", "buffer_size", "validations", "validation_episodes")
        clean = {name: whole(name, getattr(self, name)) for name in counts} | {
            "algo": choice("algo", self.algo, ALGORITHMS),
            "seed": whole("seed", self.seed, 0),
            "batch_size": whole("batch_size", self.batch_size, 2),
            "learning_rate": number("learning_rate", self.learning_rate, 1e-12, 1),
            "action": choice("action", self.action, ACTIONS),
            "reward": choice("reward", self.reward, REWARDS),
            "rationing": flag("rationing", self.rationing),
            "layers": tuple(whole("layers", n, 1, 4096) for n in array("layers", self.layers, ("layers",)).tolist()),
            "noise": number("noise", self.noise, 1e-4, 1),
            "gae_lambda": number("gae_lambda", self.gae_lambda, 0, 1),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def rollouts(self) -> int:
        return max(self.steps // self.rollout, 1)


def recipe_for(instance: Instance, algo: str, settings: Mapping[str, Any]) -> Recipe:
    """The algorithm's defaults under the given settings, fitted to the horizon."""
    known_keys("settings of train", settings, (field.name for field in dataclasses.fields(Recipe)))
    is_ppo = choice("algo", algo, ALGORITHMS) == "ppo"
    if foreign := sorted(settings.keys() & ({"buffer_size"} if is_ppo else {"group", "gae_lambda"})):
        raise InputError(f"{foreign[0]} does not apply to {algo}; leave it out.")
    chosen: dict[str, Any] = {"algo": algo, **_DEFAULTS[algo], **settings}
    recipe = Recipe(**chosen)
    rollout = settings.get("rollout", min(recipe.rollout, max(recipe.steps // _LEAST_ROLLOUTS, _LEAST_ROLLOUT)))
    unit = recipe.group * instance.horizon
    rollout = max(unit * max(int(rollout) // unit, 1), 2)  # Advantages are normalised, which takes two.
    batch_size = recipe.batch_size
    if is_ppo:  # Equal batches, since a small last one gives a wild gradient.
        batch_size = math.ceil(rollout / max(round(rollout / batch_size), 1))
    kept = max(rollout, batch_size, 0 if is_ppo else recipe.buffer_size)
    width = 4 * len(instance.components) + 2 * len(instance.products) + 2 * _CALENDAR_WIDTH
    fits_memory("The training data", 16.0 * kept * width, "lower rollout, batch_size or buffer_size")
    return dataclasses.replace(recipe, rollout=rollout, batch_size=batch_size)
