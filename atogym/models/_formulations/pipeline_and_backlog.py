"""What passes from one period of a model to the next besides inventory: orders under way, and orders that wait."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.window import CERTAIN, Window, as_variables, pick
from atogym.solvers import Expression, Program


def below(expression: Expression, parent: Array) -> Expression:
    """An expression of a level's nodes, as their children see it. One that all nodes share stays one row."""
    return expression if expression.shape[0] == 1 else expression[parent]


class Pipeline:
    """What is due in each step of a window: the opening orders, and then the model's own.

    Attributes
    ----------
    opening, slipped
        By step: the opening orders that are due in it, and what a delay moves from it to the next.
    most_due
        (I,): a limit on what slips, for a solver that needs one to prove a bound.
    """

    def __init__(self, program: Program, window: Window) -> None:
        self._program = program
        self._window = window
        self.opening: dict[int, Expression] = {}
        self.slipped: dict[int, Expression] = {}
        rows, components = window.opening.on_order.shape[1:]
        self.most_due = np.full(components, np.inf)
        if rows:
            opening = program.parameter("on_order", window.opening.on_order.ravel())
            for row in range(min(rows, window.length)):
                self.opening[row] = opening @ sparse.eye_array(rows * components, components, k=-row * components)
        self._due = dict(self.opening)

    def place(self, step: int, orders: Expression) -> None:
        lead_time = self._window.instance.lead_time
        for periods in np.unique(lead_time).tolist() if orders.terms else ():
            self.expect(step + periods, orders * (lead_time == periods))

    def expect(self, step: int, amounts: Expression) -> None:
        self._due[step] = self._due[step] + amounts if step in self._due else amounts

    def due(self, step: int) -> Expression:
        return self._due.get(step) or Expression((), (1, len(self.most_due)))

    def deliver(self, step: int, delayed: Array | None, probability: Array) -> Expression:
        """What arrives, once the step's own orders are placed. The `delayed` share (N or 1, I) slips by a period."""
        due = self.due(step)
        self._due.pop(step, None)
        if delayed is None or not delayed.any():
            return due
        slipped = due.scaled(delayed)
        arrivals = due.scaled(1 - delayed)
        if len(probability) == 1 and (delayed % 1).any():
            # A mean delay leaves some of every earlier order, so what slips gets unknowns of its own.
            window = self._window
            columns = delayed[0] > 0
            scales = window.stock_size[columns], window.stock_worth[columns], self.most_due[columns]
            slipped = as_variables(self._program, f"slipped {step}", slipped @ pick(columns), CERTAIN, *scales)
            slipped = slipped @ pick(columns).T
            arrivals = due - slipped
        self.slipped[step] = slipped
        self.expect(step + 1, slipped)
        return arrivals

    def descend(self, parent: Array) -> None:
        self._due = {step: below(due, parent) for step, due in self._due.items()}


class Customers:
    """Books each period's sales, and what is not delivered: it is lost, or it waits."""

    def __init__(self, program: Program, window: Window, profit: Expected) -> None:
        self._program = program
        self._window = window
        self._profit = profit
        # The backlog is the sum of these two: the opening one less all deliveries, and all demand so far.
        self._less_delivered: Expression | None = None
        self._demanded = np.zeros((1, len(window.instance.products)))
        if window.instance.backorders:
            self._less_delivered = program.parameter("backlog", window.opening.backlog[0])

    def most_sales(self, demand: Array) -> Array | float:
        """Where orders wait, sales may exceed the period's demand, and a row of `settle` limits them."""
        return demand if self._less_delivered is None else np.inf

    def descend(self, parent: Array) -> None:
        if self._less_delivered is not None:
            self._less_delivered = below(self._less_delivered, parent)
            self._demanded = self._demanded if len(self._demanded) == 1 else self._demanded[parent]

    def settle(self, step: int, sales: Expression, demand: Array, probability: Array) -> None:
        """Book the sales against the period's `demand` and the backlog."""
        window = self._window
        cost = self._unmet_cost(step)
        if self._less_delivered is None:
            self._profit.earn(sales, window.at(window.instance.net_price, step) + cost, probability)
            self._profit.pay(demand @ cost, probability)
            return
        self._less_delivered = self._less_delivered - sales
        self._demanded = self._demanded + demand
        self._program.constrain(
            f"backlog {step}", -self._less_delivered, self._demanded, probability, worth=window.sales_worth
        )
        self.book(step, sales, self._less_delivered, probability)
        self._profit.pay(self._demanded @ cost, probability)
        if step == 0:  # A parameter of zero, whose marginal value is that of an order that waits.
            self._less_delivered += self._program.parameter("extra waiting", np.zeros(len(cost)))

    def book(self, step: int, sales: Expression, unmet: Expression, probability: Array) -> None:
        self._profit.earn(sales, self._window.at(self._window.instance.net_price, step), probability)
        self._profit.earn(unmet, -self._unmet_cost(step), probability)

    def _unmet_cost(self, step: int) -> Array:
        window = self._window
        lost_sale_cost = window.at(window.instance.lost_sale_cost, step)
        if not window.instance.backorders:
            return lost_sale_cost
        cost = window.at(window.instance.backorder_cost, step)
        if step < window.length - 1:
            return cost
        return cost + (lost_sale_cost if window.waiting_value is None else -window.waiting_value)
