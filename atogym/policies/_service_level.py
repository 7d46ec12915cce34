"""The policy that plans for a fill rate."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, known_keys, whole
from atogym.instance import Source
from atogym.models import ServiceLevelRule
from atogym.policies._base import BatchPolicy
from atogym.simulation import State


class ServiceLevel(BatchPolicy):
    """Orders each component up to an echelon level that is sized for a fill rate, as `atogym plan` does for a target.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    level
        The share of demand to deliver in its own period: one number, or one for each product.
    safety_stock
        The least buffer of each component.
    whole_units
        Whether each component is ordered in whole units. All are on an `integer` instance.
    seed
        Seeds the sample of demand on which the levels are sized, on first use.
    """

    def __init__(
        self,
        instance: Source,
        *,
        level: ArrayLike = 0.95,
        safety_stock: ArrayLike = 0.0,
        whole_units: ArrayLike = False,
        seed: int = 0,
        **options: Any,
    ) -> None:
        known_keys("options of service-level", options, ["level", "safety_stock", "whole_units", "seed"])
        super().__init__(instance)
        components = self.instance.components
        target = _for_each("level", level, self.instance.products)
        if ((target <= 0) | (target > 1)).any():
            raise InputError("level is a share of demand; give more than 0 and at most 1, such as 0.95.")
        least = _for_each("safety_stock", safety_stock, components)
        units = _for_each("whole_units", np.multiply(whole_units, 1.0), components) > 0
        self._rule = ServiceLevelRule(self.instance, target, least, units.astype(float), whole("seed", seed, 0))

    @property
    def levels(self) -> Array:
        """(T, I): the echelon positions to reach."""
        return self._rule.levels.copy()

    def decide_from(self, state: State) -> Array:
        return self._rule.action(state)


def _for_each(place: str, values: Any, names: tuple[str, ...]) -> Array:
    given = array(place, in_order(place, values, names))
    return np.full(len(names), given) if given.ndim == 0 else array(place, given, (len(names),))
