"""A trained network behind `act`."""

import copy
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import Array, flag
from atogym._io.files import PathLike
from atogym.env import Scaling
from atogym.gradient import TrainedCorrection
from atogym.instance import Instance, Source, load
from atogym.networks import ALGORITHMS, LATEST_FORMAT, TrainedNetwork, check_fit, read_archive
from atogym.policies._base import BatchPolicy
from atogym.policies._sb3.agent import Sb3Agent
from atogym.simulation import State

Trained = TrainedNetwork | TrainedCorrection


class Learned(BatchPolicy):
    """A trained policy. From a file, it plays without torch.

    Parameters
    ----------
    model
        "gradient", "ppo" or "sac", for a policy shipped with this preset; the path of a file from `atogym train`; or a
        Stable-Baselines3 model that was trained on either environment.
    transfer
        Play it although costs, prices, capacities or demand differ from those in training. It keeps the scales that
        it was trained with. The bill of materials and the horizon must be the same in any case.
    scaling
        For a Stable-Baselines3 model that no longer has its environment: the `Scaling` that it was trained with, if
        that was not the default.
    env
        For a Stable-Baselines3 model: the environment, single or a `VecEnv`, wrapped as in training. By default it is
        the model's own. The model plays through copies of its wrappers, whose running statistics are held still.
    """

    def __init__(
        self,
        instance: Source,
        model: Any = "ppo",
        *,
        transfer: bool = False,
        scaling: Scaling | None = None,
        env: Any = None,
    ) -> None:
        plant = load(instance)
        transfer = flag("transfer", transfer)
        self._file: Trained | None = None
        self._actor: Callable[[State], Array]
        if hasattr(model, "predict") and hasattr(model, "observation_space"):
            self._actor = agent = Sb3Agent(plant, model, scaling, env, transfer)
            super().__init__(plant, rationing=agent.trained.rationing)
            return
        if scaling is not None or env is not None:
            raise InputError("scaling and env apply to a live model, since a file has its own; leave them out.")
        self._file = _trained(plant, model)
        check_fit(
            str(model) if isinstance(model, str | os.PathLike) else "The policy", self._file.plant, plant, transfer
        )
        super().__init__(plant, rationing=self._file.rationing)
        self._actor = self._file.on(plant)
        self._actor(State.initial(plant))  # Compiling is no part of a decision's time.

    @property
    def recipe(self) -> dict[str, Any]:
        """How it was trained. It is empty for a live model."""
        return copy.deepcopy(self._file.recipe) if self._file else {}

    @staticmethod
    def shipped(instance: Source) -> list[str]:
        """The algorithms for which a trained policy of this plant comes with atogym."""
        plant = load(instance)
        return [each.recipe["algo"] for each in _all_shipped().values() if not plant.differences(each.plant)]

    def decide_from(self, state: State) -> Array:
        return self._actor(state)

    @property
    def model_scaling(self) -> Scaling | None:
        """For a live model, the `Scaling` that is all that stands between it and the plant; otherwise None."""
        actor = self._actor
        return actor.trained.scaling if isinstance(actor, Sb3Agent) and actor.trained.is_plain else None

    def save(self, path: PathLike) -> None:
        """Write the weights, the scaling and the recipe as one .npz file."""
        if self._file is None:
            raise InputError("This policy wraps a live model; use atogym.learning.export(instance, model).save(path).")
        self._file.save(path)


def _trained(plant: Instance, model: Any) -> Trained:
    if isinstance(model, Trained):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(
            f"model is {model!r:.60}; give 'gradient', 'ppo', 'sac', an .npz file or a Stable-Baselines3 model."
        )
    if model not in (*ALGORITHMS, "gradient"):
        return _read(model)
    found = {name: each for name, each in _all_shipped().items() if each.recipe["algo"] == model}
    for each in sorted(found.values(), key=lambda each: len(plant.differences(each.plant))):
        if not {"bom", "components", "products", "periods"} & set(plant.differences(each.plant)):
            return each
    presets = f" (only for {', '.join(name.rpartition('-')[0] for name in found)})" if found else ""
    raise InputError(
        f"No {model} policy is shipped for this plant{presets}; make one with "
        f"`atogym train INSTANCE --algo {model} --out policy.npz`, and give that file as the policy."
    )


def _read(path: PathLike) -> Trained:
    header, arrays = read_archive(path, "policy", LATEST_FORMAT)
    try:
        return (TrainedNetwork if TrainedNetwork.is_packed_in(header) else TrainedCorrection).unpacked(header, arrays)
    except (LookupError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition(";")[0]
        raise InputError(f"{path} is damaged ({reason}); copy it again, or train again.") from None


@cache
def _all_shipped() -> dict[str, Trained]:
    return {path.stem: _read(path) for path in sorted((Path(__file__).parent / "trained").glob("*.npz"))}
