"""A plant's base-stock rule, fitted on first use."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.fit import BY_RULE, fit_from_options
from atogym.models._base_stock.kinds import rule_class
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._extensions.order_limits import policy_limits
from atogym.models._options import parse_options
from atogym.models._sales.planner import SalesPlanner
from atogym.models._sales.shortage import price_counts
from atogym.simulation import State
from atogym.solvers import SolveRecord


class BaseStockModel:
    """The base-stock rule of a plant, fitted on first use. The options are those of `plan(model="base-stock")`."""

    def __init__(self, instance: Instance, *, rationing: bool = True, **options: Any) -> None:
        self._instance = instance
        self._rationing = rationing
        self._options = parse_options(instance, "base-stock", options)
        if extend := self._options.extend:
            limits = policy_limits(extend, instance, lambda period: instance.horizon - period)
            self._instance = limits.alone(BY_RULE)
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

    @cached_property
    def allocation(self) -> SalesPlanner | None:
        """What chooses the sales in a benchmark, where a rule that rations may leave some backorders unserved."""
        instance = self._instance
        if not (self._rationing and price_counts(instance)):
            return None
        return SalesPlanner(instance, self._options, self.solve_record, gives_way=True)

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
        rule, solution, _ = fit_from_options(self._instance, self._options, self._rationing)
        self.solve_record.add(solution)
        return rule
