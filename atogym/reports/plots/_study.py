"""A plot of a whole study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from atogym._core.validation import choice
from atogym.reports.plots._style import BLUE, GREY, INK, rows_canvas, thousands

_TITLES = {
    "percent_of_bound": "Percent of the upper bound",
    "percent_above_bound": "Cost above the lower bound, %",
    "roi": "ROI",
    "fill_rate": "Fill rate",
}


def cells(results: pd.DataFrame, measure: str = "percent_of_bound", ax: Axes | None = None) -> Figure:
    """A numeric column of a study's results: a row for each policy, with a dot for each cell and a bar at the mean."""
    choice("measure", measure, results.select_dtypes("number"))
    groups = results.dropna(subset=[measure]).groupby("policy", sort=False)[measure]
    means = groups.mean().sort_values(ascending=measure in ("percent_above_bound", "mean_cost"), kind="stable")
    policies = set(results.loc[results["gap_to_best"].notna(), "policy"])
    names = sorted(means.index, key=lambda name: name not in policies)
    figure, ax = rows_canvas(ax, names)
    for place, name in enumerate(names):
        values = groups.get_group(name)
        colour = BLUE if name in policies else GREY
        offsets = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
        ax.scatter(values, place + offsets, s=18, color=colour, alpha=0.55, linewidths=0, rasterized=len(values) > 1000)
        ax.vlines(means[name], place - 0.35, place + 0.35, color=INK, linewidth=1.6)
    ax.xaxis.set_major_formatter(PercentFormatter(1) if measure in ("roi", "fill_rate") else thousands())
    ax.set_xlabel(f"{_TITLES.get(measure, measure)}: each cell, and their mean", parse_math=False)
    return figure
