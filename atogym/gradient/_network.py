"""The network that corrects base stock's orders, as it is while it learns."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.networks import Network

_MOST_SKIP = 200_000  # Weights of the linear path. A larger plant does without it.

Weights = dict[str, Array]


class Correction:
    """Layers of ReLU units, and a linear path beside them. The output starts at zero.

    Each output shifts the rule along one row of `directions`.
    """

    def __init__(
        self, directions: sparse.csr_array, inputs: int, layers: tuple[int, ...], rng: np.random.Generator
    ) -> None:
        self.directions = directions
        self._depth = len(layers)
        self._back = sparse.csr_array(self.directions.T)
        self.weights: Weights = {}
        widths = inputs, *layers, self.directions.shape[0]
        for layer in range(self._depth + 1):
            shape = widths[layer : layer + 2]
            spread = np.sqrt(2 / shape[0]) if layer < self._depth else 0.0
            self.weights[f"weight_{layer}"] = rng.normal(0, spread, shape).astype(np.float32)
            self.weights[f"bias_{layer}"] = np.zeros(shape[1], np.float32)
        if inputs * widths[-1] <= _MOST_SKIP:
            self.weights["skip"] = np.zeros((inputs, widths[-1]), np.float32)

    def forward(self, features: Array) -> tuple[Array, list[Array]]:
        """The rule's shift, and each layer's input."""
        weights = self.weights
        inputs = [features]
        for layer in range(self._depth):
            inputs.append(np.maximum(inputs[-1] @ weights[f"weight_{layer}"] + weights[f"bias_{layer}"], 0))
        output = inputs[-1] @ weights[f"weight_{self._depth}"] + weights[f"bias_{self._depth}"]
        if "skip" in weights:
            output += features @ weights["skip"]
        return np.ascontiguousarray((self._back @ output.T).T), inputs

    def backward(self, inputs: list[Array], grad_shift: Array, grad_weights: Weights) -> Array:
        """Add to `grad_weights`, and return the derivative by the features."""
        grad_output = grad_layer = (self.directions @ grad_shift.T).T.astype(np.float32)
        for layer in range(self._depth, -1, -1):
            grad_weights[f"weight_{layer}"] += inputs[layer].T @ grad_layer
            grad_weights[f"bias_{layer}"] += grad_layer.sum(axis=0)
            grad_layer = grad_layer @ self.weights[f"weight_{layer}"].T
            if layer:
                grad_layer *= inputs[layer] > 0
        if "skip" not in self.weights:
            return grad_layer
        grad_weights["skip"] += inputs[0].T @ grad_output
        return grad_layer + grad_output @ self.weights["skip"].T

    def frozen(self) -> tuple[Network, Array | None]:
        """The layers and the linear path, with the directions folded in, and rounded as a file holds them."""

        def in_orders(table: Array) -> Array:
            return (self._back @ table.T).T.astype(np.float32).astype(float, order="C")

        weights, biases = (
            [self.weights[f"{kind}_{k}"].astype(float) for k in range(self._depth + 1)] for kind in ("weight", "bias")
        )
        weights[-1] = in_orders(weights[-1])
        biases[-1] = in_orders(biases[-1])
        network = Network(tuple(weights), tuple(biases), ("relu",) * self._depth + ("linear",))
        return network, in_orders(self.weights["skip"]) if "skip" in self.weights else None
