"""Policies. Each takes ``(instance, **options)``, and all that the benchmark needs of one is ``act(obs)``."""

from atogym.policies._base import BatchPolicy, Policy
from atogym.policies._base_stock import BaseStock
from atogym.policies._decision_rules import DLDRHeuristic, LDRHeuristic
from atogym.policies._gradient import Gradient
from atogym.policies._learned import Learned
from atogym.policies._mrp import MRP
from atogym.policies._refitting import Refitting
from atogym.policies._registry import POLICIES, make_policy
from atogym.policies._rolling_horizon import ContinuationValue, ExpectedValue, MultiPeriod, RollingMultistage, TwoStage
from atogym.policies._safety_stock import SafetyStock
from atogym.policies._service_level import ServiceLevel
from atogym.policies._steady_form import SteadyForm

__all__ = [
    "MRP",
    "POLICIES",
    "BaseStock",
    "BatchPolicy",
    "ContinuationValue",
    "DLDRHeuristic",
    "ExpectedValue",
    "Gradient",
    "LDRHeuristic",
    "Learned",
    "MultiPeriod",
    "Policy",
    "Refitting",
    "RollingMultistage",
    "SafetyStock",
    "ServiceLevel",
    "SteadyForm",
    "TwoStage",
    "make_policy",
]
