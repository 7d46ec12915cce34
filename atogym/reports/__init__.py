"""Results for people to read: rounded tables, pages and the folder that holds them. This package is internal.

The plots are in `atogym.reports.plots`, apart because importing them loads Matplotlib.
"""

from atogym.reports._benchmark_folder import claim_for_benchmark, read_benchmark, run_record, write_benchmark
from atogym.reports._benchmark_text import ranking_table, remarks, setting
from atogym.reports._folder import claim, finished_run, read_run, versions, write_run
from atogym.reports._latex import latex_table, suite_latex
from atogym.reports._study_page import study_report
from atogym.reports._suite_page import suite_gaps, suite_report, suite_setting, suite_standings
from atogym.reports._template import render

__all__ = [
    "claim",
    "claim_for_benchmark",
    "finished_run",
    "latex_table",
    "ranking_table",
    "read_benchmark",
    "read_run",
    "remarks",
    "render",
    "run_record",
    "setting",
    "study_report",
    "suite_gaps",
    "suite_latex",
    "suite_report",
    "suite_setting",
    "suite_standings",
    "versions",
    "write_benchmark",
    "write_run",
]
