"""Finding the safety factor at which each product reaches its fill rate, with few simulations."""

from collections.abc import Callable

import numpy as np

from atogym._core.validation import Array

_FACTORS = (-1.5, -0.5, 0.3, 1.0, 1.8, 3.0, 5.0, 9.0)  # Tried for all products alike. Rare demand needs the largest.
_CORRECTIONS = 6  # Rounds that allow for the products' effects on each other.
_CLOSE = 0.05  # Of the shortage allowed. A sample shows a fill rate no better.
_LEAST_SHORTAGE = 0.005  # Of demand. A target that allows less is judged as if it allowed this.
_SETTLED = 0.9  # The share of the products that must be that close. Lots and whole units keep a few from it.
_GIVEN_UP = 0.005  # Where a target is out of reach, the last of the fill rate is not worth the stock that it takes.
_LONGEST_STEP = 1.5


def safety_factors(fill_rates: Callable[[Array], Array], target: Array) -> Array:
    """(J,): the factors at which `fill_rates` of the factors meets the `target`, or comes as near as it pays to.

    One factor for all products gives each a curve to start from. Each is then corrected by the logarithm of its
    shortage over the shortage allowed, which for normal demand falls by about 1 for each unit of the factor. A gain
    doubles while the corrections fall short, and halves when one goes too far.
    """
    tried: list[Array] = []
    for factor in _FACTORS:
        tried.append(fill_rates(np.full(len(target), factor)))
        if len(tried) > 1 and (tried[-1] >= target).all():
            break
    curves = np.maximum.accumulate(tried)
    aim = np.where(curves[-1] >= target, target, curves[-1] - _GIVEN_UP)
    factors = _first_reaching(curves, aim)

    close = _CLOSE * np.maximum(1 - aim, _LEAST_SHORTAGE)
    enough = np.array(_FACTORS)[(curves >= aim).argmax(axis=0)]
    gain = np.ones(len(target))
    last_error = np.zeros(len(target))
    for correction in range(_CORRECTIONS + 1):
        reached = fill_rates(factors)
        is_short = reached < aim - close
        enough = np.where(is_short, enough, factors)
        is_close = ~is_short & ((reached <= aim + close) | (factors == _FACTORS[0]))
        if is_close.mean() >= _SETTLED or correction == _CORRECTIONS:
            break
        error = np.log((1 - reached + close) / (1 - aim + close))
        gain[error * last_error > last_error**2 / 2] *= 2
        gain[error * last_error < 0] /= 2
        factors = (factors + (gain * error).clip(-_LONGEST_STEP, _LONGEST_STEP)).clip(_FACTORS[0], _FACTORS[-1])
        last_error = error
    return np.where(is_short, np.maximum(enough, factors), factors)


def _first_reaching(curves: Array, aim: Array) -> Array:
    """(J,): where each product's curve (factors tried, J) first reaches its aim, by linear interpolation."""
    above = (curves >= aim).argmax(axis=0).clip(1)
    products = np.arange(curves.shape[1])
    low = curves[above - 1, products]
    high = curves[above, products]
    share = np.divide(aim - low, high - low, out=np.zeros_like(low), where=high > low).clip(0, 1)
    factors = np.array(_FACTORS)
    return factors[above - 1] + share * (factors[above] - factors[above - 1])
