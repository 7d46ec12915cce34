"""What the forecast's past errors say about its next ones: their size, their build-up, and their correlation."""

import numpy as np
from scipy import special

from atogym._core.validation import Array
from atogym.demand._forecasting._smoothing import Smoothed

_MEMORY = 0.95  # An error counts this much less with each later sale.
_YOUTH = 0.7  # The first errors count for less, as their forecasts rested on a sale or two. This is how that wears off.
_USUAL_SPREAD = 0.5  # Of the logarithm of a sale's size, where nothing is known: sales within a factor of 2 or so.
_BORROWED = 3.0  # The catalogue's spread counts as this many of a product's own errors.
_WIDEST = 1.25  # Beyond this spread, a lognormal's mean rests on sales larger than any that was seen.
CONVINCING = 3  # This many errors, all zero, show that the size is fixed.
_BORROWED_WINDOWS = 8.0  # The catalogue's build-up counts as this many of a product's own lead times.
_FIRST_GUESSES = 3  # A product's first forecasts say little about the build-up or the correlation of today's errors.
_MOST_FACTORS = 12
_CORRELATED_PERIODS = 156  # Older errors are left out of the correlation.


def size_spread(history: Array, size: Array, scored: Array) -> Array:
    """(J,): the standard deviation of the logarithm of a sale, around the `size` (P, J) that was forecast for it."""
    counts = scored & (history > 0) & (size > 0)
    error = np.log(np.where(counts, history, 1) / np.where(counts, size, 1))
    weight = counts * _MEMORY ** (counts[::-1].cumsum(axis=0)[::-1] - 1.0)
    weight *= (1 - _YOUTH ** counts.cumsum(axis=0)) ** 2
    evidence = weight.sum(axis=0)
    square = (weight * error**2).sum(axis=0) / evidence.clip(1e-9)
    # A lognormal with variance v in the logarithm lies v / 2 below its mean there, so the mean square is v + v² / 4.
    own = 2 * (np.sqrt(1 + square) - 1)
    known = counts.sum(axis=0) >= CONVINCING
    typical = np.median(own[known]) if known.any() else 0.0
    usual = (known.sum() * typical + _USUAL_SPREAD**2) / (known.sum() + 1)
    # Averaged as logarithms, so that a steady product stays steady in an erratic catalogue.
    share = evidence / (evidence + _BORROWED)
    variance = np.where(known, own**share * max(typical, 1e-4) ** (1 - share), share * own + (1 - share) * usual)
    return np.sqrt(np.where(known & (square < 1e-18), 0.0, variance)).clip(max=_WIDEST)


def build_up(history: Array, smoothed: Smoothed, factors: Array, scored: Array, lead_time: Array) -> Array:
    """(J,): the variance of errors summed over the lead time and one period, over that of as many one-step errors.

    It exceeds 1 because a wrong level is wrong in every period. Independent periods with their variance raised by
    this much have the right variance over the lead time, which is what stock has to cover.
    """
    periods = len(history)
    # A short history shows only short windows. The excess over 1 is taken to grow in step with the window.
    window = np.minimum(lead_time + 1, scored.sum(axis=0) // 3).clip(1)
    summed, single = np.zeros((2, *history.shape))
    one_step = history - factors * smoothed.level[:-1]
    for step in range(window.max()):
        origins = slice(periods - step)
        inside = step < window
        summed[origins] += inside * (history[step:] - factors[step:] * smoothed.ahead(step, origins))
        single[origins] += inside * one_step[step:] ** 2
    complete = scored & (scored.cumsum(axis=0) > _FIRST_GUESSES) & (np.arange(periods)[:, None] + window <= periods)
    top = (complete * summed**2).sum(axis=0)
    bottom = (complete * single).sum(axis=0)
    measured = (window > 1) & (bottom > 1e-18 * (history**2).sum(axis=0))
    growth = np.where(measured, top / np.where(measured, bottom, 1) - 1, 0.0) / (window - 1).clip(1)
    windows = measured * complete.sum(axis=0) / window
    # A mean of n periods errs by 1 / n of a period's variance, which serves where nothing could be measured.
    of_a_mean = 1 / (scored.sum(axis=0) + 1)
    usual = np.average(growth.clip(max=1), weights=windows) if windows.any() else of_a_mean
    growth = (windows * growth + _BORROWED_WINDOWS * usual) / (windows + _BORROWED_WINDOWS)
    return 1 + np.maximum(growth, of_a_mean) * lead_time


def loadings(error: Array, scored: Array) -> Array | None:
    """(factors, J): the principal components of the errors' normal scores that stand out from noise, if any do."""
    scored = scored & (scored.cumsum(axis=0) > _FIRST_GUESSES)
    error = error[-_CORRELATED_PERIODS:]
    scored = scored[-_CORRELATED_PERIODS:]
    scores = _normal_scores(error, scored)
    used = scores.any(axis=0)
    periods = int(scores.any(axis=1).sum())
    products = int(used.sum())
    if products < 2:
        return None
    length = np.linalg.norm(scores[:, used], axis=0)
    _, singular, directions = np.linalg.svd(scores[:, used] / length, full_matrices=False)
    strength = singular**2
    # Noise alone gives eigenvalues up to the Marchenko-Pastur edge, and adds its share to those beyond it.
    shape = products / periods
    edge = (1 + np.sqrt(shape)) ** 2 * (1 + periods ** (-2 / 3))  # With room for the edge's own fluctuation.
    factors = 0
    noise = 1.0
    for count in range(1, min(_MOST_FACTORS, len(strength) - 1) + 1):
        if strength[count - 1] <= noise * edge:
            break
        factors = count
        noise = strength[count:].sum() / (products - count) / (1 - count / periods)
    if not factors:
        return None
    result = np.zeros((factors, error.shape[1]))
    result[:, used] = np.sqrt((strength[:factors, None] - noise * (1 + shape)).clip(0)) * directions[:factors]
    # The sign of a component is arbitrary, and would differ between linear algebra libraries.
    return result * np.where(result.sum(axis=1, keepdims=True) < 0, -1, 1)


def _normal_scores(error: Array, scored: Array) -> Array:
    """Each column's errors as normal quantiles of their ranks, so that one huge order is no more than the largest."""
    count = scored.sum(axis=0)
    values = np.where(scored, error, np.inf)
    # Ranked from both ends, so that equal errors get the same score on average, and not one that follows time.
    forward = values.argsort(axis=0, kind="stable").argsort(axis=0)
    backward = values[::-1].argsort(axis=0, kind="stable").argsort(axis=0)[::-1]
    level = np.where(scored & (count >= 2 * CONVINCING), ((forward + backward) / 2 + 0.5) / count.clip(1), 0.5)
    return special.ndtri(level)
