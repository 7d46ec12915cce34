"""Any function or torch module of the normalised observation, in the plant's units. Nothing here imports torch."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.env import Scaling
from atogym.instance import Instance
from atogym.simulation import State

_TRIAL_ROWS = (3, 5, 7)  # A trial batch has a size that neither an observation nor an action has.


class FunctionAgent:
    """Calls the function as an environment's loop would, or on whole batches if it takes nothing else.

    No trial could show that a function treats the rows of a batch apart: a branch may depend on the largest entry.
    """

    def __init__(self, function: Any, scaling: Scaling) -> None:
        self.function = function
        self.scaling = scaling
        self._takes_tensors = _is_module(function)
        widths = scaling.observation_space.shape[0], len(scaling.instance.components), scaling.action_space.shape[0]
        rows = next((count for count in _TRIAL_ROWS if count not in widths), 2)
        trial = stream(0, "trial").uniform(-1, 1, (rows, widths[0])).astype(np.float32)
        self._takes_batches, self.width = self._tried(trial)

    def __call__(self, state: State) -> Array:
        observation = state.observation()
        seen = self.scaling.observation(observation)
        chosen = self._apply(seen) if self._takes_batches else np.array([self._apply(row).ravel() for row in seen])
        return self.scaling.action(chosen, observation)

    def _tried(self, trial: Array) -> tuple[bool, int]:
        """Whether to call it on batches, and the width of its actions. The error of a single call is raised."""
        singly = self._attempt(lambda: np.array([self._apply(row).ravel() for row in trial]))
        together = self._attempt(lambda: self._apply(trial))
        is_batch = isinstance(together, np.ndarray) and together.ndim == 2 and len(together) == len(trial)
        parts = len(self.scaling.instance.components)
        if isinstance(singly, np.ndarray) and (singly.shape[1] in (parts, 2 * parts) or not is_batch):
            return False, singly.shape[1]
        if is_batch:
            return True, np.shape(together)[1]
        if not self._takes_tensors and "torch" in sys.modules:
            self._takes_tensors = True
            try:
                return self._tried(trial)
            except Exception as error:
                raise (error if isinstance(singly, TypeError | AttributeError) else singly) from None
        raise singly

    @staticmethod
    def _attempt(call: Any) -> Any:
        try:
            return call()
        except Exception as error:
            return error

    def _apply(self, seen: Array) -> Array:
        chosen = _through_torch(self.function, seen) if self._takes_tensors else self.function(seen.copy())
        if isinstance(chosen, tuple) and any(each is None or np.ndim(_as_array(each)) for each in chosen):
            raise InputError("it returned a tuple; wrap it in a function that returns the action alone")
        return np.asarray(_as_array(chosen), float)


def fitted_agent(instance: Instance, function: Any, scaling: Scaling | None) -> FunctionAgent:
    """Without a `scaling`, the first default one whose observations it takes. It rations if it gives prices."""
    errors = []
    for candidate in _default_scalings(instance) if scaling is None else [scaling]:
        try:
            agent = FunctionAgent(function, candidate)
        except Exception as error:
            errors.append((candidate.observation_space.shape[0], error))
            continue
        if scaling is None and agent.width == 2 * len(instance.components):
            agent.scaling = candidate.for_instance(instance, rationing=True)
        if agent.width != (wanted := agent.scaling.action_space.shape[0]):
            raise InputError(f"model returned {agent.width} numbers; return the {wanted} of the normalised action.")
        return agent
    inputs, first = errors[0]
    raise InputError(
        f"model cannot act on the {inputs} numbers of a normalised observation ({type(first).__name__}: {first}); if "
        "it was trained with other options, pass that environment as env=."
    ) from first


def _default_scalings(instance: Instance) -> Iterator[Scaling]:
    """Of a plain environment, of a continuing one, and of a family. Their observations differ in length."""
    yield Scaling(instance)
    family: dict[str, Any] = {"max_lead_time": len(instance.on_order)}
    for options in ({"continuing": True}, family, family | {"continuing": True}):
        try:
            yield Scaling(instance, **options)
        except InputError:
            continue


def _is_module(function: Any) -> bool:
    return "torch" in sys.modules and isinstance(function, sys.modules["torch"].nn.Module)


def _as_array(values: Any) -> Any:
    return values.detach().cpu().double().numpy() if hasattr(values, "detach") else values


def _through_torch(function: Any, seen: Array) -> Any:
    """A module gets its own precision and device, and plays in evaluation mode, without dropout."""
    torch = sys.modules["torch"]
    modules = list(function.modules()) if _is_module(function) else []
    weights = next(function.parameters(), None) if modules else None
    tensor = torch.tensor(seen) if weights is None else torch.tensor(seen, dtype=weights.dtype, device=weights.device)
    training = [module for module in modules if module.training]
    try:
        for module in training:
            module.training = False
        with torch.no_grad():
            return function(tensor)
    finally:
        for module in training:
            module.training = True
