"""The part of a sampled bound's error that the spread of its samples does not show.

Stratified samples of a rare demand often hold the same number of sales, or none, and so agree on a wrong value. Their
mean demand gives them away, as the true mean is known.
"""

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.demand import Sampler
from atogym.instance import Instance
from atogym.models._scenarios import affordable

_SURPRISE = 4.0  # Standard errors. Four sound samples stray this far from the true mean three times in a hundred.
_ROUNDING_PATHS = 4096  # Behind the estimate of what rounding adds to the mean demand.
_EQUAL = 1e-7  # Values that differ by less than this share differ by the solver's rounding alone.


def shared_error(instance: Instance, values: list[float], demands: list[Array], scenarios: int) -> float:
    """In money, from each sample's value and its mean demand (J,) over the horizon. 0 unless the samples err alike."""
    expected = _expected_demand(instance)
    error = np.abs(np.mean(demands, axis=0) - expected)
    stderr = np.std(demands, axis=0, ddof=1) / np.sqrt(len(demands))
    error = error * (error > _SURPRISE * stderr + 1e-12 * expected)
    is_rare = instance.demand_std > instance.mean_demand
    if np.ptp(values) <= _EQUAL * np.abs(values).max():
        error = np.maximum(error, np.minimum(_half_a_sale(instance, is_rare) / scenarios, expected))
    margin = (instance.net_price - instance.kit_value(instance.cumulative_cost)).clip(0)
    # A steady demand is served, and a rare one may as well be lost or left waiting.
    at_stake = margin + is_rare * (instance.lost_sale_cost + instance.backorder_cost)
    return float(np.linalg.norm(at_stake.mean(axis=0) * error))


def _half_a_sale(instance: Instance, is_rare: Array) -> Array:
    """(J,): a sample holds a whole number of sales in each period, so it cannot be finer than this."""
    mean = instance.mean_demand
    typical_sale = np.divide(instance.demand_std**2 + mean**2, mean, out=np.zeros_like(mean), where=mean > 0)
    return np.linalg.norm(typical_sale * is_rare, axis=0) / 2


def _expected_demand(instance: Instance) -> Array:
    """(J,), over the horizon. `mean_demand` is that before an integer plant's rounding."""
    expected = instance.mean_demand.sum(axis=0)
    if not instance.integer:
        return expected
    sampler = Sampler(instance.sampler.process, instance.products)
    count = affordable(instance, _ROUNDING_PATHS, instance.horizon)
    paths = sampler.paths(sampler.start, instance.horizon, count, stream(0, "rounding"), "sobol")
    return expected + (np.rint(paths) - paths).mean(axis=0).sum(axis=0)
