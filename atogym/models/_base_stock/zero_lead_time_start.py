"""A first `BaseStockRule` for a plant without delays, from the bound's LP."""

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.zero_lead_time import BaseStockRule
from atogym.models._bounds.lp import Outcomes, listed_outcomes, solve_bound, stock_and_reserve
from atogym.models._formulations.window import clean_production, whole_horizon
from atogym.models._options import Options
from atogym.models._scenarios import MOST_LISTED, distinct, paths_for
from atogym.solvers import Solution

_DEVIATIONS = 2.5  # As for a newsvendor: the marginal value of a kit falls by its margin over about this much demand.
_LEAST_SHARE = 0.05  # Of a product's price and of its mean demand: the least that count as its margin and deviation.
_SOLD = 1 / 3  # A product counts as sold in full once the LP meets this share of its demand.
_BELOW_COST = 0.99  # A product that just breaks even on its parts should be sold.
_SURPLUS_RESPONSE = 10.0  # Stock that is made ahead is given up once its machine time costs a tenth of the part.
_DAMPING = 0.7  # Of the levels' response to machine prices.


def first_base_stock_rule(
    instance: Instance, options: Options, rationing: bool
) -> tuple[BaseStockRule, Array, Solution]:
    """The LP's rule; each kit's `flexibility` (T, J), the units that it gives up as its cost rises by 1; and the LP."""
    outcomes, persistence = base_stock_outcomes(instance, options)
    solution = solve_bound(instance, outcomes, options, break_ties=True)
    stock, reserve = stock_and_reserve(instance, solution)
    stock = clean_production(whole_horizon(instance), stock)
    flexibility = np.empty_like(instance.price)
    surplus = np.empty_like(instance.cost)
    for period, (demand, probability) in enumerate(outcomes):
        sales = solution[f"sales {period}"]
        mean = probability @ demand
        is_sold = np.minimum(probability @ sales / np.maximum(_SOLD * mean, 1e-300), 1)
        net = (instance.net_price[period] + instance.lost_sale_cost[period]).clip(0)
        margin = np.maximum(net - instance.kit_value(reserve[period]), _LEAST_SHARE * net + 1e-9)
        spread = np.maximum(np.sqrt(probability @ (demand - mean) ** 2), _LEAST_SHARE * mean)
        flexibility[period] = _DEVIATIONS * spread / margin * (is_sold + 1e-3)
        left = stock[period] - instance.parts_of(sales)
        surplus[period] = left.min(axis=0).clip(0)
        # Leftover at its limit is worth nothing.
        reserve[period] *= _BELOW_COST * (probability @ (left < 0.999 * instance.inventory_limit))
        if persistence is not None:
            persistence[period] *= is_sold

    machine_time = instance.processing_time
    cost = np.maximum(instance.cost, 1e-3 * instance.cost.mean() + 1e-9)
    response = instance.parts_of(instance.kit_value(machine_time) * flexibility[:, None])
    response += machine_time * (_SURPLUS_RESPONSE * surplus / cost)[:, None]
    prices = np.array([solution.prices(f"capacity {period}") for period in range(instance.horizon)]).clip(0)
    rule = BaseStockRule(instance, stock, reserve * rationing, prices, _DAMPING * response, persistence)
    return rule, flexibility, solution


def base_stock_outcomes(instance: Instance, options: Options) -> tuple[Outcomes, Array | None]:
    """Each period's demands. Where periods are dependent, only what the last demand leaves unexplained is kept."""
    sampler = instance.sampler
    listed = listed_outcomes(instance)
    if listed and options.scenarios is None and options.sample is None and len(listed[0][1]) <= MOST_LISTED:
        return listed, None
    paths, probability = paths_for(instance, options, sampler.start, instance.horizon, stream(options.seed, "model", 0))
    persistence = None
    if not sampler.independent:
        deviation = paths - np.tensordot(probability, paths, 1)
        before = np.concatenate([0 * deviation[:, :1], deviation[:, :-1]], axis=1)
        persistence = np.tensordot(probability, before * deviation, 1) / (
            np.tensordot(probability, before**2, 1) + 1e-9
        )
        paths = (paths - persistence * before).clip(0)
    return [distinct(demand, probability) for demand in paths.swapaxes(0, 1)], persistence
