"""Warnings of what the forecast capped, may have taken for an end, or had to assume."""

import datetime
from collections.abc import Sequence

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.demand import Forecast, review_history
from atogym.tables._calendar import Calendar
from atogym.tables._diagnostics import Concern, Report

_MOST_NAMED = 5


def warn_of_forecast(
    forecast: Forecast, products: Sequence[str], is_ended: Array, has_error: Array, calendar: Calendar, report: Report
) -> None:
    """`has_error` (J,) says whose errors the planner has given."""
    names = np.array(products, object)
    values = np.zeros((0, len(names))) if forecast.values is None else forecast.values
    review = review_history(values, season_length=forecast.season_length, skipped=forecast.skipped)
    period = calendar.period

    def start(row: int) -> datetime.date:
        return calendar.start(row - len(values) - forecast.gap)

    # The latest first, as they move the forecast most.
    peaks = [peak for peak in review.peaks[::-1] if not is_ended[peak[1]] and not forecast.keeps_peaks]
    if peaks:
        said = [
            f"{names[product]!r} sold {values[row, product]:,.6g} in the {period} of {start(row)}, which counts as "
            f"{cap:,.{0 if cap >= 10 else 2}f}"
            for row, product, cap in peaks[:_MOST_NAMED]
        ]
        report.warn(
            Concern.PEAK,
            f"The forecast takes {counted(len(peaks), 'isolated peak')} for one-off orders: "
            f"{_joined(said, len(peaks))}. If such orders will come again, set `peaks` to keep; `skip_periods` leaves "
            "one out altogether.",
            [f"{names[product]}: {start(row)}" for row, product, _ in peaks],
        )
    silences = sorted((each for each in review.silences if not is_ended[each[2]]), key=lambda each: -each[1])
    if silences:
        spans = [f"{names[product]}: {start(first)} to {start(last)}" for first, last, product in silences]
        said = [
            f"{names[product]!r} for {counted(last - first + 1, period)} from {start(first)}"
            for first, last, product in silences[:_MOST_NAMED]
        ]
        report.warn(
            Concern.SILENCE if values[silences[0][1] :, silences[0][2]].sum() == 0 else Concern.PAST_SILENCE,
            f"Steady sellers had no sales, which lowers their forecast and may end it: {_joined(said, len(spans))}. "
            f"If they were out of stock or you were closed, leave that time out: set `skip_periods` to `{spans[0]}`.",
            spans,
        )
    sells = forecast.mean.any(axis=0)
    if len(once := names[review.is_sold_once & sells & (forecast.chance < 1).any(axis=0)]):
        report.warn(
            Concern.SINGLE_SALE,
            f"Sold only once, so that their rate is a guess: {listed(once)}. For a new product, give a forecast table.",
            once,
        )
    if (is_assumed := review.has_few_errors & sells & ~has_error).any():
        share = np.median(forecast.std[:, is_assumed].sum(axis=0) / forecast.mean[:, is_assumed].sum(axis=0))
        report.warn(
            Concern.ASSUMED_ERRORS,
            f"The forecast's errors are assumed for {listed(names[is_assumed])}, for want of past sales: a {period}'s "
            f"demand deviates by about {share:.0%}, and the stock that is held follows from that. Give your own figure "
            "as `forecast_error`, a column of products or a setting.",
            names[is_assumed],
        )


def _joined(said: list[str], count: int) -> str:
    return "; ".join(said) + (f"; and {count - len(said):,} more" if count > len(said) else "")
