"""Benchmarks: roll-outs, statistics, studies and reports. The plots are in `atogym.evaluation.plots`."""

from atogym.evaluation._evaluate import evaluate
from atogym.evaluation._result import Evaluation
from atogym.evaluation._study import load_study, run_study

__all__ = ["Evaluation", "evaluate", "load_study", "run_study"]
