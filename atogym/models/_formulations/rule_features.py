"""What decision rules may respond to."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array, fits_memory
from atogym.instance import Instance
from atogym.models._formulations.requirements import gross_orders
from atogym.models._kinds import Rule
from atogym.models._options import Options


@dataclass(frozen=True)
class Features:
    """What rules respond to: deviations of demand from `mean` (T, J), split by sign unless the rule is linear."""

    instance: Instance
    mean: Array
    options: Options

    def of_sales(self, seen: Array) -> Array:
        """(S, 1 or J, K), from the demand (S, t, J) up to and including the period of the sales."""
        if self.options.sales_rule == "own":
            return self._expanded(self._recent(seen).swapaxes(1, 2))
        deviation = self._recent(seen)[:, None]
        if self.options.threshold is not None:
            fits_memory("A rule with a threshold", 48.0 * deviation.size * seen.shape[2], "use sales_rule='own'")
            deviation = deviation * (similarity(self.instance.bom) > self.options.threshold)[:, None]
        return self._expanded(deviation)

    def of_production(self, seen: Array) -> Array:
        """(S, 1 or I, K), from the demand (S, t, J) before the period of the production."""
        if self.options.production_rule == "product":
            return self._expanded(self._recent(seen)[:, None])
        use = gross_orders(self.instance, self.instance.parts_of(self._recent(seen)))
        return self._expanded(use.swapaxes(1, 2))

    def _recent(self, seen: Array) -> Array:
        deviation = seen - self.mean[: seen.shape[1]]
        deviation[np.abs(deviation) <= 1e-12 * np.abs(seen)] = 0  # A constant demand has no deviation, only rounding.
        return deviation if self.options.memory == "full" else deviation[:, -1:]

    def _expanded(self, deviation: Array) -> Array:
        flat = deviation.reshape(*deviation.shape[:2], -1)
        parts = [flat] if self.options.kind.rule is Rule.LINEAR else [flat.clip(0), flat.clip(None, 0)]
        return np.concatenate([np.ones((*flat.shape[:2], 1)), *parts], axis=2)


def similarity(bom: Array) -> Array:
    """(J, J): the component types that two products share, over all the types of the two."""
    uses = (bom > 0).astype(float)
    shared = uses.T @ uses
    return shared / (shared.diagonal() + shared.diagonal()[:, None] - shared)
