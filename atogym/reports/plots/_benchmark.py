"""Plots of one benchmark, with its policies from best to worst. Those that failed are left out."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from atogym._core.validation import choice
from atogym.reports._benchmark_text import ranked
from atogym.reports._results import Results
from atogym.reports.plots._style import BLUE, COLOURS, GREY, INK, RED, canvas, labels, rows_canvas, thousands

_BY_EPISODE = {"profit": "Profit of an episode", "roi": "ROI of an episode", "fill_rate": "Fill rate of an episode"}
_BY_PERIOD = {
    "inventory": "Components left in stock",
    "production": "Components made",
    "sales": "Products sold",
    "lost_sales": "Products not delivered",
    "on_order": "Components on order",
    "backlog": "Products owed",
}
_COSTS = {
    "production_cost": ("production", "#b9c2cc"),
    "holding_cost": ("holding", COLOURS[1]),
    "lost_sale_cost": ("lost-sale costs", RED),
    "backorder_cost": ("backorder costs", COLOURS[4]),
}


def ranking(result: Results, ax: Axes | None = None) -> Figure:
    """Each policy's percentage of the bound with its 95% interval, or its mean profit where there is no bound."""
    rows = ranked(result.summary)
    figure, ax = rows_canvas(ax, list(rows["policy"]), extra=0.2)
    is_scored = rows["percent_of_bound"].notna().any()
    columns = ["percent_of_bound", "percent_low", "percent_high"] if is_scored else ["mean_profit", "ci_low", "ci_high"]
    middle, low, high = rows[columns].to_numpy(float).T
    colours = [GREY if is_clairvoyant else BLUE for is_clairvoyant in rows["is_clairvoyant"]]
    ax.hlines(np.arange(len(rows)), low, high, colors=colours, linewidth=2)
    ax.scatter(middle, np.arange(len(rows)), s=30, c=colours, zorder=3)
    if is_scored:
        ax.axvline(100, color=RED, linestyle="--", linewidth=1.2)
        ax.annotate("upper bound", (100, 1), (0, 3), ax.get_xaxis_transform(), "offset points", ha="center", color=RED)
    ax.xaxis.set_major_formatter(PercentFormatter() if is_scored else thousands())
    interval = ", with its 95% interval" if np.isfinite(low).any() else ""
    ax.set_xlabel(("Profit as a share of the upper bound" if is_scored else "Mean profit") + interval)
    return figure


def boxes(result: Results, measure: str = "profit", ax: Axes | None = None) -> Figure:
    """Box plots of the episodes' "profit", "roi" or "fill_rate"."""
    title = _BY_EPISODE[choice("measure", measure, _BY_EPISODE)]
    rows = ranked(result.summary)
    episodes = result.episodes
    figure, ax = rows_canvas(ax, list(rows["policy"]))
    for place, row in enumerate(rows.itertuples()):
        values = episodes.loc[episodes["policy"] == row.policy, measure].dropna().to_numpy(float)
        colour = GREY if row.is_clairvoyant else BLUE
        ax.boxplot(
            values,
            positions=[place],
            widths=0.55,
            orientation="horizontal",
            manage_ticks=False,
            patch_artist=True,
            boxprops={"facecolor": (colour, 0.25), "edgecolor": colour},
            whiskerprops={"color": colour},
            capprops={"color": colour},
            medianprops={"color": INK, "linewidth": 1.6},
            flierprops={"markersize": 3, "markeredgecolor": colour, "rasterized": len(values) > 5000},
        )
    ax.xaxis.set_major_formatter(thousands() if measure == "profit" else PercentFormatter(1))
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(title)
    return figure


def over_time(result: Results, measure: str = "inventory", ax: Axes | None = None) -> Figure:
    """Each period's mean "production", "sales" or "lost_sales", or its closing "inventory", "on_order" or "backlog".

    All items are added up, in units. Under backorders, only what still waits at the end is lost.
    """
    title = _BY_PERIOD[choice("measure", measure, _BY_PERIOD)]
    rows = ranked(result.summary)
    periods = result.periods.reindex(columns=result.periods.columns.union(["on_order", "backlog"]), fill_value=0.0)
    periods["lost_sales"] = (periods["demand"] - periods["sales"]).clip(lower=0)
    if result.instance.backorders:
        periods["lost_sales"] = periods["backlog"] * (periods["period"] == result.instance.horizon - 1)
    figure, ax = canvas(ax, max(3.0, 0.4 + 0.23 * len(rows)), grid="y")
    lines = []
    for place, row in enumerate(rows.itertuples()):
        own = periods[periods["policy"] == row.policy]
        (lap, shade) = divmod(place, len(COLOURS))
        colour, dashes = (GREY, "--") if row.is_clairvoyant else (COLOURS[shade], ("-", "-.", ":")[lap % 3])
        marker = "os^Dv"[place % 5] if len(own) <= 30 else ""
        lines += ax.plot(own["period"], own[measure], color=colour, linestyle=dashes, marker=marker, markersize=4)
    if lines:
        legend = ax.legend(lines, [" "] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        for text, name in zip(legend.get_texts(), labels(rows["policy"]), strict=True):
            text.set(text=name, parse_math=False, usetex=False)  # A label that starts with _ would be hidden.
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(thousands())
    ax.set(xlabel="Period", ylabel=title)
    return figure


def money(result: Results, ax: Axes | None = None) -> Figure:
    """Where a mean episode's revenue and salvage went: to each cost, and to profit. A loss lies left of zero."""
    rows = ranked(result.summary)
    figure, ax = rows_canvas(ax, list(rows["policy"]), extra=0.3)
    costs = {column: style for column, style in _COSTS.items() if column in result.episodes}
    means = result.episodes.groupby("policy")[["profit", *costs]].mean().loc[rows["policy"]].astype(float)
    places = np.arange(len(rows))
    left = means["profit"].clip(lower=0)
    ax.barh(places, means["profit"], 0.65, color=BLUE, label="profit")
    for column, (label, colour) in costs.items():
        if means[column].any():
            ax.barh(places, means[column], 0.65, left=left, color=colour, label=label)
            left = left + means[column]
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, borderaxespad=0)
    ax.xaxis.set_major_formatter(thousands())
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel("Money in a mean episode")
    return figure
