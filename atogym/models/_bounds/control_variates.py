"""Control variates: how favourable each demand path was, on scales whose expectation is zero."""

from collections.abc import Callable

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._bounds.lp import drawn_outcomes, listed_outcomes, solve_bound, stock_and_reserve
from atogym.models._options import Options
from atogym.models._scenarios import affordable
from atogym.solvers import Assembler

_PLAN_SIZE = 32  # Any reasonable stock levels serve, so a small sample will do.
# Behind the controls' means.
_SAMPLES = 4
_DRAWS = 1024
_SAFETY = 0.5  # Deviations of lead-time demand that a reasonable supply covers.
_STREAM = "luck"  # The name seeds the stream, and stored studies were scored on it.

_Controls = Callable[[int, Array], Array]  # From a period and its demands (S, J), to controls (S, 2).


def control_variates(instance: Instance, demand: Array, seed: int, *, solver: str = "auto") -> tuple[Array, Array]:
    """Controls (episodes, K), and the covariance (K, K) of the error in their estimated means.

    They are the path's demand valued at its margin, and what it would earn from near-optimal stock. The means are exact
    for listed outcomes without delays, and otherwise come from Sobol samples.
    """
    draws = affordable(instance, _DRAWS, instance.horizon)
    streams = [stream(seed, _STREAM, 1 + index) for index in range(_SAMPLES)]
    if instance.has_delays or not (instance.sampler.independent or instance.horizon == 1):
        sampler = instance.sampler
        observed = _over_lead_time(instance, demand)
        samples = (sampler.paths(sampler.start, instance.horizon, draws, rng, "sobol") for rng in streams)
        means = np.array([_over_lead_time(instance, paths).mean(axis=0) for paths in samples])
    else:
        controls = _by_period(instance, seed, solver)
        listed = listed_outcomes(instance)
        outcomes = [listed] * 2 if listed else (drawn_outcomes(instance, draws, rng) for rng in streams)
        means = np.array([sum(chance @ controls(t, orders) for t, (orders, chance) in enumerate(s)) for s in outcomes])
        observed = np.sum([controls(period, demand[:, period]) for period in range(instance.horizon)], axis=0)
    return observed - means.mean(axis=0), np.cov(means.T) / len(means)


def _by_period(plant: Instance, seed: int, solver: str) -> _Controls:
    outcomes = drawn_outcomes(plant, _PLAN_SIZE, stream(seed, _STREAM, 0))
    stock, reserve = stock_and_reserve(plant, solve_bound(plant, outcomes, Options("base-stock", solver)))
    assembler = Assembler(plant.sparse_bom)
    margin = plant.net_price - plant.kit_value(plant.cumulative_cost)

    def controls(period: int, orders: Array) -> Array:
        lost = plant.lost_sale_cost[period]
        value = plant.net_price[period] + lost - plant.kit_value(reserve[period])
        earned = assembler.solve(value, stock[period], orders)[0] @ value - orders @ lost
        return np.column_stack([orders @ margin[period], earned])

    return controls


def _over_lead_time(plant: Instance, paths: Array) -> Array:
    """(S, 2). The second is what is lost where each period's supply covers the demand of a typical lead time."""
    margin = plant.net_price - plant.kit_value(plant.cumulative_cost)
    assembler = Assembler(plant.sparse_bom)
    at_stake = plant.backorder_cost + plant.kit_value(plant.holding_cost)
    if not plant.backorders:
        at_stake = (margin + plant.lost_sale_cost).clip(0)
    shortage = np.zeros(len(paths))
    for period in range(plant.horizon):
        span = slice(max(period - int(np.median(plant.shortest_time_to_product)), 0), period + 1)
        covered = plant.mean_demand[span].sum(axis=0) + _SAFETY * np.linalg.norm(plant.demand_std[span], axis=0)
        demand = paths[:, span].sum(axis=1)
        shortage += (demand - assembler.solve(at_stake[period], plant.parts_of(covered), demand)[0]) @ at_stake[period]
    return np.column_stack([(paths * margin).sum(axis=(1, 2)), shortage])
