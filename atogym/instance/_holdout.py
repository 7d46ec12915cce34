"""Backtests: the plant as it stood in the past, knowing only the demand that had come by then."""

import logging

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, whole
from atogym.demand import Forecast, History, fit_forecast
from atogym.instance._going_on import continuing_salvage, product_lead_time
from atogym.instance._instance import Instance
from atogym.instance._late_parts import late_parts_accepted
from atogym.instance._load import Source, load

_log = logging.getLogger("atogym")

_ARGUMENT_OF = {"inventory": "initial_inventory", "on_order": "on_order", "backlog": "initial_backlog"}


def holdout(instance: Source, periods: int) -> tuple[Instance, Array]:
    """The plant as it stood `periods` periods ago, and the demand that came next.

    The history is cut first. A forecast is fitted on the rest, without the firm orders, the backlog, the planner's own
    figures and the discontinued products, which are today's knowledge. It has no seasons if the rest is under two
    cycles. Salvage values that came from the forecast are derived again. The opening stock stays as it is given.

    Returns
    -------
    Instance
        Of horizon `periods`, with demand fitted on the history without its last `periods` rows.
    ndarray
        (1, periods, J): those rows as one episode, for ``evaluate(demand=...)``.
    """
    instance = load(instance)
    periods = whole("holdout", periods, 1, 10_000)
    demand = _with_history(instance, "holdout replays past demand")
    rows = len(demand.values)
    season_length = demand.season_length
    if isinstance(demand, Forecast) and season_length > 1 and 2 <= rows - periods < 2 * season_length:
        _log.warning("The history before the backtest is under two seasons, so its forecast has none.")
        season_length = 1
    needed = 2 * season_length
    if rows - periods < needed:
        seasons = f" (two seasons of {season_length})" if season_length > 1 else ""
        mend = f"hold out at most {rows - needed}" if rows > needed else "give more history"
        raise InputError(
            f"holdout is {periods}, but the history has {rows} periods and fitting takes {needed}{seasons}; "
            f"{mend}{', or lower season_length' if seasons else ''}."
        )
    varying = instance.varying_by_period
    if varying and periods != instance.horizon:
        raise InputError(
            f"holdout is {periods}, but {' and '.join(varying)} change over a horizon of {instance.horizon} periods; "
            f"hold out {instance.horizon}, or give one value for all periods."
        )
    earlier = _fitted(instance, demand.values[:-periods], periods, season_length)
    plant = instance.replace(demand=earlier, horizon=periods, salvage_value=0, initial_backlog=0)
    plant = plant.replace(salvage_value=_earlier_salvage(instance, plant, demand.salvage_floor))
    return plant, demand.values[None, -periods:].copy()


def refitted(instance: Source, past: Array, **holdings: Array) -> Instance:
    """The rest of an episode as a plant of its own, with its demand fitted on the history and on `past` (periods, J).

    The `holdings` are those of the state after `past`: `inventory`, and `on_order` and `backlog` where there are any.
    """
    instance = load(instance)
    demand = _with_history(instance, "Refitting extends the history")
    if isinstance(demand, Forecast) and (demand.gap or demand.firm is not None):
        raise InputError(
            "Refitting would lose this forecast's firm orders, or its gap after the history; refit a backtest, which "
            "`holdout` makes."
        )
    period = whole("the length of past", len(past), 0, instance.horizon - 1)
    history = np.vstack([demand.values, array("past", past, (period, len(instance.products)))])
    changes = {_ARGUMENT_OF[name]: values for name, values in holdings.items()}
    left = instance.horizon - period
    with late_parts_accepted():  # Near the end, it is right that nothing can arrive.
        fitted = _fitted(instance, history, left, demand.season_length)
        return instance.cut_to(period, instance.horizon, demand=fitted, **changes)


def _with_history(instance: Instance, purpose: str) -> History | Forecast:
    demand = instance.demand
    if not isinstance(demand, History | Forecast) or demand.values is None:
        kind = getattr(demand, "kind", type(demand).__name__)
        raise InputError(
            f"{purpose}, and this instance's demand is of kind {kind!r}, with no history; give tables with a demand "
            "history, or demand of kind 'history'."
        )
    return demand


def _fitted(instance: Instance, history: Array, periods: int, season_length: int) -> History | Forecast:
    """Demand of the instance's own kind, from a history that starts where its own does."""
    demand = instance.demand
    if not isinstance(demand, Forecast):
        return History(history, season_length)
    skipped = np.zeros(history.shape)
    if demand.skipped is not None:
        skipped[: len(demand.skipped)] = demand.skipped[: len(history)]
    return fit_forecast(
        history,
        periods,
        season_length=season_length,
        lead_time=product_lead_time(instance),
        skipped=skipped,
        keeps_peaks=bool(demand.keeps_peaks),
    )


def _earlier_salvage(instance: Instance, earlier: Instance, floor: Array | None) -> Array:
    """Salvage values that were taken from the whole history would tell a policy which products go on selling."""
    if not instance.salvage_value.any():
        return instance.salvage_value
    count = len(instance.components)
    least = floor if floor is not None and len(floor) == count else np.zeros(count)
    is_derived = np.isclose(instance.salvage_value, continuing_salvage(instance, least), atol=0)
    return np.where(is_derived, continuing_salvage(earlier, least), instance.salvage_value)
