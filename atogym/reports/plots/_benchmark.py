"""Plots of one benchmark, with its policies from best to worst. Those that failed are left out."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from atogym._core.validation import choice
from atogym.reports._benchmark_text import in_costs, ranked
from atogym.reports._results import Results
from atogym.reports.plots._style import BLUE, COLOURS, GREY, INK, RED, canvas, labels, rows_canvas, thousands
from atogym.runner import ADJUSTMENT
from atogym.simulation import PROFIT_TERMS

_BY_EPISODE = {"profit": "Profit", "cost": "Cost", "roi": "ROI", "fill_rate": "Fill rate"}
_BY_PERIOD = {
    "inventory": "Components left in stock",
    "production": "Components made",
    "sales": "Products sold",
    "lost_sales": "Products not delivered",
    "on_order": "Components on order",
    "backlog": "Products owed",
    "scrapped": "Components scrapped",
    "setup_cost": "Set-ups and order costs",
}
_COST_COLOURS = ("#b9c2cc", COLOURS[1], RED, COLOURS[4], COLOURS[2], *COLOURS[5:])  # In the order of PROFIT_TERMS.


def ranking(result: Results, ax: Axes | None = None) -> Figure:
    """Each policy's percentage of the bound with its 95% interval, or its mean profit where there is no bound.

    On a plant without prices, it is the cost above the bound, or the mean cost.
    """
    rows = ranked(result.summary)
    figure, ax = rows_canvas(ax, list(rows["policy"]), extra=0.2)
    if in_costs(result.summary):
        bound = 0
        name = "lower bound"
        scored = ["percent_above_bound", "above_low", "above_high"], "Cost above the lower bound"
        unscored = ["mean_cost", "cost_low", "cost_high"], "Mean cost"
    else:
        bound = 100
        name = "upper bound"
        scored = ["percent_of_bound", "percent_low", "percent_high"], "Profit as a share of the upper bound"
        unscored = ["mean_profit", "ci_low", "ci_high"], "Mean profit"
    is_scored = rows[scored[0][0]].notna().any()
    columns, title = scored if is_scored else unscored
    title += " of a period" if result.options.get("continuing") and not is_scored else ""
    middle, low, high = rows[columns].to_numpy(float).T
    colours = [GREY if is_clairvoyant else BLUE for is_clairvoyant in rows["is_clairvoyant"]]
    ax.hlines(np.arange(len(rows)), low, high, colors=colours, linewidth=2)
    ax.scatter(middle, np.arange(len(rows)), s=30, c=colours, zorder=3)
    if is_scored:
        ax.axvline(bound, color=RED, linestyle="--", linewidth=1.2)
        ax.annotate(name, (bound, 1), (0, 3), ax.get_xaxis_transform(), "offset points", ha="center", color=RED)
    ax.xaxis.set_major_formatter(PercentFormatter() if is_scored else thousands())
    interval = ", with its 95% interval" if np.isfinite(low).any() else ""
    ax.set_xlabel(title + interval)
    return figure


def boxes(result: Results, measure: str = "profit", ax: Axes | None = None) -> Figure:
    """Box plots of the episodes' "profit", "cost", "roi" or "fill_rate"."""
    span = "a period, as each episode's mean" if result.options.get("continuing") else "an episode"
    title = f"{_BY_EPISODE[choice('measure', measure, _BY_EPISODE)]} of {span}"
    rows = ranked(result.summary)
    episodes = result.episodes.assign(cost=-result.episodes["profit"])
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
    ax.xaxis.set_major_formatter(thousands() if measure in ("profit", "cost") else PercentFormatter(1))
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(title)
    return figure


def over_time(result: Results, measure: str = "inventory", ax: Axes | None = None) -> Figure:
    """Each period's mean "production", "sales" or "lost_sales", or its closing "inventory", "on_order" or "backlog".

    All items are added up, in units. Under backorders, only what still waits at the end is lost. "scrapped",
    "setup_cost" and the numbers that a wrapper added to `info` serve too.
    """
    columns = list(result.periods)
    added = columns[columns.index(ADJUSTMENT) :] if ADJUSTMENT in columns else []
    title = _BY_PERIOD.get(choice("measure", measure, [*_BY_PERIOD, *added]), measure)
    rows = ranked(result.summary)
    periods = result.periods.reindex(columns=result.periods.columns.union(list(_BY_PERIOD)), fill_value=0.0)
    periods["lost_sales"] = (periods["demand"] - periods["sales"]).clip(lower=0)
    if result.instance.backorders:
        is_last = (periods["period"] == result.instance.horizon - 1) & (not result.options.get("continuing"))
        periods["lost_sales"] = periods["backlog"] * is_last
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
    if result.options.get("warm_up"):
        ax.axvspan(0, result.options["warm_up"], color=GREY, alpha=0.15, linewidth=0)
    ax.set_xlabel("Period, with the warm-up shaded" if result.options.get("warm_up") else "Period")
    ax.set_ylabel(labels([title])[0], parse_math=False)
    return figure


def money(result: Results, ax: Axes | None = None) -> Figure:
    """Where a mean episode's revenue and salvage went: to each cost, and to profit. A loss lies left of zero.

    On a plant without prices, only the costs are drawn.
    """
    rows = ranked(result.summary)
    figure, ax = rows_canvas(ax, list(rows["policy"]), extra=0.3)
    costs = {term.name: term.label.lower() for term in PROFIT_TERMS if term.sign < 0}
    episodes = result.episodes.reindex(columns=["policy", "profit", ADJUSTMENT, *costs], fill_value=0.0)
    means = episodes.groupby("policy").mean().loc[rows["policy"]].astype(float)
    means[ADJUSTMENT] = (-means[ADJUSTMENT]).clip(lower=0)  # A wrapper's net gain is part of the profit.
    costs[ADJUSTMENT] = "wrapper's costs"
    places = np.arange(len(rows))
    left = 0.0 * places
    if not in_costs(result.summary):
        ax.barh(places, means["profit"], 0.65, color=BLUE, label="profit")
        left = means["profit"].clip(lower=0)
    for (column, label), colour in zip(costs.items(), _COST_COLOURS, strict=False):
        if (means[column] > 1e-9 * means.abs().max(axis=None)).any():
            ax.barh(places, means[column], 0.65, left=left, color=colour, label=label)
            left = left + means[column]
    if ax.containers:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
    ax.xaxis.set_major_formatter(thousands())
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(f"Money in a mean {'period' if result.options.get('continuing') else 'episode'}")
    return figure
