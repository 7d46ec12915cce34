"""Training, and the differentiable simulator. It needs the `rl` extra; playing what it saves does not."""

try:
    import stable_baselines3 as _stable_baselines3  # noqa: F401
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(
        f"Training needs the rl extra, and {_error.name} is missing; "
        'install it with `pip install ".[rl]"` in the atogym checkout.',
        name=_error.name,
    ) from None

from atogym.gradient import GradientRecipe
from atogym.learning._config import Recipe
from atogym.learning._export import export
from atogym.learning._simulator import Simulator
from atogym.learning._train import Training, train
from atogym.learning._vec_env import ATOVecEnv

__all__ = ["ATOVecEnv", "GradientRecipe", "Recipe", "Simulator", "Training", "export", "train"]
