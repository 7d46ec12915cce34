"""What stock is worth at the horizon, when the business goes on."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, whole
from atogym.demand._forecast import Forecast

_SHORTEST_LIFE = 200  # The periods for which a steady product is expected to go on selling: four years of weeks,
_LIVES_PER_HISTORY = 4  # or this many times the history's length, since days make for longer histories than weeks.
_RECENT = 26  # The past periods with which later demand is compared, to see whether it is fading.
_FADING = 0.5  # Later demand below this share of the recent is taken to go on falling. Above it, a dip may be noise.
_LEAST = 1e-6  # Of the cost. Never quite zero, so that a backtest can tell this value from a business that closes.


def continuing_value(
    forecast: Forecast, bom: Any, cost: ArrayLike, holding_cost: ArrayLike, horizon: int, stock: ArrayLike = 0.0
) -> Array:
    """(I,): the salvage value of a unit that is left after `horizon` periods. It is below any cost above zero.

    Such a unit saves a purchase when later demand reaches it. It is worth its cost, times the probability that its
    products still sell by then, less its holding cost until then.

    Parameters
    ----------
    bom
        (I, J), dense or sparse.
    cost, holding_cost
        A number or (I,). Of (T, I), the last period's.
    stock
        A number or (I,): on hand and on order now. What the horizon will not use of it has to be used first.
    forecast
        The demand within the horizon, and after it.
    """
    from scipy import sparse

    horizon = whole("horizon", horizon)
    bom = sparse.csr_array(bom, dtype=float)
    if bom.shape[1] != forecast.mean.shape[1]:
        raise InputError(f"bom has {bom.shape[1]} columns; give one for each of {forecast.mean.shape[1]} products.")
    cost, holding_cost, stock = (
        _by_component(name, value, bom.shape[0])
        for name, value in (("cost", cost), ("holding_cost", holding_cost), ("stock", stock))
    )
    firm_periods = 0 if forecast.firm is None else len(forecast.firm)
    end = max(horizon, len(forecast.mean), firm_periods) + forecast.season_length
    mean, std = np.stack([forecast._moments(period) for period in range(end)], axis=1)
    use = (bom @ mean.T).T
    variance = (bom.power(2) @ (std**2).T).T
    rate = use[-forecast.season_length :].mean(axis=0)

    # The typical unit that is left lies one deviation deep in the safety stock, under whatever was already too much.
    # Lumpy demand overshoots that depth, by half its variance over its mean (renewal theory).
    later_use = use[horizon:].mean(axis=0)
    later_variance = variance[horizon:].mean(axis=0)
    surplus = (stock - use[:horizon].sum(axis=0)).clip(0)
    depth = surplus + np.sqrt(later_variance) + later_variance / (2 * later_use.clip(1e-12))
    wait = _periods_to_use(depth, use[horizon:], rate)
    survives = np.exp(-_hazard(forecast, bom, rate) * wait)
    return np.maximum(cost * survives - holding_cost * wait, _LEAST * cost)


def _by_component(place: str, value: Any, components: int) -> Array:
    values = array(place, value)
    last = values[-1] if values.ndim == 2 else values
    if last.shape not in ((), (components,)):
        raise InputError(f"{place} has shape {values.shape}; give one number, or {components} of them.")
    return np.broadcast_to(last, components)


def _periods_to_use(depth: Array, use: Array, rate: Array) -> Array:
    """The periods, at least one, until more than `depth` units have been used: by `use`, and then at `rate`."""
    used = use.cumsum(axis=0)
    listed = (used <= depth).sum(axis=0)
    beyond = np.where(rate > 0, (depth - used[-1]).clip(0) / rate.clip(1e-12), 1e12)
    return 1 + listed + np.where(listed == len(use), beyond, 0.0)


def _hazard(forecast: Forecast, bom: Any, rate: Array) -> Array:
    """(I,): the probability in each period that a component's use ends."""
    if forecast.values is None:
        return np.full(len(rate), 1 / _SHORTEST_LIFE)
    steady = 1 / max(_SHORTEST_LIFE, _LIVES_PER_HISTORY * len(forecast.values))
    seasons = -(-_RECENT // forecast.season_length)
    recent = forecast.values[-seasons * forecast.season_length :]
    fall = _FADING * (bom @ recent.mean(axis=0)) / rate.clip(1e-12)
    # Where use ends altogether, only listed orders remain, and those do not fade.
    return steady + np.where(rate > 0, np.log(fall.clip(1)) / (len(recent) / 2), 0.0)
