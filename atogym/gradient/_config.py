"""The settings of the `gradient` policy's training, and their defaults."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from atogym._core.validation import array, choice, flag, known_keys, number, whole
from atogym.instance import Instance
from atogym.solvers import SOLVERS

_MOST_PATHS = 256
_LEAST_PATHS = 16
_MOST_UPDATES = 1000
_LEAST_UPDATES = 50
# Work is counted in entries of the bill of materials. An item, the network and one call each cost about so many.
_ITEM_WORK = 10
_NETWORK_WORK = 100
_CALL_WORK = 35_000
_MOST_WORK = 1.3e9  # In a default run: about half a minute.
# What is learned depends on the episodes seen, and hardly on the updates. So calls get only a fifth of the work.
_PATHS_WORK = 4 * _CALL_WORK
_NETWORK = {"layers": (64, 64), "learning_rate": 0.02}
# A plant of a few items has little to learn, which a narrow network does in bolder steps.
_FEW_ITEMS = 6
_FEW_ITEMS_NETWORK = {"layers": (64, 32), "learning_rate": 0.03}
_VALIDATION_SHARE = 0.15  # Of the episodes played in training.
_MOST_VALIDATION = 4096
_LEAST_VALIDATION = 64


@dataclasses.dataclass(frozen=True)
class GradientRecipe:
    """Every setting of a run with `algo="gradient"`. `train` takes any of them as a keyword.

    Attributes
    ----------
    steps
        Periods played, over all episodes. By default, as many as take about half a minute on the plant.
    paths
        The episodes behind each update: 256, or fewer on a large plant or in a short run.
    learning_rate
        The network's, at the start. It falls linearly to zero.
    layers
        The widths of the hidden layers. Unless told otherwise, `train` takes (64, 64) and a rate of 0.02, and on a
        plant of up to six items (64, 32) and 0.03.
    rationing
        Whether the policy keeps base stock's reserve prices.
    validations, validation_episodes
        How often the policy is scored, and on how many episodes. A checkpoint follows each score.
    solver
        For the linear program that base stock starts from.
    """

    steps: int
    paths: int
    validation_episodes: int
    algo: str = "gradient"
    learning_rate: float = 0.01
    layers: tuple[int, ...] = (128, 128)
    seed: int = 0
    rationing: bool = True
    validations: int = 6
    solver: str = "auto"

    def __post_init__(self) -> None:
        counts = ("steps", "paths", "validations", "validation_episodes")
        clean = {name: whole(name, getattr(self, name)) for name in counts} | {
            "algo": choice("algo", self.algo, ["gradient"]),
            "learning_rate": number("learning_rate", self.learning_rate, 1e-12, 1),
            "layers": tuple(whole("layers", n, 1, 4096) for n in array("layers", self.layers, ("layers",)).tolist()),
            "seed": whole("seed", self.seed, 0),
            "rationing": flag("rationing", self.rationing),
            "solver": choice("solver", self.solver, SOLVERS),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)


def gradient_recipe_for(instance: Instance, settings: Mapping[str, Any]) -> GradientRecipe:
    """The defaults, sized by the plant's work and never by its costs or demand, under the given settings."""
    known_keys("settings of gradient", settings, (field.name for field in dataclasses.fields(GradientRecipe)))
    bom = instance.sparse_bom
    periods = instance.horizon
    step_work = bom.nnz + instance.sparse_component_bom.nnz + _ITEM_WORK * sum(bom.shape) + _NETWORK_WORK
    paths = int(np.clip(_PATHS_WORK // step_work, _LEAST_PATHS, _MOST_PATHS))
    if "steps" in settings:
        paths = int(np.clip(whole("steps", settings["steps"]) // (periods * _LEAST_UPDATES), 1, paths))
    paths = whole("paths", settings.get("paths", paths))
    network = _FEW_ITEMS_NETWORK if sum(bom.shape) <= _FEW_ITEMS else _NETWORK
    affordable = _MOST_WORK / (periods * (paths * step_work + _CALL_WORK))
    updates = int(np.clip(affordable, _LEAST_UPDATES, _MOST_UPDATES))
    steps = settings.get("steps", updates * paths * periods)
    episodes = _VALIDATION_SHARE * steps / periods / GradientRecipe.validations
    sizes: dict[str, Any] = {"steps": steps, "paths": paths, **network}
    sizes["validation_episodes"] = int(np.clip(episodes, _LEAST_VALIDATION, _MOST_VALIDATION))
    return GradientRecipe(**sizes | dict(settings))
