"""Studies: grids of benchmarks that resume, on one machine or a cluster."""

from atogym.evaluation._study._run import load_study, run_study

__all__ = ["load_study", "run_study"]
