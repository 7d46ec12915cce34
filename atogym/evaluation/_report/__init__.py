"""Reports, each one self-contained HTML page. Importing this loads Matplotlib."""

from atogym.evaluation._report._benchmark import benchmark_report
from atogym.evaluation._report._study import study_report

__all__ = ["benchmark_report", "study_report"]
