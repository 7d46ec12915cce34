"""The thesis' analyses of a model. Each returns a DataFrame."""

from atogym.analysis._one_period import stability, value_of_information
from atogym.analysis._times import solve_times

__all__ = ["solve_times", "stability", "value_of_information"]
