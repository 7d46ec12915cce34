"""Isolated peaks of regular sellers, such as one very large order, and the level at which they are capped."""

import numpy as np

from atogym._core.validation import Array

_WINDOW = 9  # Periods in the local median: short enough to follow a season, and long enough to ignore a few peaks.
_DEVIATIONS = 6.0  # Above the local median. Skewed but ordinary sales seldom get so far.
_CLEARLY = 1.5  # Times the cap. Cutting a sale that is nearer to it changes little, and is not worth a warning.
_LEAST_RATIO = 2.0  # However steady a product is, a sale below this many times the usual one does no harm.
_NORMAL_MAD = 0.6745  # The median absolute deviation of a standard normal.
_FIXED_SIZE_DEVIATION = 1 / 3  # Where most sales are the same, they show no deviation. This caps at three times.
_FEWEST_SALES = 6
_REGULAR = 0.75  # The share of its open periods in which a regular seller sells.
_MOST_PEAKS = 0.05  # Of the sales. Peaks that come more often than this are part of the pattern.
_ECHO = 1 / 3  # A peak is seasonal if another cycle rose by this share of it, at the same time of the cycle.
_DRIFTING_SEASON = 20  # In a season this long, holidays move by a period from one cycle to the next.


def capped(history: Array, season_length: int, is_open: Array) -> Array:
    """(P, J): the history with its isolated peaks cut down. `is_open` (P, J) is false where nothing could sell."""
    from scipy import ndimage

    sold = (history > 0) & is_open
    sales = sold.sum(axis=0)
    life = is_open & np.maximum.accumulate(sold) & np.maximum.accumulate(sold[::-1])[::-1]
    regular = np.flatnonzero((sales >= _FEWEST_SALES) & (sales >= _REGULAR * life.sum(axis=0)))
    if not len(regular):
        return history
    values = history[:, regular]
    sold = sold[:, regular]
    sizes = _sales_only(values, sold)
    usual = ndimage.median_filter(sizes, size=(_WINDOW, 1), mode="mirror")
    excess = np.where(sold, values / usual - 1, 0.0)
    # A sale that is the local median itself says nothing of the spread, unless most sales are.
    differs = sold & (excess != 0)
    ordered = np.sort(np.where(differs, abs(excess), np.inf), axis=0)
    spread = np.take_along_axis(ordered, differs.sum(axis=0, keepdims=True) // 2, axis=0)[0] / _NORMAL_MAD
    most = _DEVIATIONS * np.where(2 * differs.sum(axis=0) > sales[regular], spread, _FIXED_SIZE_DEVIATION)

    is_high = 1 + excess > np.maximum(_CLEARLY * (1 + most), _LEAST_RATIO)
    is_high &= values > _LEAST_RATIO * np.median(sizes, axis=0)  # Among small counts, a local median is often low.
    is_high &= _highest_in_other_cycles(excess, season_length) < _ECHO * excess
    beside = np.pad(is_high, ((1, 1), (0, 0)))
    is_rare = is_high.sum(axis=0) <= np.maximum(_MOST_PEAKS * sales[regular], 1)
    is_peak = is_high & ~beside[:-2] & ~beside[2:] & is_rare
    result = history.copy()
    result[:, regular] = np.where(is_peak, usual * (1 + most), values)
    return result


def _sales_only(values: Array, sold: Array) -> Array:
    """Each period without a sale gets the median of the product's sales nearby."""
    count = sold.sum(axis=0)
    order = np.argsort(~sold, axis=0, kind="stable")  # The rows of the sales come first.
    middle = (sold.cumsum(axis=0) - 1).clip(1, count - 2)
    nearby = [np.take_along_axis(values, np.take_along_axis(order, middle + step, 0), 0) for step in (-1, 0, 1)]
    return np.where(sold, values, np.median(nearby, axis=0))


def _highest_in_other_cycles(excess: Array, length: int) -> Array:
    highest = np.zeros(excess.shape)
    if length == 1:
        return highest
    drifts = (-1, 0, 1) if length >= _DRIFTING_SEASON else (0,)
    for cycle in range(length, len(excess), length):
        for lag in (cycle + drift for drift in drifts):
            highest[lag:] = np.maximum(highest[lag:], excess[:-lag])
            highest[:-lag] = np.maximum(highest[:-lag], excess[lag:])
    return highest
