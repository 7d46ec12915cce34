"""A feed-forward network, played without torch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from atogym._core.jit import by_rows, for_kernel
from atogym._core.validation import Array, array, choice, whole

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0.0),
    "linear": lambda values: values,
}


@dataclass(frozen=True, eq=False)
class Network:
    """Layer k is ``activations[k](x @ weights[k] + biases[k])``. A row's result does not depend on the other rows."""

    weights: tuple[Array, ...]
    biases: tuple[Array, ...]
    activations: tuple[str, ...]

    def __call__(self, values: Array) -> Array:
        for weight, bias, activation in zip(self.weights, self.biases, self.activations, strict=True):
            values = ACTIVATIONS[activation](by_rows(values, weight) + bias)
        return values

    def packed(self) -> dict[str, Array]:
        """Its layers as a file holds them, in single precision."""
        arrays = {}
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays[f"weight_{layer}"] = weight.astype(np.float32)
            arrays[f"bias_{layer}"] = bias.astype(np.float32)
        return arrays

    @classmethod
    def unpacked(cls, arrays: Mapping[str, Array], activations: Sequence[str], inputs: int, outputs: int) -> "Network":
        """The inverse of `packed`, with every shape and number checked."""
        depth = whole("the number of layers", len(activations))
        weights = []
        biases = []
        width = inputs
        for layer in range(depth):
            shape = (width, outputs if layer == depth - 1 else "units")
            weights.append(array(f"weight_{layer}", arrays[f"weight_{layer}"], shape, low=-np.inf))
            width = weights[-1].shape[1]
            biases.append(array(f"bias_{layer}", arrays[f"bias_{layer}"], (width,), low=-np.inf))
        names = tuple(choice("activations", name, ACTIVATIONS) for name in activations)
        return cls(tuple(map(for_kernel, weights)), tuple(biases), names)
