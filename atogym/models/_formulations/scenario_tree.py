"""The model over a scenario tree. Recourse, the fan and perfect information are trees of special shapes."""

import numpy as np

from atogym._core.validation import Array
from atogym.models._extensions.model_view import Statement, apply_extension
from atogym.models._formulations.balance import Balance
from atogym.models._formulations.decision_rules import tie_to_rule
from atogym.models._formulations.decisions import Decisions
from atogym.models._formulations.model_tree import ModelTree, Shares
from atogym.models._formulations.objectives import objective_for
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._formulations.rule_features import Features
from atogym.models._formulations.window import Window, as_variables, with_reserve_price
from atogym.models._options import Options
from atogym.solvers import Program


def state_tree(
    program: Program, window: Window, tree: ModelTree, options: Options, features: Features | None = None
) -> None:
    """Each node above the leaves orders; each node below the root meets a demand, sells and has a leftover.

    A two-stage model fixes all its orders at the root. With `features`, the later orders follow a rule.
    """
    instance = window.instance
    kind = options.kind
    form = _form(window, options)
    original = tree
    is_split = form.startswith("split")
    if is_split:
        tree = tree.as_fan(foresight=True)
    shares = tree.shares(instance)
    failing = [each for each in shares if each is not None]
    most_demand = np.sum([level.demand.max(axis=0) for level in tree.levels], axis=0)

    most_stock = np.full(len(instance.components), np.inf)
    most_sales = np.full(len(instance.products), np.inf)
    if kind.has_foresight:  # It alone serves as a bound, and a proof takes more iterations.
        most_stock = window.most_stock(most_demand, _least_good_share(failing))
        most_sales = most_demand + window.opening.backlog[0]

    profit = objective_for(program, window, options)
    balance = Balance(program, window, profit, most_demand)
    above = np.bincount(tree.levels[0].parent, tree.levels[0].probability)
    as_totals = form == "totals"
    whole_sales = window.integer and all(each.are_whole for each in failing)
    orders = Decisions(
        program,
        "production",
        window.stock_size,
        window.stock_worth,
        most_stock,
        integer=window.integer,
        as_totals=as_totals,
    )
    deliveries = Decisions(
        program, "sales", window.sales_size, window.sales_worth, most_sales, integer=whole_sales, as_totals=as_totals
    )

    def order(step: int) -> None:
        if form == "stock":
            stock = program.variables(f"stock {step}", above, window.stock_size, -np.inf, within=(0, most_stock))
            production = stock - balance.inventory
            program.constrain(f"production {step}", -production, 0, above, worth=window.stock_worth)
        else:
            production = orders.declare(step, above, columns=window.can_order(step))
        if features is not None and step and window.can_order(step).any():
            leaves = np.unique(tree.lineage[step - 1], return_index=True)[1]  # One below each node.
            tie_to_rule(program, window, step, production, features.of_production(tree.paths[leaves, :step]), above)
        may_be_cut = None
        if failing and not kind.has_foresight and not kind.is_one_path:
            may_be_cut = failing[step].of_inputs(instance).min(axis=0) < 1
        balance.order(step, production, above, may_be_cut=may_be_cut)

    for step, level in enumerate(tree.levels):
        if not kind.is_two_stage:
            order(step)
        elif step == 0:
            for later in range(window.length):
                order(later)
        stock = balance.receive(step, above, level, shares[step])

        here = level.probability
        orders.descend(level.parent)
        deliveries.descend(level.parent)
        sales = deliveries.declare(step, here, upper=balance.customers.most_sales(level.demand))
        left = balance.sell(step, stock, sales, level)

        if step == window.length - 1:
            program.name(f"inventory {window.length}", left)
            profit.earn(program.name("final value", window.final_value(program, left, here)), np.ones(1), here)
            continue
        carried = window.carry(program, step, left, here)
        name = f"carried {step}"
        if form == "carried":
            carried = as_variables(program, name, carried, here, window.stock_size, window.stock_worth, most_stock)
        elif form.endswith("explicit"):
            carried = program.state(name, carried, here, window.stock_size, np.inf)
        balance.inventory = with_reserve_price(program, step, carried) if step == 0 else carried
        above = here
    if window.lots:
        window.lots.tighten(program, window, tree)
    if options.extend:
        statement = Statement(program, window, tree, profit, kind.is_two_stage, is_split, kind.has_foresight)
        apply_extension(options.extend, statement)
    profit.close()
    if is_split:
        _tie_copies(program, original)


def _form(window: Window, options: Options) -> str:
    """Which unknowns the model has. By default, they are those that join a node to its parent alone.

    That is its "stock" where orders come at once, and else the running "totals" of orders and sales. Where failures
    scale the orders, it is the inventory that is "carried". In the thesis' four formulations the unknown is production,
    with inventory as a variable (explicit) or a running sum (implicit), over the tree's nodes (compact) or over a copy
    for each path, tied together by equations (split).
    """
    instance = window.instance
    if options.formulation != "stock":
        return options.formulation
    if window.integer:
        return "compact-explicit"
    if instance.has_failures:
        return "carried"
    orders_at_once = has_direct_supply(instance) and not instance.has_delays and not window.has_ordered
    return "stock" if orders_at_once else "totals"


def _least_good_share(failing: list[Shares]) -> Array | float:
    """(I,): the least share of an arrival that is good, where any is."""
    if not failing:
        return 1.0
    good = np.vstack([each.good for each in failing])
    return np.where(good > 0, good, 1.0).min(axis=0)


def _tie_copies(program: Program, tree: ModelTree) -> None:
    """Paths that pass through one node must decide alike there."""
    for step, (level, nodes) in enumerate(zip(tree.levels, tree.lineage, strict=True)):
        parents = level.parent[nodes]
        for name, groups in (("production", parents), ("contingent", parents), ("sales", nodes), ("kept", nodes)):
            if (decision := program.expressions.get(f"{name} {step}")) is not None:
                first: Array = np.unique(groups, return_index=True)[1][groups]
                copies = np.flatnonzero(first != np.arange(len(first)))
                tied = decision[copies] - decision[first[copies]]
                program.constrain(f"same {name} {step}", tied, 0, tree.probability[copies], equal=True)
