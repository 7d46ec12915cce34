"""One episode of one policy, period by period."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from atogym._core.errors import InputError
from atogym._core.validation import choice, whole
from atogym.reports._results import Results
from atogym.reports.plots._style import AS_TEXT, BLUE, COLOURS, GREY, INK, RED, canvas, labels, thousands

_LINES = {  # For each variable that is drawn as a line: its label and its colour.
    "inventory": ("opening stock", BLUE),
    "on_order": ("on order", COLOURS[1]),
    "demand": ("demand", INK),
    "backlog": ("opening backlog", RED),
}


def episode(
    result: Results, policy: str, episode: int | None = None, component: str | None = None, product: str | None = None
) -> Figure:
    """What a policy ordered, held, sold and earned in one episode, in three panels.

    Parameters
    ----------
    result
        From `evaluate` with `record=True`.
    policy
        Its name.
    episode
        Its number. By default, the one in which the policy earned least.
    component, product
        The name of one item to show. By default, all are added up.
    """
    if result.steps is None:
        raise InputError("This result has no steps; call evaluate with record=True.")
    played = result.episodes[result.episodes["policy"] == choice("policy", policy, result.episodes["policy"].unique())]
    number = played["profit"].argmin() if episode is None else whole("episode", episode, 0, len(played) - 1)
    steps = result.steps[(result.steps["policy"] == policy) & (result.steps["episode"] == number)]
    steps = steps.assign(variable=steps["variable"].str.replace(r"_\d+$", "", regex=True))

    def totals(item: str | None, names: tuple[str, ...], place: str) -> pd.DataFrame:
        own = steps if item is None else steps[steps["item"] == choice(place, item, names)]
        return own.pivot_table("value", "period", "variable", aggfunc="sum")

    figure = Figure((8.6, 6.6), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    parts = totals(component, result.instance.components, "component")
    _panel(top, parts, "production", "ordered", ("inventory", "on_order"), component or "Components")
    products = totals(product, result.instance.products, "product")
    _panel(middle, products, "sales", "delivered", ("demand", "backlog"), product or "Products")
    money = totals(None, (), "")
    _panel(bottom, money, "reward", "this episode", (), "Profit")
    usual = result.steps[(result.steps["policy"] == policy) & (result.steps["variable"] == "reward")]
    bottom.plot(usual.groupby("period")["value"].mean(), color=INK, marker="o", markersize=3, label="mean episode")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    bottom.set_xlabel("Period")
    for ax in figure.axes:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.suptitle(f"{labels([policy])[0]}, episode {number}: profit {np.sum(money['reward']):,.0f}", **AS_TEXT)
    return figure


def _panel(ax: Axes, totals: pd.DataFrame, bars: str, label: str, lines: tuple[str, ...], title: str) -> None:
    canvas(ax, 0, "y")
    ax.bar(totals.index, totals[bars], 0.7, color=GREY, alpha=0.5, label=label)
    for name in lines:
        if name in totals:
            ax.plot(totals[name], color=_LINES[name][1], marker="o", markersize=3, label=_LINES[name][0])
    ax.yaxis.set_major_formatter(thousands())
    ax.set_ylabel(labels([title])[0], **AS_TEXT)
