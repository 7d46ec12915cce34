"""The `gradient` policy: base stock, corrected by a network that is trained through the simulator.

This package is internal. It needs no torch: the network is small, and its derivative is written out.
"""

from atogym.gradient._config import GradientRecipe, gradient_recipe_for
from atogym.gradient._policy_file import TrainedCorrection
from atogym.gradient._trainer import GradientRun

__all__ = ["GradientRecipe", "GradientRun", "TrainedCorrection", "gradient_recipe_for"]
