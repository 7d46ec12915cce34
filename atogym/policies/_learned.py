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
from atogym.policies._function_agent import FunctionAgent, fitted_agent
from atogym.policies._sb3.agent import Sb3Agent
from atogym.policies._sb3.inspect_env import traced
from atogym.policies._steady_form import SteadyForm
from atogym.simulation import Cycle, State

Trained = TrainedNetwork | TrainedCorrection


class Learned(BatchPolicy):
    """A trained policy. From a file, it plays without torch.

    Parameters
    ----------
    model
        "gradient", "ppo" or "sac", for a policy shipped with this preset; the path of a file from `atogym train`; a
        Stable-Baselines3 model that was trained on either environment; or any function or torch module from the
        observation of `atogym/ATONormalized-v0` to its action. It gets one observation at a time, or a batch if a
        trial on made-up ones shows that it takes nothing else. It must not remember them.
    transfer
        Play it although costs, prices, capacities or demand differ from those in training. It keeps the scales that
        it was trained with. The bill of materials and the horizon must be the same in any case.
    scaling
        For a function, or a Stable-Baselines3 model that no longer has its environment: the `Scaling` that it was
        trained with, if that was not the default. A family's serves for any plant of its size.
    env
        For a Stable-Baselines3 model: the environment, single or a `VecEnv`, wrapped as in training. By default it is
        the model's own. The model plays through copies of its wrappers, whose running statistics are held still.
        For a function: the normalised environment that it was trained on, in place of `scaling`.
    """

    _is_remade = False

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
        self._has_default_scaling = scaling is None and env is None
        self._actor: Callable[[State], Array]
        if hasattr(model, "predict") and hasattr(model, "observation_space"):
            self._actor = agent = Sb3Agent(plant, model, scaling, env, transfer)
            super().__init__(plant, rationing=agent.trained.rationing)
            return
        if callable(model) and not isinstance(model, Trained):
            self._actor = function = fitted_agent(plant, model, _scaling_of_function(plant, scaling, env, transfer))
            super().__init__(plant, rationing=function.scaling.rationing)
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
        if isinstance(self._actor, Sb3Agent) and self._actor.trained.continuing and not self._actor.trained.scaling:
            raise InputError("The model observes the phase of a continuing task; play it with continuing=True.")
        return self._actor(state)

    def _new_steady_form(self) -> SteadyForm:
        actor = self._actor
        if isinstance(actor, FunctionAgent):
            scaling = actor.scaling
            if scaling.cycle is None and self._has_default_scaling:
                scaling = scaling.for_instance(self.instance, continuing=True)
            if scaling.cycle is not None:
                return SteadyForm(scaling.cycle, self, fitted_agent(self.instance, actor.function, scaling))
        if isinstance(actor, Sb3Agent) and actor.trained.continuing:
            return SteadyForm(Cycle(self.instance), self, actor)
        raise InputError(
            "This policy was trained on episodes that end, and acts by the periods that are left, so it has no steady "
            "form; train one on an environment with continuing=True, or use gradient."
        )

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


def _scaling_of_function(plant: Instance, scaling: Any, env: Any, transfer: bool) -> Scaling | None:
    if env is not None:
        if scaling is not None:
            raise InputError("env has its own scaling; give one of the two.")
        found = traced(env) if hasattr(env, "observation_space") else None
        if found is None or found.scaling is None or found.wrappers:
            raise InputError(
                f"env is {env!r:.60}; give atogym/ATONormalized-v0 without wrappers of observations or actions, and "
                "apply those in the function."
            )
        scaling = found.scaling
    if scaling is None:
        return None
    if not isinstance(scaling, Scaling):
        raise InputError(f"scaling is {scaling!r:.60}; give the `scaling` of the environment that it trained on.")
    if scaling.is_for_a_family:
        return scaling.for_instance(plant)
    if scaling.cycle is not None and not plant.differences(scaling.cycle.steady.signature):
        return scaling  # A benchmark makes the policies of a continuing task for its long plant.
    check_fit("The model", scaling.instance.signature, plant, transfer)
    return scaling


def _trained(plant: Instance, model: Any) -> Trained:
    if isinstance(model, Trained):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(
            f"model is {model!r:.60}; give 'gradient', 'ppo', an .npz file, a function or a Stable-Baselines3 model."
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
