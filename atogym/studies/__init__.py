"""Studies and suites: many benchmarks that resume, on one machine or a cluster."""

from atogym.studies._run import load_study, run_study
from atogym.studies._suite import run_suite
from atogym.studies._suite_results import to_latex
from atogym.studies._tasks import list_tasks

__all__ = ["list_tasks", "load_study", "run_study", "run_suite", "to_latex"]
