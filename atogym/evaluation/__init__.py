"""Benchmarks: roll-outs, statistics and analyses."""

from atogym.evaluation._evaluate import evaluate
from atogym.evaluation._result import Evaluation

__all__ = ["Evaluation", "evaluate"]
