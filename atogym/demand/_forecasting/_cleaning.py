"""The periods of a history that say nothing about demand."""

from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, whole
from atogym.demand._forecasting._life import shutdowns


def checked_history(history: Any, season_length: Any, skipped: Any) -> tuple[Array, int, Array]:
    """The history (P, J), its season's length, and which of its values are skipped."""
    history = array("history", history)
    if history.ndim != 2 or not history.shape[1]:
        raise InputError(f"history has shape {history.shape}; give one row a period and one column a product.")
    season_length = whole("season_length", season_length)
    if season_length > 1 and len(history) < 2 * season_length:
        raise InputError(
            f"season_length is {season_length}, but the history has {len(history)} periods, and telling seasons from "
            f"noise takes {2 * season_length}; give more history, or season_length 1."
        )
    if skipped is None:
        return history, season_length, np.zeros(history.shape, bool)
    is_skipped = array("skipped", skipped) > 0
    if is_skipped.shape not in (history.shape, history.shape[:1]):
        raise InputError(f"skipped has shape {is_skipped.shape}; give {history.shape}, or one value a period.")
    return history, season_length, np.broadcast_to(is_skipped.T, history.shape[::-1]).T


def open_periods(history: Array, season_length: int, is_skipped: Array) -> Array:
    """(P, J): whether a product could sell. It cannot in a shutdown, or where its other cycles mostly have no sale."""
    if not len(history):
        return ~is_skipped
    is_open = ~is_skipped & ~shutdowns(history)[:, None]
    if season_length == 1:
        return is_open
    sold = history > 0
    is_known = is_open & np.maximum.accumulate(sold)
    sales, known = (_by_season(values, season_length) - values for values in (sold, is_known))
    return is_open & (sold | (known == 0) | (2 * sales > known))


def filled(history: Array, season_length: int, is_skipped: Array) -> Array:
    """(P, J): each skipped value becomes the mean of the others of its season, or else of all the product's others."""
    if not is_skipped.any():
        return history
    kept = np.where(is_skipped, 0.0, history)
    count = _by_season(~is_skipped, season_length)
    overall = kept.sum(axis=0) / (~is_skipped).sum(axis=0).clip(1)
    return np.where(is_skipped, np.where(count > 0, _by_season(kept, season_length) / count.clip(1), overall), history)


def _by_season(values: Array, length: int) -> Array:
    """(P, J): for each period, the sum over all the periods of its season."""
    sums = np.stack([values[season::length].sum(axis=0) for season in range(length)])
    return sums[np.arange(len(values)) % length]
