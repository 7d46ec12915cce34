"""A suite's results, as a table that can set itself for a paper."""

from typing import Any

import pandas as pd

from atogym.reports import suite_latex

_NEEDED = {
    *("suite", "version", "task", "policy", "best_known", "is_optimum", "bound", "episodes"),
    *("gap_percent", "gap_low", "gap_high", "training_seconds", "seconds_per_decision"),
}


def to_latex(results: pd.DataFrame, caption: str | None = None, label: str | None = None) -> str:
    """A suite's results as a LaTeX table: a row a task, with each policy's gap to the best known, and their means.

    It needs the booktabs package. `caption` and `label` are as in `atogym.Evaluation.to_latex`.
    """
    return suite_latex(results, caption, label)


class SuiteResults(pd.DataFrame):
    """What `run_suite` returns: a DataFrame whose `to_latex` gives the table for a paper."""

    @property
    def _constructor(self) -> type["SuiteResults"]:
        """So that some of its rows, or several results joined, still make that table."""
        return SuiteResults

    def to_latex(self, *arguments: Any, **options: Any) -> Any:
        """As `atogym.studies.to_latex`.

        With any argument but `caption` and `label`, or without the columns that the table needs, it is pandas' own.
        """
        if arguments or options.keys() - {"caption", "label"} or not set(self.columns) >= _NEEDED:
            return super().to_latex(*arguments, **options)
        return to_latex(self, **options)
