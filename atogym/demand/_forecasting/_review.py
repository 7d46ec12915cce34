"""What a planner should know of a history before trusting its forecast."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from atogym._core.validation import Array
from atogym.demand._forecasting._cleaning import checked_history, open_periods
from atogym.demand._forecasting._peaks import capped
from atogym.demand._forecasting._residuals import CONVINCING

_STEADY = 0.8  # The share of its open periods in which a steady seller sells.
_BY_CHANCE = 0.01  # A silence that is less likely than this has a cause.
_RECENT = 13  # Periods. An earlier silence no longer moves the level, and a longer one is no stock-out.


@dataclasses.dataclass(frozen=True)
class HistoryReview:
    """Rows count from the history's first, and products are columns.

    Attributes
    ----------
    peaks
        (row, product, the level at which it is capped) for each isolated peak.
    silences
        (first row, last row, product) for the latest run without sales of each steady seller, if it is recent.
    is_sold_once
        (J,): the product has one sale, which says little about its rate.
    has_few_errors
        (J,): the product has too few sales to measure its forecast's errors, so they are assumed.
    """

    peaks: list[tuple[int, int, float]]
    silences: list[tuple[int, int, int]]
    is_sold_once: Array
    has_few_errors: Array


def review_history(history: ArrayLike, *, season_length: int = 1, skipped: ArrayLike | None = None) -> HistoryReview:
    """Find what `fit_forecast`, given the same arguments, will cap, may take for an end, or has to assume."""
    history, season_length, is_skipped = checked_history(history, season_length, skipped)
    history = np.where(is_skipped, 0.0, history)
    is_open = open_periods(history, season_length, is_skipped)
    cut = capped(history, season_length, is_open)
    sales = (history > 0).sum(axis=0)
    return HistoryReview(
        peaks=[(row, product, float(cut[row, product])) for row, product in np.argwhere(cut < history).tolist()],
        silences=_silences(history > 0, is_open),
        is_sold_once=sales == 1,
        has_few_errors=sales <= CONVINCING,
    )


def _silences(sold: Array, is_open: Array) -> list[tuple[int, int, int]]:
    periods, products = sold.shape
    run, first, sales, seen = np.zeros((4, products), int)  # `seen` counts the open periods up to the last sale.
    found = np.full((2, products), -1)
    for row in range(periods):
        is_silent = is_open[row] & ~sold[row] & (sales > 0)
        first = np.where(is_silent & (run == 0), row, first)
        seen = np.where(sold[row], seen + run + 1, seen)
        run = np.where(sold[row], 0, run + is_silent)
        sales = sales + sold[row]
        rate = (sales + 1) / (seen + 2)
        is_odd = is_silent & (rate >= _STEADY) & ((1 - rate) ** run < _BY_CHANCE)
        found[0, is_odd] = first[is_odd]
        found[1, is_odd] = row
    start, end = found
    is_recent = (start >= 0) & (end >= periods - _RECENT) & (end - start < _RECENT)
    return [(int(start[product]), int(end[product]), product) for product in np.flatnonzero(is_recent).tolist()]
