"""Whether an order that waits may never be served, so that its price should count."""

import numpy as np
from scipy.special import ndtr

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._lots.sizes import lot_sizes
from atogym.models._options import LONG_HORIZON
from atogym.simulation import State

_AMPLE = 2.0  # Deviations of the episode's load. A machine with that much to spare is short in one episode of forty.


def price_counts(instance: Instance) -> bool:
    """Whether assembly's ranking can fall clearly short of a model's own sales, on a plant with backorders."""
    if not instance.backorders:
        return False
    if (np.diff(instance.net_price, axis=0) != 0).any():  # It is earned on delivery, so the period matters.
        return True
    if len(instance.products) == 1:
        return False
    # A shortage in the last lead time lasts to the end. That is much of a short episode.
    is_short = instance.horizon <= max(LONG_HORIZON, 2 * (instance.longest_time_to_product.max() + 1))
    at_stake = instance.net_price[0] + instance.lost_sale_cost[-1]
    is_not_worth_making = at_stake < instance.kit_value(instance.cumulative_cost).max(axis=0)
    return bool(is_short or is_not_worth_making.any() or risk_of_shortage(instance).any())


def risk_of_shortage(instance: Instance) -> Array:
    """(J,): the chance that a machine which the product needs cannot meet the episode's demand, or 0 if it is small.

    The load is taken to be normal. The risk errs on the high side: second sources are left out, and each period loses
    the time of every set-up, and of one lot that just fails to fit.
    """
    time = instance.processing_time / instance.yield_mean
    by_product = instance.kit_value(instance.rolled_up(time))
    position = State.initial(instance).position(instance)[0]
    to_make = (instance.requirements_of(instance.mean_demand.sum(axis=0)) - position).clip(0)
    load = time @ to_make
    variance = by_product**2 @ (instance.demand_std**2).sum(axis=0)

    # What is started too late for a product is of no use, so the machine's time counts only for the other work.
    is_in_time = np.arange(instance.horizon)[:, None] + instance.shortest_time_to_product < instance.horizon
    useful_share = np.divide(
        (is_in_time * to_make) @ time.T, load, out=np.ones(instance.capacity.shape), where=load > 0
    )
    largest_lot = (instance.processing_time * lot_sizes(instance).smallest).max(axis=1)
    lost = instance.setup_time.sum(axis=1) + largest_lot * instance.has_lots
    useful = (instance.capacity - lost).clip(0) * useful_share
    broken = instance.breakdown_probability
    spare = useful.sum(axis=0) * (1 - broken) - load
    deviation = np.sqrt(variance + (useful**2).sum(axis=0) * broken * (1 - broken))

    score = np.divide(spare, deviation, out=np.where(spare < 0, -np.inf, np.inf), where=deviation > 0)
    by_machine = np.where(score < _AMPLE, ndtr(-score), 0.0)
    return (by_machine[:, None] * (by_product > 0)).max(axis=0, initial=0.0)


def waiting_value(instance: Instance, period: int, margin: Array) -> Array:
    """(J,): the worth of an order that waits into `period`: its `margin` if it is served, or else all that it costs."""
    never_served = -instance.lost_sale_cost[-1] - instance.backorder_cost[period:].sum(axis=0)
    served = np.maximum(margin, -instance.lost_sale_cost[period])
    return served + risk_of_shortage(instance) * (never_served - served)
