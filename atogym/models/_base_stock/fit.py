"""Fitting a base-stock rule to a plant: choosing its kind, its start and its tuning."""

import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from atogym._core.threads import serial_blas
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.backorder_reserves import products_left_waiting, with_backorder_reserves
from atogym.models._base_stock.echelon_start import first_echelon_rules
from atogym.models._base_stock.lead_time_start import first_position_rule
from atogym.models._base_stock.mean_plan import fluid_instance, mean_plan, mean_problem
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._base_stock.search import searched
from atogym.models._base_stock.tuning import adam_steps, exploring_steps, newton_steps, tuned
from atogym.models._base_stock.tuning_sample import Contest, TuningSample
from atogym.models._base_stock.zero_lead_time_start import first_base_stock_rule
from atogym.models._extensions.order_limits import order_limits
from atogym.models._formulations.window import whole_horizon
from atogym.models._options import Options
from atogym.simulation import Episodes, Scenario, highest_reserve
from atogym.solvers import Solution

BY_RULE = "base stock acts by a rule, and not by a solve"

# The sample behind each component's first levels: so many entries in all, within these numbers of paths.
_START_ENTRIES = 2e6
_LEAST_START_PATHS = 64
_MOST_START_PATHS = 2048


class Fit(NamedTuple):
    """A `rule`, and the `solution` of the LP that it started from.

    Where that LP leaves out part of the plant, `profit` is what the rule earns on fresh episodes.
    """

    rule: OrderingRule
    solution: Solution
    profit: float | None = None

    def schedule(self) -> Array:
        """(T, I): the rule's orders under mean demand and mean yields."""
        instance = self.rule.instance
        fractional = instance.replace(integer=False) if instance.integer else instance
        episodes = Episodes(fractional, Scenario.average(fractional, instance.mean_demand[None]))
        orders = []
        while not episodes.ended:
            orders.append(self.rule.action(episodes.state, rationing=False))
            episodes.step(orders[-1])
        return np.vstack(orders)


def fit_from_options(instance: Instance, options: Options, rationing: bool) -> Fit:
    instance = with_order_limits(instance, options)
    deadline = time.monotonic() + (options.time_limit or np.inf)
    with serial_blas():
        if needs_echelon_rule(instance):
            sample = TuningSample(instance, options, deadline)
            fit = _echelon_fit(instance, options, rationing, sample)
        else:
            sample = TuningSample(instance.relaxed, options, deadline)
            fit = _plain_fit(instance, options, rationing, sample, deadline)
    rule, solution, profit = fit
    if sample.was_cut_short:
        solution = replace(solution, answer=replace(solution.answer, optimal=False))
    return Fit(replace(rule, reserve=np.minimum(rule.reserve, highest_reserve(instance))), solution, profit)


def needs_echelon_rule(instance: Instance) -> bool:
    """Whether the plant has what the two simpler rules know nothing of."""
    return any(getattr(instance, f"has_{feature}") for feature in ("levels", "lots", "setups", "sources", "failures"))


def with_order_limits(instance: Instance, options: Options) -> Instance:
    """The plant, with its extension as machines."""
    if options.extend is None:
        return instance
    return order_limits(options.extend, whole_horizon(instance)).alone(BY_RULE)


def _plain_fit(instance: Instance, options: Options, rationing: bool, sample: TuningSample, deadline: float) -> Fit:
    """`sample` is of the plant without whole units."""
    rule: OrderingRule
    if instance.has_delays:
        rule, solution = first_position_rule(instance, options, rationing)
        method = adam_steps
    else:
        rule, flexibility, solution = first_base_stock_rule(instance, options, rationing)
        if instance.horizon == 1:  # The LP is then the whole problem, and nothing may move its answer.
            return Fit(replace(rule, response=np.zeros_like(rule.response)), solution)
        method = partial(newton_steps, flexibility=flexibility, rationing=rationing)
    if not options.tune:
        return Fit(rule, solution)

    as_it_is = TuningSample(instance, replace(options, seed=options.seed + 1), deadline)
    if rationing and instance.backorders:
        sales = np.vstack([solution[f"sales {period}"] for period in range(instance.horizon)])
        rule = _with_reserves(rule, sales, as_it_is)
    rule = tuned(rule, sample, method)
    if instance.integer:
        rule = searched(rule, Contest(as_it_is))
    sample.was_cut_short |= as_it_is.was_cut_short
    return Fit(_or_nothing(rule, as_it_is), solution)


def _echelon_fit(instance: Instance, options: Options, rationing: bool, sample: TuningSample) -> Fit:
    demand = sample.mean_demand
    plan = mean_plan(instance, mean_problem(fluid_instance(instance), options, demand))
    count = np.clip(_START_ENTRIES / instance.cost.size, _LEAST_START_PATHS, _MOST_START_PATHS)
    paths = sample.paths(options.scenarios or 2 ** int(np.log2(count)))
    starts = first_echelon_rules(instance, options, rationing, plan, demand, paths)
    rule: OrderingRule = starts[0]
    if options.tune:
        rule = sample.best(*starts)
        if (instance.kit_value(rule.reserve) > instance.net_price + instance.lost_sale_cost).any():
            rule = sample.best(rule, replace(rule, reserve=np.zeros_like(rule.reserve)))  # Stock may be there to sell.
        if rationing:
            rule = _with_reserves(rule, plan.sales, sample)
        is_one_lot = len(instance.components) == 1 and rule.has_triggers  # Its start is then all but optimal.
        if not (sample.is_certain or is_one_lot):
            rule = tuned(rule, sample, exploring_steps)
        if instance.integer or rule.has_triggers:
            rule = searched(rule, Contest(sample))
        rule = _or_nothing(rule, sample)
    return Fit(rule, plan.solution, sample.profit(rule))


def _with_reserves(rule: OrderingRule, sales: Array, sample: TuningSample) -> OrderingRule:
    is_left_waiting = products_left_waiting(rule.instance, sales, sample.mean_demand)
    return with_backorder_reserves(rule, is_left_waiting, Contest(sample)) if is_left_waiting.any() else rule


def _or_nothing(rule: OrderingRule, sample: TuningSample) -> OrderingRule:
    """Where ordering does not pay, the rule that orders nothing."""
    return sample.best(rule, rule.never_ordering())
