"""Studies: grids of benchmarks that resume, on one machine or a cluster."""

from atogym.evaluation._study._run import run_study

__all__ = ["run_study"]
