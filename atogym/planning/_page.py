"""An answer as one HTML page."""

from typing import Any

import numpy as np

import atogym
from atogym._core.phrases import counted
from atogym._core.validation import Array
from atogym.planning._answer import Answer
from atogym.planning._text.actions import actions
from atogym.planning._text.background import background
from atogym.planning._text.grids import grid_sections
from atogym.planning._text.headline import headline, remarks
from atogym.planning._warnings import history_of
from atogym.reports import render

_PLOTTED = 6  # Products with a plot of their own.
_LONGEST_PAST = 156  # Periods of history in a plot. More would squeeze the forecast into a sliver.
_MOST_GRIDS = 300  # More would make the page slow to open. The workbook has them all.
_RANGE = (0.05, 0.95)


def page(answer: Answer, command: str) -> str:
    """The page needs no other file, and runs no script."""
    instance = answer.reading.instance
    calendar = answer.reading.calendar
    sizes = f"{counted(len(instance.products), 'product')}, {counted(len(instance.components), 'component')}"
    ahead = counted(instance.horizon, "period" if calendar is None else calendar.period)
    return render(
        "plan.html",
        title=f"Plan for {instance.name}" if instance.name else "Plan",
        setting=f"{sizes}; looking {ahead} ahead",
        headline=headline(answer),
        remarks=remarks(answer),
        warnings=answer.warnings,
        actions=actions(answer),
        background=background(answer),
        grids=grid_sections(answer, _MOST_GRIDS),
        instance=instance,
        demand=_demand_series(answer),
        notes=answer.reading.notes,
        command=command,
        version=atogym.__version__,
    )


def _demand_series(answer: Answer) -> dict[str, Any]:
    """The arguments of the plot: all demand at its price, and then the products with the most revenue ahead."""
    instance = answer.reading.instance
    calendar = answer.reading.calendar
    sample = answer.sample
    history = history_of(instance)
    history = np.zeros((0, len(instance.products))) if history is None else history[-_LONGEST_PAST:]
    price = instance.price[0]
    chosen = (-instance.mean_demand.sum(axis=0) * price).argsort(kind="stable")[:_PLOTTED]
    names = [instance.products[product] for product in chosen]
    has_total = len(instance.products) > 1

    def series(demand: Array) -> Array:
        columns = demand[..., chosen]
        return np.concatenate([(demand @ price)[..., None], columns], axis=-1) if has_total else columns

    low, high = np.quantile(
        series(sample.scenario.demand), _RANGE, axis=0, weights=sample.probability, method="inverted_cdf"
    )
    periods = [*(np.arange(-len(history), 0) - getattr(instance.demand, "gap", 0)).tolist(), *range(instance.horizon)]
    return {
        "names": ["All products, at their prices", *names] if has_total else names,
        "times": periods if calendar is None else [calendar.start(period) for period in periods],
        "history": series(history),
        "mean": series(instance.mean_demand),
        "low": low,
        "high": high,
    }
