"""Policies. Each takes ``(instance, **options)``, and all that the benchmark needs of one is ``act(obs)``."""

from atogym.policies._base import BatchPolicy, Policy
from atogym.policies._learned import Learned
from atogym.policies._levels import BaseStock, SafetyStock
from atogym.policies._resolving import ContinuationValue, ExpectedValue, MultiPeriod, RollingMultistage, TwoStage
from atogym.policies._rules import DLDRHeuristic, LDRHeuristic
from atogym.policies._specs import POLICIES, make_policy

__all__ = [
    "POLICIES",
    "BaseStock",
    "BatchPolicy",
    "ContinuationValue",
    "DLDRHeuristic",
    "ExpectedValue",
    "LDRHeuristic",
    "Learned",
    "MultiPeriod",
    "Policy",
    "RollingMultistage",
    "SafetyStock",
    "TwoStage",
    "make_policy",
]
