"""The dual policy's network. It sees the period and the recent demand, and nothing that depends on its own output."""

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance

_WIDTH = 64  # Of each of the two hidden layers.


class PremiumNetwork:
    """Gives each outcome of a period a logit, for the premium of each component in that period and the next `lags - 1`.

    A logit is 0 until the last order for its period is placed. It starts as the component's use in the outcome, in
    deviations of the use that is still to come, and the network adds to that.
    """

    def __init__(self, instance: Instance, lags: int, rng: np.random.Generator) -> None:
        components, products = instance.sparse_bom.shape
        self._lags = lags
        self._mean = instance.mean_demand[:, None].astype(np.float32)
        deviation = instance.demand_std.mean(axis=0)
        self._deviation = np.where(deviation > 0, deviation, 1.0).astype(np.float32)
        use = instance.bom * deviation
        self._to_use = (use.T / np.linalg.norm(use, axis=1).clip(1e-30)).astype(np.float32)
        self._is_open = (np.arange(lags)[:, None] <= instance.lead_time).astype(np.float32)

        def layer(inputs: int, fan_in: int) -> Array:
            return rng.normal(0, fan_in**-0.5, (inputs, _WIDTH))

        seen = (lags + 1) * products
        parameters = (
            layer(products, seen),
            layer(lags * products, seen),
            np.zeros((instance.horizon, 1, _WIDTH)),
            layer(_WIDTH, _WIDTH),
            np.zeros((instance.horizon, 1, _WIDTH)),
            np.zeros((_WIDTH, lags * components)),
            np.ones((instance.horizon, 1, 1, components)) / np.sqrt(1 + np.arange(lags))[:, None],
        )
        self.parameters = [each.astype(np.float32) for each in parameters]
        self._kept: tuple[Array, ...] = ()

    def logits(self, sets: Array) -> Array:
        """(N, T, K, lags, I), from the outcomes (N, T, K, J)."""
        of_outcome, of_history, first_bias, hidden, second_bias, output, of_use = self.parameters
        paths, horizon, outcomes, _ = sets.shape
        scores = ((sets - self._mean) / self._deviation).astype(hidden.dtype)
        past = np.pad(scores[:, :, 0], ((0, 0), (self._lags, 0), (0, 0)))
        history = np.concatenate([past[:, back : back + horizon] for back in range(self._lags)], axis=2)
        first = np.maximum(_times(scores, of_outcome) + (_times(history, of_history)[:, :, None] + first_bias), 0)
        second = np.maximum(_times(first, hidden) + second_bias, 0)
        use = _times(scores, self._to_use)
        self._kept = scores, history, first, second, use
        logits = _times(second, output).reshape(paths, horizon, outcomes, self._lags, -1)
        return (logits + of_use * use[:, :, :, None]) * self._is_open

    def gradients(self, grad_logits: Array) -> list[Array]:
        """For each of `parameters`, at the last call of `logits`."""
        _, _, _, hidden, _, output, _ = self.parameters
        scores, history, first, second, use = self._kept
        grad_logits = grad_logits * self._is_open
        grad_output = grad_logits.reshape(*second.shape[:3], -1)
        grad_second = _times(grad_output, output.T) * (second > 0)
        grad_first = _times(grad_second, hidden.T) * (first > 0)
        grad_shared = grad_first.sum(axis=2)
        return [
            _outer(scores, grad_first),
            _outer(history, grad_shared),
            grad_shared.sum(axis=0)[:, None],
            _outer(first, grad_second),
            grad_second.sum(axis=(0, 2))[:, None],
            _outer(second, grad_output),
            np.einsum("ntkli,ntki->tli", grad_logits, use)[:, None],
        ]


def _times(inputs: Array, table: Array) -> Array:
    """`inputs @ table` as one product, which is far quicker than NumPy's loop over the leading axes."""
    return (inputs.reshape(-1, len(table)) @ table).reshape(*inputs.shape[:-1], -1)


def _outer(inputs: Array, gradient: Array) -> Array:
    return inputs.reshape(-1, inputs.shape[-1]).T @ gradient.reshape(-1, gradient.shape[-1])
