"""Fitting a forecast to a history."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, fits_memory, whole
from atogym.demand._forecast import Forecast
from atogym.demand._forecasting import _residuals
from atogym.demand._forecasting._cleaning import checked_history, filled, open_periods
from atogym.demand._forecasting._life import alive, shutdowns, start_of_life
from atogym.demand._forecasting._peaks import capped
from atogym.demand._forecasting._seasons import seasonal_factors
from atogym.demand._forecasting._smoothing import in_season, smooth

_DIGITS = 10  # Significant digits kept, so that ten a week is 10 and not 9.999999999999998.
_RAREST = 1e-4  # A sale that is less likely than this, or a mean below this share of the past's, is not planned for.


def fit_forecast(
    history: ArrayLike,
    periods: int,
    *,
    season_length: int = 1,
    lead_time: ArrayLike = 0,
    given: ArrayLike | None = None,
    firm: ArrayLike | None = None,
    discontinued: ArrayLike | None = None,
    gap: int = 0,
    skipped: ArrayLike | None = None,
    keeps_peaks: bool = False,
    relative_std: ArrayLike | None = None,
) -> Forecast:
    """Forecast each product's level, trend and season, with errors taken from out-of-sample residuals.

    Parameters
    ----------
    history
        (P, J): past demand, oldest first. It may have no rows if `given` or `firm` says what to plan for.
    periods
        How many to forecast. The result has one more season of rows, which stands for all later periods.
    season_length
        The periods in a cycle. Above 1, it needs a history of two cycles.
    lead_time
        A number or (J,): that of each product's slowest part. Errors are sized to be right when summed over it.
    given
        (periods, J): the planner's own means, which replace the fitted ones. NaN where there is none.
    firm
        (any number of periods, J): orders in hand, from period 0 on.
    discontinued
        (J,): true for a product that has no demand beyond `given` and `firm`.
    gap
        The whole periods between the history's end and period 0.
    skipped
        (P,) or (P, J): true where the history says nothing about demand, as in a closure or a stock-out.
    keeps_peaks
        Whether a regular seller's isolated peaks count in full. Otherwise they are capped: see `review_history`.
    relative_std
        (J,): the planner's own errors, as a period's standard deviation over its mean. NaN where there is none.
    """
    history, season_length, is_skipped = checked_history(history, season_length, skipped)
    products = history.shape[1]
    periods = whole("periods", periods)
    gap = whole("gap", gap, 0)
    lead_time = np.ceil(_by_product("lead_time", lead_time, products)).astype(int)
    ended = _by_product("discontinued", False if discontinued is None else discontinued, products) > 0
    own = _given(given, periods, products)
    rows = len(own) + season_length
    fits_memory(f"A forecast of {rows} periods", 100.0 * (rows + len(history)) * products, "use longer periods")

    past, past_factors, cycle = _cleaned(history, season_length, is_skipped, keeps_peaks)
    start = start_of_life(past, past_factors)
    smoothed = smooth(past, past_factors, start)
    scored = (np.arange(len(past))[:, None] > start) & (past_factors > 0)
    expected = past_factors * smoothed.level[:-1]
    size = expected / in_season(smoothed.chance[:-1], past_factors).clip(_RAREST)

    steps = gap + np.arange(rows)
    factors = cycle[steps % season_length]
    living = np.where(ended, 0.0, alive(past, past_factors, start))
    mean = living * factors * np.stack([smoothed.ahead(step) for step in steps.tolist()])
    chance = living * in_season(smoothed.chance[-1], factors)
    mean = np.where((chance < _RAREST) | (mean < _RAREST * past.mean(axis=0)), 0.0, mean)
    mean, chance = _overridden(mean, chance, _carried_on(own, factors, ended))

    spread = _residuals.size_spread(past, size, scored)
    relative_variance = np.exp(spread**2) / chance - 1
    relative_variance *= _residuals.build_up(past, smoothed, past_factors, scored, lead_time)
    # A lone sale shows no spread of sizes, and an assumed one would plan for several times the only sale ever seen.
    is_lone = ((past > 0).sum(axis=0) == 1) & (start == 0) & np.isnan(own).all(axis=0)
    relative_variance = np.where(is_lone & (chance < 1), 1 / chance - 1, relative_variance)
    own_error = _given(None if relative_std is None else [relative_std], 1, products, "relative_std")
    relative_variance = np.where(np.isnan(own_error), relative_variance, own_error**2)
    return Forecast(
        mean=_rounded(mean),
        std=_rounded(mean * np.sqrt(relative_variance)),
        chance=chance,
        loadings=_residuals.loadings(_rounded(past) - _rounded(expected), scored & (past > 0)),
        firm=firm if firm is not None and np.size(firm) else None,
        values=history if len(history) else None,
        season_length=season_length,
        gap=gap,
        skipped=is_skipped if is_skipped.any() else None,
        keeps_peaks=keeps_peaks or None,
    )


def _cleaned(history: Array, season_length: int, is_skipped: Array, keeps_peaks: bool) -> tuple[Array, Array, Array]:
    """The history to fit on, its seasonal factors, and those of the next cycle. What says nothing has a factor of 0."""
    if not len(history):
        history = np.zeros((1, history.shape[1]))
        is_skipped = history > 0
    past = np.where(is_skipped, 0.0, history)
    if not keeps_peaks:
        past = capped(past, season_length, open_periods(past, season_length, is_skipped))
    factors, cycle = seasonal_factors(filled(past, season_length, is_skipped), season_length)
    return past, factors * ~(shutdowns(past)[:, None] | is_skipped), cycle


def _by_product(place: str, value: Any, products: int) -> Array:
    values = array(place, value)
    if values.shape not in ((), (products,)):
        raise InputError(f"{place} has shape {values.shape}; give one value, or one for each of {products} products.")
    return np.broadcast_to(values, products)


def _given(given: Any, periods: int, products: int, place: str = "given") -> Array:
    """The planner's figures, checked, with rows of NaN added up to `periods`."""
    if given is None:
        return np.full((periods, products), np.nan)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{place} is not a regular array of numbers; check its rows.") from None
    array(place, np.where(np.isnan(values), 0, values), ("periods", products))
    return np.pad(values, ((0, max(periods - len(values), 0)), (0, 0)), constant_values=np.nan)


def _carried_on(own: Array, factors: Array, ended: Array) -> Array:
    """The planner's means, and after them the level of their last season, for products that they cover to the end."""
    length = len(factors) - len(own)
    last = own[-length:]
    last_factors = factors[: len(own)][-length:]
    known = ~np.isnan(last)
    level = np.where(known, last, 0).sum(axis=0) / (known * last_factors).sum(axis=0).clip(0.1)
    return np.vstack([own, np.where(known[-1] & ~ended, level * factors[len(own) :], np.nan)])


def _overridden(mean: Array, chance: Array, own: Array) -> tuple[Array, Array]:
    """The planner's means in place of the fitted ones. A higher mean makes sales more frequent before larger."""
    times = np.where(mean > 0, own / np.where(mean > 0, mean, 1), np.inf)
    own_chance = np.where(mean > 0, chance * times.clip(1, 1 / _RAREST), 1.0)
    given = ~np.isnan(own)
    mean = np.where(given, own, mean)
    chance = np.where(given, own_chance, chance)
    return mean, np.where(mean > 0, _rounded(chance).clip(_RAREST, 1), 1.0)


def _rounded(values: Array) -> Array:
    scale = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(values.clip(1e-12)))).clip(0)
    return np.rint(values * scale) / scale
