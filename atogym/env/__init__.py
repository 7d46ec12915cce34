"""The Gymnasium environments. `gym.make` and `gym.make_vec` find them by id."""

from atogym.env._scaling import Scaling
from atogym.env._single import ATOEnv, NormalizedEnv
from atogym.env._vector import ATOVectorEnv, NormalizedVectorEnv

__all__ = ["ATOEnv", "ATOVectorEnv", "NormalizedEnv", "NormalizedVectorEnv", "Scaling"]
