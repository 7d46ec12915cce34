"""The part of the bound's LP that follows mean orders, stock and sales from period to period."""

from dataclasses import replace

import numpy as np

from atogym._core.validation import Array
from atogym.demand import Level
from atogym.models._formulations.balance import Balance
from atogym.models._formulations.decisions import Decisions
from atogym.models._formulations.model_tree import Shares
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._formulations.window import CERTAIN, Window, pick
from atogym.solvers import Expression, Program


def for_means(window: Window, break_ties: bool) -> tuple[Window, Shares | None]:
    """The window and the coefficients that hold for the means of every policy.

    The unknowns are the orders that start. A breakdown can then only take away machine time, since a policy may order
    more than it expects to start. What is due is independent of its own delay and yield.
    """
    instance = window.instance
    window = replace(window, breaks_ties=break_ties, working_share=1 - instance.breakdown_probability)
    if not instance.has_failures:
        return window, None
    good = instance.yield_mean[None]
    return window, Shares(np.ones(good.shape), instance.delay_probability[None], good)


def most_mean_stock(window: Window, most_demand: Array) -> Array:
    """(I,): no more is held or ordered in some optimal plan. Of a last order, only what is not delayed comes."""
    instance = window.instance
    on_time = 1 - instance.delay_probability
    return window.most_stock(most_demand, instance.yield_mean * np.where(on_time > 0, on_time, 1.0))


class Means:
    """States the means of all periods, at the mean `demand` (T, J).

    Attributes
    ----------
    stock, sales, backlog
        For each period: the stock that assembly can use, the sales, and the backlog at its start.
    most_stock, most_unmet
        (I,) and (T, J): limits that some optimal plan keeps.
    """

    def __init__(self, program: Program, window: Window, demand: Array, most_demand: Array, break_ties: bool) -> None:
        window, shares = for_means(window, break_ties)
        instance = window.instance
        self._program = program
        self._window = window
        self.most_stock = most_mean_stock(window, most_demand)
        self.most_unmet = instance.initial_backlog + demand.cumsum(axis=0) if instance.backorders else demand
        profit = Expected(program)
        balance = Balance(program, window, profit, most_demand)
        self.pipeline = balance.pipeline
        self.pipeline.most_due = self.most_stock
        self.stock = list[Expression]()
        self.sales = list[Expression]()
        self.backlog = [program.expressions["backlog"] if instance.backorders else Expression((), demand[:1].shape)]

        is_direct = has_direct_supply(instance)
        most_sales = instance.initial_backlog + demand.sum(axis=0)
        kind = {"integer": False, "as_totals": True}
        orders = Decisions(program, "production", window.stock_size, window.stock_worth, self.most_stock, **kind)
        deliveries = Decisions(program, "sales", window.sales_size, window.sales_worth, most_sales, **kind)
        for period in range(instance.horizon):
            level = Level(demand[[period]], np.zeros(1, int), CERTAIN)
            if is_direct:
                self._order_by_stock(balance, period)
            else:
                balance.order(period, orders.declare(period, CERTAIN, columns=window.can_order(period)), CERTAIN)
            stock = balance.receive(period, CERTAIN, level, shares)
            sales, unmet = self._by_unmet(period, demand) if is_direct else self._by_totals(deliveries, period, demand)
            left = balance.sell(period, stock, sales, level, unmet)
            self.stock.append(stock if is_direct else program.name(f"stock {period}", stock))
            self.sales.append(sales)
            self.backlog.append(unmet * float(instance.backorders))

            # With direct supply, each period's own span keeps what is left from being negative.
            needs_rows = not is_direct or np.isfinite(instance.inventory_limit).any()
            balance.inventory = window.carry(program, period, left, CERTAIN) if needs_rows else left
            program.name(f"discarded {period}", left - balance.inventory)
        profit.earn(balance.inventory, instance.salvage_value, CERTAIN)
        if is_direct:
            self._limit_orders(balance)
        profit.close()

    def _order_by_stock(self, balance: Balance, period: int) -> None:
        """The unknown is the stock after the arrivals, for each component that an order can reach by then."""
        program = self._program
        window = self._window
        reached = window.instance.lead_time <= period
        stock = program.variables(
            f"stock {period}", CERTAIN, window.stock_size[reached], -np.inf, within=(0, self.most_stock[reached])
        )
        ordered = stock - (balance.inventory + self.pipeline.due(period)) @ pick(reached)
        program.constrain(f"least order {period}", -ordered, 0, CERTAIN, worth=window.stock_worth[reached])
        self.pipeline.expect(period, program.name(f"ordered for {period}", ordered @ pick(reached).T))

    def _limit_orders(self, balance: Balance) -> None:
        """Those of `_order_by_stock`, in the periods in which they are placed."""
        expressions = self._program.expressions
        lead_time = self._window.instance.lead_time
        for period in range(self._window.length):
            orders = 0.0 * expressions["inventory"]
            for periods in np.unique(lead_time[self._window.can_order(period)]).tolist():
                orders += expressions[f"ordered for {period + periods}"] * (lead_time == periods)
            balance.limit_orders(period, orders, CERTAIN)

    def _by_unmet(self, period: int, demand: Array) -> tuple[Expression, Expression]:
        """The sales and the unmet demand, with the second as the unknown."""
        program = self._program
        window = self._window
        within = 0, self.most_unmet[period]
        unmet = program.variables(f"unmet {period}", CERTAIN, window.sales_size, -np.inf, within=within)
        sales = self.backlog[period] + program.parameter(f"mean demand {period}", demand[period]) - unmet
        if window.instance.backorders:
            program.constrain(f"least sales {period}", -sales, 0, CERTAIN, worth=window.sales_worth)
        return sales, unmet

    def _by_totals(self, deliveries: Decisions, period: int, demand: Array) -> tuple[Expression, Expression]:
        """The same, with the running total of sales as the unknown."""
        program = self._program
        sales = deliveries.declare(period, CERTAIN)
        if not self._window.instance.backorders:
            return sales, program.parameter(f"mean demand {period}", demand[period]) - sales
        assert deliveries.total is not None
        so_far = program.parameter(f"demand so far {period}", demand[: period + 1].sum(axis=0))
        return sales, self.backlog[0] + so_far - deliveries.total
