"""Seasonal factors, trusted as far as one year's pattern has predicted another's."""

import numpy as np

from atogym._core.validation import Array

_LONG_SEASON = 20  # From this length on, neighbouring periods are alike, and averaging them is tried.
_WIDTHS = (1.0, 2.5)  # The standard deviations of that average, in periods.
_DOUBT = 2.0  # A pattern counts only beyond this many standard errors.


def seasonal_factors(history: Array, length: int) -> tuple[Array, Array]:
    """Factors for the history (P, J), and for the `length` periods that follow it.

    A past period's factor comes from the other cycles alone, so that the errors which remain are out of sample.
    """
    periods, products = history.shape
    if length == 1:
        return np.ones((periods, products)), np.ones((1, products))
    base = _moving_average(history, length)
    # Whole cycles that end with the history, and one empty cycle after it, whose factors are the forecast's.
    padding = ((-periods % length, length), (0, 0))
    demand, base = (np.pad(x, padding).reshape(-1, length, products) for x in (history * (base > 0), base))

    best = np.ones(demand.shape)
    least = np.full(products, np.inf)
    for width in (0.0, *_WIDTHS) if length >= _LONG_SEASON else (0.0,):
        factors = _cross_validated(demand, base, width)
        loss = ((demand - factors * base) ** 2 / base.clip(1e-9)).sum(axis=(0, 1))
        best = np.where(loss < least, factors, best)
        least = np.minimum(loss, least)
    return best[:-1].reshape(-1, products)[-periods:], best[-1]


def _moving_average(history: Array, length: int) -> Array:
    """(P, J): the mean over a season around each period, carried to both ends of the product's life along a line."""
    periods = len(history)
    total = np.vstack([np.zeros(history.shape[1]), history.cumsum(axis=0)])
    means = (total[length:] - total[:-length]) / length  # Row k is the season that starts in period k.
    born = (history > 0).argmax(axis=0)
    born = np.where(born < length, 0, born)  # A first sale within the first cycle may just be the season's start.
    first = np.minimum(born, len(means) - 1)
    last = len(means) - 1

    def at(position: Array) -> Array:
        below = np.floor(position).astype(int)
        lower, upper = (np.take_along_axis(means, rows.clip(0, last), axis=0) for rows in (below, below + 1))
        return lower + (position - below) * (upper - lower)

    position = np.arange(periods)[:, None] - (length - 1) / 2
    inside = position.clip(first, last)
    inward = (inside + np.sign(inside - position) * length).clip(first, last)
    slope = (at(inward) - at(inside)) / np.where(inward == inside, 1, inward - inside)
    average = np.maximum(at(inside) + slope * (position - inside), at(inside) / 2)
    return np.where((np.arange(periods)[:, None] >= born) & (born <= last), average, 0.0)


def _cross_validated(demand: Array, base: Array, width: float) -> Array:
    """(cycles, length, J): the catalogue's pattern and the product's own, each times the share of it that held."""
    length = demand.shape[1]
    distance = np.abs(np.arange(length) - np.arange(length)[:, None])
    kernel = np.exp(-0.5 * (np.minimum(distance, length - distance) / width) ** 2) if width else np.eye(length)
    other_demand, other_base = (kernel @ (x.sum(axis=0) - x).clip(0) for x in (demand, base))

    # Products weigh in by the root of their volume, so neither the largest nor the many small ones decide alone.
    voice = 1 / np.sqrt(base.mean(axis=(0, 1)).clip(1e-9))
    shared = _ratio(other_demand @ voice, other_base @ voice, 1.0)[:, :, None]
    actual = _ratio(demand, base, 1.0)
    overall = _share_that_held(
        _ratio(demand @ voice, base @ voice, 1.0)[:, :, None] - 1, shared - 1, base @ voice[:, None]
    )
    factors = 1 + overall * (shared - 1) * np.ones(demand.shape)
    # A product may be less seasonal than the catalogue, and it may have a pattern of its own.
    factors += _share_that_held(actual - factors, 1 - factors, base) * (1 - factors)
    own = _ratio(other_demand, other_base, factors)
    factors += _share_that_held(actual - factors, own - factors, base) * (own - factors)
    return factors.clip(0)


def _share_that_held(actual: Array, predicted: Array, weight: Array) -> Array:
    """(J,): the weighted regression slope of `actual` on `predicted`, within [0, 1], shrunk by its uncertainty."""
    spread = (weight * predicted**2).sum(axis=(0, 1))
    slope = _ratio((weight * actual * predicted).sum(axis=(0, 1)), spread, 0.0)
    residual = (weight * (actual - slope * predicted) ** 2).sum(axis=(0, 1))
    # Each pair of cycles is compared twice, once from either side, which doubles the slope's variance.
    variance = 2 * _ratio(residual, spread * (weight > 0).sum(axis=(0, 1)), 0.0)
    return (slope * (1 - _ratio(_DOUBT**2 * variance, slope**2, 1.0)).clip(0)).clip(0, 1)


def _ratio(top: Array, bottom: Array, otherwise: Array | float) -> Array:
    known = bottom > 1e-12
    return np.where(known, top / np.where(known, bottom, 1), otherwise)
