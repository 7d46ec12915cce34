"""Fitting the base-stock rule to a plant, from the upper bound's LP."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.kinds import rule_class
from atogym.models._base_stock.lead_time_start import first_position_rule
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._base_stock.tuning import adam_steps, newton_steps, tuned
from atogym.models._base_stock.tuning_sample import TuningSample
from atogym.models._base_stock.zero_lead_time_start import first_base_stock_rule
from atogym.models._extensions.order_limits import order_limits, policy_limits
from atogym.models._formulations.window import whole_horizon
from atogym.models._options import Options, parse_options
from atogym.simulation import State, highest_reserve
from atogym.solvers import Solution, SolveRecord

_BY_RULE = "base stock acts by a rule, and not by a solve"


def fit_from_options(instance: Instance, options: Options, rationing: bool) -> tuple[OrderingRule, Solution]:
    """The rule, and the LP's solution that it started from."""
    instance = with_order_limits(instance, options)
    sample = TuningSample(instance, options, time.monotonic() + (options.time_limit or np.inf))
    rule: OrderingRule
    if instance.has_delays:
        rule, solution = first_position_rule(instance, options, rationing)
        rule = tuned(rule, sample, adam_steps) if options.tune else rule
    else:
        rule, flexibility, solution = first_base_stock_rule(instance, options, rationing)
        if instance.horizon == 1:  # The LP is then the whole problem, and nothing may move its answer.
            rule = replace(rule, response=np.zeros_like(rule.response))
        elif options.tune:
            rule = tuned(rule, sample, partial(newton_steps, flexibility=flexibility, rationing=rationing))
    if sample.was_cut_short:
        solution = replace(solution, answer=replace(solution.answer, optimal=False))
    return replace(rule, reserve=np.minimum(rule.reserve, highest_reserve(instance))), solution


def with_order_limits(instance: Instance, options: Options) -> Instance:
    """The plant, with its extension as machines."""
    if options.extend is None:
        return instance
    return order_limits(options.extend, whole_horizon(instance)).alone(_BY_RULE)


class BaseStockModel:
    """The base-stock rule of a plant, fitted on first use. The options are those of `plan(model="base-stock")`."""

    def __init__(self, instance: Instance, *, rationing: bool = True, **options: Any) -> None:
        self._instance = instance
        self._rationing = rationing
        self._options = parse_options(instance, "base-stock", options)
        if extend := self._options.extend:
            limits = policy_limits(extend, instance, lambda period: instance.horizon - period)
            self._instance = limits.alone(_BY_RULE)
            self._options = replace(self._options, extend=None)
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
    def rule_from(instance: Instance, tables: Mapping[str, Array], kind: str | None = None) -> OrderingRule:
        """The rule whose `tables()` and `kind` those are."""
        return rule_class(kind, tables).from_tables(instance, tables)

    @cached_property
    def rule(self) -> OrderingRule:
        """The fitted rule, which can also be differentiated and tuned further."""
        rule, solution = fit_from_options(self._instance, self._options, self._rationing)
        self.solve_record.add(solution)
        return rule
