"""Past demand, and its forecast."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from atogym._core.validation import Array
from atogym.reports.plots._style import AS_TEXT, BLUE, GREY, canvas, labels, thousands


def forecast(
    names: Sequence[str], times: Sequence[Any], history: Array, mean: Array, low: Array, high: Array
) -> Figure:
    """A wide panel for the first series, and half a row for each of the others.

    The arrays have one column a name. `times` are the dates or numbers of the past periods, then of the coming ones.
    """
    rows = 1 + len(names) // 2
    figure = Figure((8.6, 1.0 + 1.9 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, 2, height_ratios=[1.4] + [1] * (rows - 1))
    has_dates = isinstance(times[0], datetime.date)
    positions = dates.date2num(times) if has_dates else np.array(times, float)
    past = positions[: len(history)]
    coming = positions[len(history) :]
    # Each coming period is drawn as a step around its start, so that a single one shows too.
    half = np.diff(positions).min() / 2 if len(positions) > 1 else 0.5
    edges = np.concatenate([coming[:1] - half, (coming[1:] + coming[:-1]) / 2, coming[-1:] + half])
    for index, name in enumerate(labels(names)):
        place = grid[0, :] if index == 0 else grid[(index + 1) // 2, (index + 1) % 2]
        _, ax = canvas(figure.add_subplot(place), 0, "y")
        if len(past):
            ax.plot(past, history[:, index], color=GREY, linewidth=1.2, marker=".", markersize=3, label="History")
        ax.stairs(mean[:, index], edges, baseline=None, color=BLUE, linewidth=2, label="Forecast")
        ax.stairs(high[:, index], edges, baseline=low[:, index], fill=True, color=BLUE, alpha=0.2, label="90% range")
        ax.set_title(name, loc="left", fontsize=10, **AS_TEXT)
        ax.set_ylim(0, 1.08 * max(history[:, index].max(initial=0), high[:, index].max(), mean[:, index].max()) or 1)
        ax.yaxis.set_major_formatter(thousands())
        ax.tick_params(labelsize=8)
        if has_dates:
            locator = dates.AutoDateLocator(minticks=2, maxticks=7 if index else 12)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
        else:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    if not has_dates:
        figure.supxlabel("Period", fontsize=9)
    return figure
