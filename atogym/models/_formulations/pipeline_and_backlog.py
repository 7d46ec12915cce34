"""What passes from one period of a model to the next besides inventory: orders under way, and orders that wait."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.window import Window
from atogym.solvers import Expression, Program


def below(expression: Expression, parent: Array) -> Expression:
    """An expression of a level's nodes, as their children see it. One that all nodes share stays one row."""
    return expression if expression.shape[0] == 1 else expression[parent]


class Pipeline:
    """The arrivals of each step of a window: the opening orders, and then the model's own."""

    def __init__(self, program: Program, window: Window) -> None:
        self._lead_time = window.instance.lead_time
        self._due: dict[int, Expression] = {}
        rows, components = window.opening.on_order.shape[1:]
        if rows:
            opening = program.parameter("on_order", window.opening.on_order.ravel())
            for row in range(min(rows, window.length)):
                self._due[row] = opening @ sparse.eye_array(rows * components, components, k=-row * components)

    def place(self, step: int, production: Expression) -> None:
        for lead_time in np.unique(self._lead_time).tolist():
            own = production * (self._lead_time == lead_time)
            earlier = self._due.get(step + lead_time)
            self._due[step + lead_time] = own if earlier is None else earlier + own

    def arrivals(self, step: int) -> Expression:
        """The step's own orders must have been placed."""
        return self._due.pop(step)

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
        window = self._window
        plant = self._window.instance
        profit = self._profit
        price = window.at(plant.net_price, step)
        lost_sale_cost = window.at(plant.lost_sale_cost, step)
        if self._less_delivered is None:
            profit.earn(sales, price + lost_sale_cost, probability)
            profit.pay(demand @ lost_sale_cost, probability)
            return
        self._less_delivered = self._less_delivered - sales
        self._demanded = self._demanded + demand
        self._program.constrain(
            f"backlog {step}", -self._less_delivered, self._demanded, probability, worth=window.sales_worth
        )
        cost = window.at(plant.backorder_cost, step)
        if step == window.length - 1:
            cost = cost + (lost_sale_cost if window.waiting_value is None else -window.waiting_value)
        profit.earn(sales, price, probability)
        profit.earn(self._less_delivered, -cost, probability)
        profit.pay(self._demanded @ cost, probability)
        if step == 0:  # A parameter of zero, whose marginal value is that of an order that waits.
            self._less_delivered += self._program.parameter("extra waiting", np.zeros(len(cost)))
