"""The optimisation models, each stated once, whichever solver takes it."""

from atogym.models._bound import Bound, upper_bound
from atogym.models._options import MODELS
from atogym.models._plan import Plan, plan

__all__ = ["MODELS", "Bound", "Plan", "plan", "upper_bound"]
