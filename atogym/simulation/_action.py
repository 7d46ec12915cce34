"""What a policy decides."""

from typing import NamedTuple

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
        if isinstance(action, Action):
            orders, reserve_prices = action
        elif action.shape[1:] == (2 * width,):
            orders = action[:, :width]
            reserve_prices = action[:, width:]
        else:
            orders = action
            reserve_prices = None
        shape = (len(orders) if episodes is None else episodes, width)
        if orders.shape != shape or (reserve_prices is not None and reserve_prices.shape != shape):
            raise InputError(
                f"action has orders of shape {orders.shape}; give shape {shape}, and any reserve prices likewise."
            )
        return cls(orders, reserve_prices)

    def as_array(self) -> Array:
        """In the environments' form."""
        return self.orders if self.reserve_prices is None else np.hstack([self.orders, self.reserve_prices])
