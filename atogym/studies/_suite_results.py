"""A suite's results, as a table that can set itself for a paper."""

from typing import Any

import pandas as pd

from atogym.reports import suite_latex


def to_latex(results: pd.DataFrame, caption: str | None = None, label: str | None = None) -> str:
    """A suite's results as a LaTeX table: a row a task, with each policy's gap to the best known, and their means.

    It needs the booktabs package. `caption` and `label` are as in `atogym.Evaluation.to_latex`.
    """
    return suite_latex(results, caption, label)


class SuiteResults(pd.DataFrame):
    """What `run_suite` returns: a DataFrame whose `to_latex` gives the table for a paper."""

    def to_latex(self, *arguments: Any, **options: Any) -> Any:
        """As `atogym.studies.to_latex`. With any argument but `caption` and `label`, it is pandas' own."""
        if arguments or options.keys() - {"caption", "label"}:
            return super().to_latex(*arguments, **options)
        return to_latex(self, **options)
