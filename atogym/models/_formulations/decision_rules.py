"""Linear and deflected linear decision rules, over one period or several."""

import numpy as np

from atogym._core.validation import Array
from atogym.models._extensions.model_view import Statement, apply_extension
from atogym.models._formulations.balance import Balance
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.objectives import objective_for
from atogym.models._formulations.rule_features import Features
from atogym.models._formulations.window import CERTAIN, Window, pick, with_reserve_price
from atogym.models._options import Options
from atogym.solvers import Expression, Program

EXCESS = "excess stock"  # The parameter by which the opening stock and orders pass the inventory limit.

_NEW_DIRECTION = 1e-9  # Features count as independent down to this share of their largest singular value.


def state_rules(program: Program, window: Window, tree: ModelTree, features: Features, options: Options) -> None:
    """Sales, and all production but the first, follow rules that are feasible on every path of the fan `tree`.

    A linear rule cannot throw away just the excess, so here the inventory limit is a constraint. It gives way by as
    much as the opening state already passes it.
    """
    instance = window.instance
    paths = tree.paths
    probability = tree.probability
    profit = objective_for(program, window, options)
    balance = Balance(program, window, profit, paths.max(axis=0).sum(axis=0))
    is_limited = np.isfinite(instance.inventory_limit)
    excess = program.parameter(EXCESS, window.excess_stock(window.opening)[0]) if is_limited.any() else None
    for step, (level, shares) in enumerate(zip(tree.levels, tree.shares(instance), strict=True)):
        name = f"production {step}"
        above = probability if step else CERTAIN
        placed = window.can_order(step)
        if step and placed.any():
            seen = features.of_production(paths[:, :step])
            seen = seen if seen.shape[1] == 1 else seen[:, placed]
            production = program.rule(name, seen, above, window.stock_size[placed])
        else:
            production = program.variables(name, CERTAIN, window.stock_size[placed])
        balance.order(step, production @ pick(placed).T, above)
        stock = balance.receive(step, above, level, shares)

        seen = features.of_sales(paths[:, : step + 1])
        most = balance.customers.most_sales(level.demand)
        sales = program.rule(f"sales {step}", seen, probability, window.sales_size, most)
        left = balance.sell(step, stock, sales, level)

        is_last = step == window.length - 1
        left = program.state(f"leftover {step}", left, probability, window.stock_size, np.inf)
        columns = is_limited & (window.final.slopes[:, 0] > 0) if is_last else is_limited
        if excess is not None:
            limit = instance.inventory_limit[columns]
            program.constrain(f"limit {step}", (left - excess) @ pick(columns), limit, probability)
        balance.inventory = with_reserve_price(program, step, left) if step == 0 and not is_last else left
    profit.earn(balance.inventory, window.final.slopes[:, 0], probability)
    program.name(f"inventory {window.length}", balance.inventory)
    if window.lots:
        window.lots.tighten(program, window, tree)
    if options.extend:
        apply_extension(options.extend, Statement(program, window, tree, profit))
    profit.close()


def tie_to_rule(program: Program, window: Window, step: int, orders: Expression, seen: Array, above: Array) -> None:
    """Make a level's orders (S, I) linear in their features `seen` (S, 1 or I, K). They were declared last."""
    placed = window.can_order(step)
    own_block = program.declared[-1]
    basis = _orthonormal(seen if seen.shape[1] == 1 else seen[:, placed])
    by_feature = []
    for index, feature in enumerate(basis):
        name = f"production {step} weights {index}"
        weights = program.variables(name, CERTAIN, window.stock_size[placed], -np.inf)
        program.count_as_declared(name, after=None)
        by_feature.append(weights.scaled(feature).repeated(len(above)))
    by_rule = Expression(tuple(term for each in by_feature for term in each.terms), by_feature[0].shape)
    difference = Expression((*(orders @ pick(placed)).repeated(len(above)).terms, *(-by_rule).terms), by_rule.shape)
    worth = window.stock_worth[placed]
    program.constrain(f"rule for production {step}", difference, 0, above, equal=True, after=own_block, worth=worth)


def _orthonormal(features: Array) -> Array:
    """(K', S, n): a constant and uncorrelated features of mean square 1, or zeros, that span the given (S, n, K).

    The first of those given is the constant.
    """
    varying = (features - features.mean(axis=0))[:, :, 1:].swapaxes(0, 1)
    scale = np.abs(features[:, :, 1:]).max(axis=(0, 2))[:, None]
    left, values, _ = np.linalg.svd(varying / np.where(scale > 0, scale, 1)[:, None], full_matrices=False)
    is_new = values > _NEW_DIRECTION * np.sqrt(len(features))
    basis = (left * is_new[:, None] * np.sqrt(len(features))).transpose(2, 1, 0)[is_new.any(axis=0)]
    # Rounding lets the components that go into the same products share their coefficients.
    return np.concatenate([np.ones((1, *features.shape[:2])), basis.round(12)])
