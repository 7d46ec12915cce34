"""What a policy decides."""

from typing import Any, NamedTuple

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance import Instance


class Action(NamedTuple):
    """The `orders` (N, I) of N episodes, and their `reserve_prices` (N, I) if the policy rations."""

    orders: Array
    reserve_prices: Array | None = None

    @classmethod
    def of(cls, instance: Instance, action: "Action | Array", episodes: int | None = None) -> "Action":
        """From the environments' form, (N, I) or (N, 2 I). Shapes are checked, since compiled loops read the arrays."""
        width = len(instance.components)
        parts: Any = action
        if not isinstance(action, Action):
            has_prices = action.ndim == 2 and action.shape[1] == 2 * width
            parts = (action[:, :width], action[:, width:]) if has_prices else (action, None)
        shape = (len(parts[0]) if episodes is None else episodes, width)
        for part in parts:
            if part is not None and part.shape != shape:
                raise InputError(
                    f"action has shape {part.shape}; give shape {shape}, or {2 * width} columns with reserve prices."
                )
        return cls(*parts)

    def as_array(self) -> Array:
        """In the environments' form."""
        return self.orders if self.reserve_prices is None else np.hstack([self.orders, self.reserve_prices])
