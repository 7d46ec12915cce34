"""A PPO policy that explores in whole kits of parts."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from stable_baselines3.common.policies import ActorCriticPolicy

from atogym._core.validation import Array
from atogym.env import Scaling

_LEAST_SWING = 0.1  # Of mean demand, so that a product of certain demand is explored too.
_LOOSE = 0.25  # How far a direction that makes no product is explored, against one that does.


class KitPolicy(ActorCriticPolicy):
    """Draws its Gaussian along the rows of `directions`, which a saved file folds into the last layer.

    A product needs all its parts, so profit has a narrow ridge along the bill of materials. Independent noise on each
    component falls off that ridge, and says little about moving along it.
    """

    def __init__(self, *arguments: Any, directions: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.directions = np.array(directions)

    @property
    def squash_output(self) -> bool:
        """Makes the library pass actions through `unscale_action`, in place of clipping them."""
        return True

    def unscale_action(self, scaled_action: Array) -> Array:
        return (scaled_action @ self.directions).clip(-1, 1).astype(np.float32)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"directions": self.directions.tolist()}


def kit_directions(scaling: Scaling) -> Array:
    """(A, A): the principal axes of the actions that would follow independent swings in each product's demand."""
    plant = scaling.instance
    by_product = np.maximum(plant.demand_std.mean(axis=0), _LEAST_SWING * plant.mean_demand.mean(axis=0))
    swings = np.ascontiguousarray(plant.requirements_of(np.diag(by_product)).T)[plant.stock_index]
    swings = swings / swings.sum(axis=1, keepdims=True).clip(1e-300)
    variances, axes = np.linalg.eigh(swings @ swings.T + _LOOSE**2 * np.eye(len(swings)))
    directions = (axes * np.sqrt(variances)).T
    return block_diag(directions, np.eye(len(swings))) if scaling.rationing else directions
