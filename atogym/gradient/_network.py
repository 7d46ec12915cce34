"""The network that corrects base stock's orders, as it is while it learns."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.networks import Network

_MOST_SKIP = 200_000  # Weights of the linear path. A larger plant does without it.
_LEAST_SPREAD = 0.02  # Of mean demand: the deviation that stands in where demand is certain.
_MOST_KITS = 8  # Outputs by kit, for each part, up to which each lead time gets its own.

Weights = dict[str, Array]


class Correction:
    """Layers of ReLU units, and a linear path beside them. The output starts at zero.

    Each output moves the order along one of the `directions` (outputs, I): in one part, or in those parts of a kit that
    have one lead time.
    """

    def __init__(self, instance: Instance, inputs: int, layers: tuple[int, ...], rng: np.random.Generator) -> None:
        self.directions = _directions(instance)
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
        """The shift of the orders (N, I), and each layer's input."""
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


def _directions(instance: Instance) -> sparse.csr_array:
    """Each is as long as a deviation of one period's demand."""
    spread = np.maximum(instance.demand_std, _LEAST_SPREAD * instance.mean_demand).mean(axis=0)
    kits = sparse.csr_array(instance.sparse_bom.T * spread[:, None])
    groups = [instance.lead_time == lead_time for lead_time in np.unique(instance.lead_time)]
    if len(groups) * kits.shape[0] > _MOST_KITS * kits.shape[1]:
        groups = [np.ones(kits.shape[1], bool)]
    by_kit = sparse.vstack([kits * group for group in groups], format="csr")
    by_kit.eliminate_zeros()
    by_component = sparse.diags_array(np.sqrt(kits.power(2).sum(axis=0)))
    return sparse.vstack([by_component, by_kit[np.diff(by_kit.indptr) > 1]], format="csr")
