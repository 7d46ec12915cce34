"""A feed-forward network, played without torch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from atogym._core.jit import by_rows
from atogym._core.validation import Array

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
