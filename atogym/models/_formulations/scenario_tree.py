"""The model over a scenario tree. Recourse, the fan and perfect information are trees of special shapes."""

from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.models._extensions.model_view import Statement, apply_extension
from atogym.models._formulations.objectives import objective_for
from atogym.models._formulations.pipeline_and_backlog import Customers, Pipeline, below
from atogym.models._formulations.window import Window, pick, with_reserve_price
from atogym.models._options import Options
from atogym.solvers import Expression, Program


def state_tree(program: Program, window: Window, tree: ScenarioTree, options: Options) -> None:
    """Each node above the leaves orders; each node below the root meets a demand, sells and has a leftover.

    In the `stock` formulation a node's unknown is its stock, which joins it to its parent alone. Under lead times or
    backorders, running totals of orders and sales do the same. In the thesis' four formulations the unknown is
    production, with inventory as a variable (explicit) or a running sum (implicit), over the tree's nodes (compact) or
    over a copy for each path, tied together by equations (split). A two-stage model fixes all its orders at the root.
    """
    plant = window.instance
    form = options.formulation
    if form == "stock" and (window.integer or plant.has_delays):
        form = "compact-explicit" if window.integer else "totals"
    original = tree
    is_split = form.startswith("split")
    if is_split:
        tree = ScenarioTree.fan(tree.paths, tree.probability, foresight=True)
    most_demand = np.sum([level.demand.max(axis=0) for level in tree.levels], axis=0)

    most_stock = window.most_stock(most_demand)
    most_sales = most_demand + window.opening.backlog[0]
    if not options.kind.has_foresight:  # It alone serves as a bound, and a proof takes more iterations.
        most_stock = most_stock + np.inf
        most_sales = most_sales + np.inf

    profit = objective_for(program, window, options)
    above = np.bincount(tree.levels[0].parent, tree.levels[0].probability)
    inventory = program.parameter("inventory", window.inventory)
    pipeline = Pipeline(program, window)
    customers = Customers(program, window, profit)
    kind = {"integer": window.integer, "as_totals": form == "totals"}
    orders = _Decisions(program, "production", window.stock_size, window.stock_worth, most_stock, **kind)
    deliveries = _Decisions(program, "sales", window.sales_size, window.sales_worth, most_sales, **kind)

    def order(step: int) -> None:
        if form == "stock":
            production = (
                program.variables(f"stock {step}", above, window.stock_size, -np.inf, within=(0, most_stock))
                - inventory
            )
            program.constrain(f"production {step}", -production, 0, above, worth=window.stock_worth)
        else:
            production = orders.declare(step, above, columns=window.can_order(step))
        window.limit_production(program, step, production, above, most_demand)
        pipeline.place(step, production)

    is_two_stage = options.kind.is_two_stage
    for step, level in enumerate(tree.levels):
        if not is_two_stage:
            order(step)
        elif step == 0:
            for later in range(window.length):
                order(later)
        arrivals = program.name(f"arrivals {step}", pipeline.arrivals(step).repeated(len(above)))
        program.name(f"inventory {step}", inventory.repeated(len(above)))
        profit.hold(inventory, window.holding_cost(step), above)
        profit.earn(arrivals, -window.at(plant.cost, step), above)

        here = level.probability
        for flow in (pipeline, customers, orders, deliveries):
            flow.descend(level.parent)
        sales = deliveries.declare(step, here, upper=customers.most_sales(level.demand))
        customers.settle(step, sales, level.demand, here)

        left = below(inventory + arrivals, level.parent) - sales @ plant.sparse_bom.T
        if step == window.length - 1:
            program.name(f"inventory {window.length}", left)
            profit.earn(program.name("final value", window.final_value(program, left, here)), np.ones(1), here)
        else:
            inventory = window.carry(program, step, left, here)
            above = here
            if form.endswith("explicit"):
                inventory = program.state(f"carried {step}", inventory, here, window.stock_size, np.inf)
            inventory = with_reserve_price(program, step, inventory) if step == 0 else inventory
    if options.extend:
        has_foresight = options.kind.has_foresight
        apply_extension(options.extend, Statement(program, window, tree, profit, is_two_stage, is_split, has_foresight))
    profit.close()
    if is_split:
        _tie_copies(program, original)


class _Decisions:
    """Declares each step's orders or sales: as variables, or `as_totals`, as the rise in a running total."""

    def __init__(
        self, program: Program, name: str, size: Array, worth: Array, most: Array, *, integer: bool, as_totals: bool
    ) -> None:
        self._program = program
        self._name = name
        self._integer = integer
        self._as_totals = as_totals
        self._size = size
        self._worth = worth
        self._most = most
        self._total: Expression | None = None

    def descend(self, parent: Array) -> None:
        self._total = self._total and below(self._total, parent)

    def declare(self, step: int, probability: Array, upper: Any = np.inf, columns: Array | None = None) -> Expression:
        """Amounts from 0 to `upper` in the chosen `columns`, and zeros in the others."""
        program = self._program
        name = f"{self._name} {step}"
        columns = np.ones(len(self._size), bool) if columns is None else columns
        within = 0, self._most[columns]
        if self._total is None:
            amounts = program.variables(
                name, probability, self._size[columns], 0, upper, integer=self._integer, within=within
            )
            self._total = amounts @ pick(columns).T if self._as_totals else None
        else:
            total = program.variables(name, probability, (step + 1) * self._size[columns], -np.inf, within=within)
            amounts = total - self._total @ pick(columns)
            self._total = total @ pick(columns).T
            program.constrain(f"least {name}", -amounts, 0, probability, worth=self._worth[columns])
            if np.isfinite(upper).all():
                program.constrain(f"most {name}", amounts, upper, probability, worth=self._worth[columns])
        return program.name(name, amounts if columns.all() else amounts @ pick(columns).T)


def _tie_copies(program: Program, tree: ScenarioTree) -> None:
    """Paths that pass through one node must decide alike there."""
    for step, (level, nodes) in enumerate(zip(tree.levels, tree.lineage, strict=True)):
        for name, groups in (("production", level.parent[nodes]), ("sales", nodes), ("kept", nodes)):
            if (decision := program.expressions.get(f"{name} {step}")) is not None:
                first: Array = np.unique(groups, return_index=True)[1][groups]
                copies = np.flatnonzero(first != np.arange(len(first)))
                tied = decision[copies] - decision[first[copies]]
                program.constrain(f"same {name} {step}", tied, 0, tree.probability[copies], equal=True)
