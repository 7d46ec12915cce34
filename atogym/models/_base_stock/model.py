"""Fitting the base-stock rule to a plant, from the upper bound's LP."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.lead_time import PositionRule
from atogym.models._base_stock.lead_time_start import first_position_rule
from atogym.models._base_stock.position_tuning import tune_positions
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._base_stock.tuning import tune
from atogym.models._base_stock.tuning_sample import Trials
from atogym.models._base_stock.zero_lead_time import BaseStockRule
from atogym.models._bounds.lp import Outcomes, listed_outcomes, solve_bound, stock_and_reserve
from atogym.models._extensions.order_limits import order_limits
from atogym.models._formulations.window import clean_production, whole_horizon
from atogym.models._options import Options, parse_options
from atogym.models._scenarios import MOST_LISTED, distinct, paths_for
from atogym.simulation import State, highest_reserve
from atogym.solvers import Solution, SolveRecord

_DEVIATIONS = 2.5  # As for a newsvendor: the marginal value of a kit falls by its margin over about this much demand.
_LEAST_SHARE = 0.05  # Of a product's price and of its mean demand: the least that count as its margin and deviation.
_SOLD = 1 / 3  # A product counts as sold in full once the LP meets this share of its demand.
_BELOW_COST = 0.99  # A product that just breaks even on its parts should be sold.
_SURPLUS_RESPONSE = 10.0  # Stock that is made ahead is given up once its machine time costs a tenth of the part.
_DAMPING = 0.7  # Of the levels' response to machine prices.


def fit_from_options(plant: Instance, options: Options, rationing: bool) -> tuple[OrderingRule, Solution]:
    """The rule, and the LP's solution that it started from."""
    plant = with_order_limits(plant, options)
    trials = Trials(plant, options, time.monotonic() + (options.time_limit or np.inf))
    rule: OrderingRule
    if plant.has_delays:
        rule, solution = first_position_rule(plant, options, rationing)
        rule = tune_positions(rule, trials) if options.tune else rule
    else:
        rule, flexibility, solution = _first_rule(plant, options, rationing)
        if plant.horizon == 1:  # The LP is then the whole problem, and nothing may move its answer.
            rule = replace(rule, response=np.zeros_like(rule.response))
        elif options.tune:
            rule = tune(rule, flexibility, trials, rationing)
    if trials.was_cut_short:
        solution = replace(solution, answer=replace(solution.answer, optimal=False))
    return replace(rule, reserve=np.minimum(rule.reserve, highest_reserve(plant))), solution


def with_order_limits(plant: Instance, options: Options) -> Instance:
    """The plant, with its extension as machines."""
    if options.extend is None:
        return plant
    return order_limits(options.extend, whole_horizon(plant)).alone("base stock acts by a rule, and not by a solve")


def _first_rule(plant: Instance, options: Options, rationing: bool) -> tuple[BaseStockRule, Array, Solution]:
    """The LP's rule; each kit's `flexibility` (T, J), the units that it gives up as its cost rises by 1; and the LP."""
    outcomes, persistence = base_stock_outcomes(plant, options)
    solution = solve_bound(plant, outcomes, options, break_ties=True)
    stock, reserve = stock_and_reserve(plant, solution)
    stock = clean_production(whole_horizon(plant), stock)
    flexibility = np.empty_like(plant.price)
    surplus = np.empty_like(plant.cost)
    for period, (demand, probability) in enumerate(outcomes):
        sales = solution[f"sales {period}"]
        mean = probability @ demand
        is_sold = np.minimum(probability @ sales / np.maximum(_SOLD * mean, 1e-300), 1)
        net = (plant.net_price[period] + plant.lost_sale_cost[period]).clip(0)
        margin = np.maximum(net - plant.kit_value(reserve[period]), _LEAST_SHARE * net + 1e-9)
        spread = np.maximum(np.sqrt(probability @ (demand - mean) ** 2), _LEAST_SHARE * mean)
        flexibility[period] = _DEVIATIONS * spread / margin * (is_sold + 1e-3)
        left = stock[period] - plant.parts_of(sales)
        surplus[period] = left.min(axis=0).clip(0)
        # Leftover at its limit is worth nothing.
        reserve[period] *= _BELOW_COST * (probability @ (left < 0.999 * plant.inventory_limit))
        if persistence is not None:
            persistence[period] *= is_sold

    machine_time = plant.processing_time
    cost = np.maximum(plant.cost, 1e-3 * plant.cost.mean() + 1e-9)
    response = plant.parts_of(plant.kit_value(machine_time) * flexibility[:, None])
    response += machine_time * (_SURPLUS_RESPONSE * surplus / cost)[:, None]
    prices = np.array([solution.prices(f"capacity {period}") for period in range(plant.horizon)]).clip(0)
    rule = BaseStockRule(plant, stock, reserve * rationing, prices, _DAMPING * response, persistence)
    return rule, flexibility, solution


def base_stock_outcomes(plant: Instance, options: Options) -> tuple[Outcomes, Array | None]:
    """Each period's demands. Where periods are dependent, only what the last demand leaves unexplained is kept."""
    sampler = plant.sampler
    listed = listed_outcomes(plant)
    if listed and options.scenarios is None and options.sample is None and len(listed[0][1]) <= MOST_LISTED:
        return listed, None
    paths, probability = paths_for(plant, options, sampler.start, plant.horizon, stream(options.seed, "model", 0))
    persistence = None
    if not sampler.independent:
        deviation = paths - np.tensordot(probability, paths, 1)
        before = np.concatenate([0 * deviation[:, :1], deviation[:, :-1]], axis=1)
        persistence = np.tensordot(probability, before * deviation, 1) / (
            np.tensordot(probability, before**2, 1) + 1e-9
        )
        paths = (paths - persistence * before).clip(0)
    return [distinct(demand, probability) for demand in paths.swapaxes(0, 1)], persistence


class BaseStockModel:
    """The base-stock rule of a plant, fitted on first use. The options are those of `plan(model="base-stock")`."""

    def __init__(self, instance: Instance, *, rationing: bool = True, **options: Any) -> None:
        self._instance = instance
        self._rationing = rationing
        self._options = parse_options(instance, "base-stock", options)
        with_order_limits(instance, self._options)  # An extension that it cannot take is refused now.
        self.solve_record = SolveRecord()

    @property
    def levels(self) -> Array:
        """(T, I): the stock, or under lead times the position, to reach in each period, where capacity allows."""
        return self.rule.stock.copy()

    @property
    def reserve_prices(self) -> Array:
        """(T, I): what a unit kept for the next period is worth."""
        return self.rule.reserve.copy()

    def action(self, state: State) -> Array:
        """Production (N, I), followed by the reserve prices if the rule rations."""
        return self.rule.action(state, self._rationing)

    @staticmethod
    def rule_from(instance: Instance, tables: Mapping[str, Array]) -> OrderingRule:
        """The rule whose `tables()` those are."""
        if "quick" in tables:
            return PositionRule(instance, **{**tables, "quick": tables["quick"].astype(int)})
        return BaseStockRule(instance, **tables)

    @cached_property
    def rule(self) -> OrderingRule:
        """The fitted rule, which can also be differentiated and tuned further."""
        rule, solution = fit_from_options(self._instance, self._options, self._rationing)
        self.solve_record.add(solution)
        return rule
