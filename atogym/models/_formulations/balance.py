"""One period of a model: how stock moves, and what that earns. The trees, the rules and the bounds all use it.

    u' = u + O a - H x - G y

`x` are the orders that start, `a` the good arrivals and `y` the sales. Failures are coefficients of `x` and `a`. Each
model declares its own unknowns, in the form that suits its solvers, and hands in the orders and sales as expressions.
"""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.demand import Level
from atogym.instance import Instance
from atogym.models._formulations.model_tree import Shares
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.pipeline_and_backlog import Customers, Pipeline, below
from atogym.models._formulations.window import Window, pick
from atogym.solvers import Expression, Program


class Balance:
    """A window's periods, in turn. For each: `order`, `receive`, `sell`, and then set `inventory` to what is carried.

    The program gets the expressions `production t`, `started t`, `arrivals t`, `inventory t` and `sales t`.
    `most_demand` (J,) is all that the window can bring.

    Attributes
    ----------
    inventory
        The stock that opens the period, in the nodes that place its orders.
    """

    def __init__(self, program: Program, window: Window, profit: Expected, most_demand: Array) -> None:
        self._program = program
        self._window = window
        self._profit = profit
        self._ceiling = window.order_ceiling(most_demand) + (window.lots.excess if window.lots else 0.0)
        self._orders: dict[int, tuple[Expression, Expression | None]] = {}
        self.inventory = program.parameter("inventory", window.inventory)
        self.pipeline = Pipeline(program, window)
        self.customers = Customers(program, window, profit)

    def order(self, step: int, orders: Expression, probability: Array, *, may_be_cut: Array | None = None) -> None:
        """Place the orders (nodes, I) of `step`, in nodes of that probability.

        `may_be_cut` (I,) marks those whose inputs may fail to come in this period. The plant then starts what it can.
        Here, a part of such an order counts on that delivery, and starts only as far as it comes.
        """
        self.limit_orders(step, orders, probability)
        contingent = None
        if may_be_cut is not None and (columns := may_be_cut & self._window.can_order(step)).any():
            name = f"contingent {step}"
            window = self._window
            part = self._program.variables(name, probability, window.stock_size[columns], integer=window.integer)
            worth = window.stock_worth[columns]
            self._program.constrain(name, part - orders @ pick(columns), 0, probability, worth=worth)
            contingent = part @ pick(columns).T
        self._orders[step] = orders, contingent

    def limit_orders(self, step: int, orders: Expression, probability: Array) -> None:
        """All that a period's orders must meet or pay for when they are placed. Every model's orders pass here."""
        program = self._program
        window = self._window
        instance = window.instance
        program.name(f"production {step}", orders)
        load = orders @ instance.processing_time.T
        if window.lots:
            load = load + window.lots.state(program, self._profit, window, step, orders, probability)
        program.constrain(f"capacity {step}", load, window.capacity(step), probability, worth=window.machine_worth)

        # What costs nothing to make would otherwise have no one answer.
        is_free = window.is_free(step)
        if is_free.any():
            excess = orders @ pick(is_free)
            if instance.backorders:
                excess = excess - program.expressions["backlog"] @ window.orders_per_product(is_free)
            ceiling = np.ceil(self._ceiling[is_free])
            program.constrain(f"ceiling {step}", excess, ceiling, probability, worth=window.stock_worth[is_free])
        if instance.has_failures:  # Nor would an order that never starts or arrives, and so is never paid for.
            self._profit.break_ties(orders, window.tie_cost(step), probability)

    def receive(self, step: int, above: Array, level: Level, shares: Shares | None = None) -> Expression:
        """Pay for holding, start the orders and pay for what arrives. Returns the stock that assembly can use.

        `above` has the probabilities of the nodes that hold `inventory`. The result is as `level`'s nodes see it.
        """
        program = self._program
        window = self._window
        instance = window.instance
        program.name(f"inventory {step}", self._in_each_node(self.inventory, above))
        self._profit.hold(self.inventory, window.holding_cost(step), above)

        stock = self.inventory
        started, contingent = self._orders.pop(step, (0.0 * stock, None))
        nodes = above
        differs_by_node = shares is not None and len(shares.good) > 1
        if differs_by_node:
            nodes = level.probability
            self.pipeline.descend(level.parent)
            stock = below(stock, level.parent)
            started = below(started, level.parent)
        if shares is not None:
            if contingent is not None:
                started = started - below(contingent, level.parent).scaled(1 - shares.of_inputs(instance))
            started = started.scaled(shares.started)
        program.name(f"started {step}", self._in_each_node(started, nodes))

        self.pipeline.place(step, started)
        arrivals = self.pipeline.deliver(step, None if shares is None else shares.delayed, nodes)
        program.name(f"arrivals {step}", self._in_each_node(arrivals, nodes))
        self._profit.earn(arrivals, -window.at(instance.cost, step), nodes)
        if step == window.length - 1 and (slipped := self.pipeline.slipped.get(step)) is not None:
            self._profit.earn(slipped, window.slipped_value, nodes)

        stock = stock + pooled(instance, arrivals if shares is None else arrivals.scaled(shares.good))
        if instance.has_levels:
            stock = stock - started @ instance.sparse_component_bom.T
        self.customers.descend(level.parent)
        if differs_by_node:
            return stock
        self.pipeline.descend(level.parent)
        return below(stock, level.parent)

    def sell(
        self, step: int, stock: Expression, sales: Expression, level: Level, unmet: Expression | None = None
    ) -> Expression:
        """Book the sales, and the demand that is not met. Returns what is left, which the caller must keep >= 0.

        That also keeps orders within the stock of their inputs. A model that has the `unmet` demand passes it.
        """
        self._program.name(f"sales {step}", sales)
        if unmet is None:
            self.customers.settle(step, sales, level.demand, level.probability)
        else:
            self.customers.book(step, sales, unmet, level.probability)
        return stock - sales @ self._window.instance.sparse_bom.T

    def _in_each_node(self, expression: Expression, probability: Array) -> Expression:
        return expression if self._program.is_by_rule else expression.repeated(len(probability))


def pooled(instance: Instance, amounts: Expression) -> Expression:
    """O a: each second source's amounts, moved to the component that it supplies."""
    if not instance.has_sources:
        return amounts
    count = len(instance.components)
    return amounts @ sparse.csr_array((np.ones(count), (np.arange(count), instance.stock_index)), (count, count))
