"""Exponential smoothing of the level, the trend and the chance of a sale."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array

# The smoothers that are averaged: the gain of the level, the gain of the trend, and the weight before any evidence.
_SMOOTHERS = np.array(
    [
        (0.02, 0.0, 1.0),
        (0.1, 0.0, 1.0),
        (0.2, 0.0, 1.0),
        (0.4, 0.0, 1.0),
        (0.8, 0.0, 0.3),
        (0.15, 0.01, 0.2),
        (0.5, 0.15, 0.1),
    ]
)
_MEMORY = 0.95  # A smoother's error counts this much less with each period, so the best one can change.
_EVIDENCE = 0.3  # The power of the likelihood for each error. Normal errors would have 0.5; real ones have outliers.
_BORROWED = 20.0  # The catalogue's average record counts as this many of a product's own errors.
_REGULAR = 0.5  # A product that sells in a smaller share of its periods is intermittent:
_SLOW = 0.2  # it gets no trend, and no gain above this, since each sale would look like a boom.
_DAMPING = 0.9  # Each later period adds this share of the step before it, as trends seldom last.


@dataclass(frozen=True)
class Smoothed:
    """Row t of each array (P + 1, J) knows only the periods before t. Seasons are taken out."""

    level: Array  # The demand that is expected in period t.
    trend: Array
    chance: Array

    def ahead(self, steps: int, rows: int | slice = -1) -> Array:
        """The demand that those rows expect `steps` periods after their own."""
        damped = _DAMPING * (1 - _DAMPING**steps) / (1 - _DAMPING)
        return (self.level[rows] + damped * self.trend[rows]).clip(0)


def smooth(history: Array, factors: Array, start: Array) -> Smoothed:
    """Run every smoother on each product from its `start`, and average them by their errors so far.

    The chance of a sale is smoothed in every period, as by Teunter, Syntetos and Babai, so it fades when sales stop.
    """
    level_gain, trend_gain, prior = _SMOOTHERS.T[:, :, None]
    has_trend = trend_gain > 0
    periods, products = history.shape
    exposure = (np.arange(periods)[:, None] >= start) * factors.clip(max=1)  # A closed season says nothing.
    regular = (exposure * (history > 0)).sum(axis=0) >= _REGULAR * exposure.sum(axis=0)
    prior = np.where(regular | (level_gain <= _SLOW) & ~has_trend, prior, 0.0)
    level, trend, chance, loss = np.zeros((4, len(_SMOOTHERS), products))
    seen, errors = np.zeros((2, products))
    result = np.zeros((3, periods + 1, products))
    for period, (demand, factor, weight) in enumerate(zip(history, factors, exposure, strict=True)):
        error = demand - factor * level
        scored = (seen > 0) & (weight > 0)
        loss = np.where(scored, _MEMORY * loss + error**2, loss)
        errors = np.where(scored, _MEMORY * errors + 1, errors)

        # While a product is young, these gains give its plain mean, or its least-squares line.
        seen = seen + weight
        count = seen.clip(1e-9)
        line = np.where(count < 2, 1 / count, 2 * (2 * count - 1) / (count * (count + 1)))
        gain = weight * np.maximum(level_gain, np.where(has_trend, line, 1 / count))
        slope_gain = weight * np.where(has_trend & (count >= 2), np.maximum(trend_gain, 6 / (count * (count + 1))), 0)
        surprise = error / factor.clip(1e-9)
        trend = trend + slope_gain * surprise
        level = (level + gain * surprise + trend).clip(0)
        chance = (chance + gain * ((demand > 0) - in_season(chance, factor))).clip(0, 1)

        weights = _weights(prior, loss, errors)
        result[:, period + 1] = [(weights * state).sum(axis=0) for state in (level, trend, chance)]
    return Smoothed(result[0], result[1], result[2].clip(0, 1))


def in_season(chance: Array, factor: Array) -> Array:
    """The chance of any sale when orders come `factor` times as often."""
    return chance if (factor == 1).all() else 1 - (1 - chance) ** factor


def _weights(prior: Array, loss: Array, errors: Array) -> Array:
    """(smoothers, J): each smoother's share, from its squared errors on this product and on all the others."""
    typical = loss.mean(axis=0)
    record = np.log((loss + 1e-9 * typical + 1e-200) / (typical + 1e-200))
    # One product that a smoother fits exactly must not decide for the catalogue.
    catalogue = record.clip(-1, 1) @ errors / (errors.sum() + 5 * _BORROWED)
    score = np.where(prior > 0, -_EVIDENCE * (errors * record + _BORROWED * catalogue[:, None]), -np.inf)
    weights = prior * np.exp(score - score.max(axis=0))
    return weights / weights.sum(axis=0)
