"""Perfect information: the best that could be done on each path of demand and failures, knowing it in advance."""

from dataclasses import dataclass, field, replace

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.window import clean_production, whole_horizon
from atogym.models._lots.formulation import fixed_cost
from atogym.models._lots.sizes import decides_lots
from atogym.models._options import Options, gap_for_levels
from atogym.models._problem import build_on
from atogym.simulation import Scenario, info_keys, profit_of
from atogym.solvers import Solution, SolveRecord

_TOGETHER = 50  # Paths in one program.


@dataclass(frozen=True)
class Hindsight:
    """The best plan on each of S paths.

    Each array is (S, T, I) or (S, T, J). `inventory`, `on_order` (in all) and `backlog` are those at a period's end,
    and `money` has the parts of each period's reward (S, T), by their names in `info`.
    `production` is what starts, and `scrapped` what arrives and is not good.
    `ceiling` (S,) is `profit`, raised where the solver is not exact, so that its mean is a proven bound.
    """

    production: Array
    sales: Array
    inventory: Array
    on_order: Array
    backlog: Array
    money: dict[str, Array]
    profit: Array
    record: SolveRecord
    ceiling: Array
    scrapped: Array = field(default_factory=lambda: np.zeros(0))


def plan_in_hindsight(
    instance: Instance, paths: Array | Scenario, *, solver: str = "auto", relaxed: bool = False
) -> Hindsight:
    """The best that could have been done on each demand path (S, T, J).

    `relaxed` drops whole units, lots and set-ups, which leaves a linear program.

    Where supply can fail, pass the `Scenario`. Bare paths meet the failures that `evaluate` plays with seed 0.
    """
    return solve_in_hindsight(instance, paths, Options("perfect-information", solver), relaxed=relaxed)


def solve_in_hindsight(
    instance: Instance, given: Array | Scenario, options: Options, *, relaxed: bool = False, singly: bool = False
) -> Hindsight:
    scenario = Scenario.of(instance, given)
    paths = scenario.demand
    window = whole_horizon(instance, integer=instance.integer and not relaxed)
    has_lots = decides_lots(instance) and not relaxed
    options = replace(options, solves=max(len(paths), options.solves), lots=options.lots if has_lots else "ignored")
    together = 1 if window.integer or has_lots or singly else _TOGETHER
    if options.solver == "gurobi":
        together = 1  # Each path is a model of its own; only the other solvers gain from taking many at once.
    if options.gap is None and not window.integer:
        options = replace(options, gap=gap_for_levels(instance))
    record = SolveRecord()
    parts = list[list[Array]]()
    bounds = []
    for first in range(0, len(paths), together):
        chunk = scenario[first : first + together]
        problem = build_on(window, options, ModelTree.of(chunk, np.full(len(chunk), 1 / len(chunk)), foresight=True))
        solution = problem.solve(window.opening)
        by_period = [
            np.stack([solution[f"{name} {step}"] for step in range(instance.horizon)], axis=1)
            for name in ("started", "arrivals", "sales", "inventory")
        ]
        for step in range(instance.horizon) if has_lots else ():
            by_period[0][:, step] *= problem.placed(solution, step, solution[f"production {step}"]) > 0
        left = solution[f"inventory {instance.horizon}"]
        parts.append([*by_period, left, solution["final value"][:, 0], _earned(solution, len(chunk))])
        record.add(solution)
        bounds.append(solution.answer.bound)
    production, arrivals, sales, inventory, left, salvage, earned = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    production = clean_production(window, production)
    arrivals = arrivals.clip(0)
    final = left.clip(0, instance.inventory_limit)
    carried = np.concatenate([inventory[:, 1:], final[:, None]], axis=1)
    on_order = (instance.on_order.sum(axis=0) + np.cumsum(production - arrivals, axis=1)).clip(0)

    is_last = np.arange(instance.horizon) == instance.horizon - 1
    backlog = (instance.initial_backlog + np.cumsum(paths - sales, axis=1)).clip(0) * instance.backorders
    lost = backlog * is_last[:, None] if instance.backorders else paths - sales
    money = {
        "revenue": (sales * instance.net_price).sum(axis=2),
        "salvage": salvage[:, None] * is_last,
        "production_cost": (arrivals * instance.cost).sum(axis=2),
        "holding_cost": (inventory * instance.holding_cost).sum(axis=2),
        "lost_sale_cost": (lost * instance.lost_sale_cost).sum(axis=2),
        "backorder_cost": (backlog * instance.backorder_cost).sum(axis=2),
    }
    if "setup_cost" in info_keys(instance):
        is_placed = (production > 0) & has_lots
        money["setup_cost"] = np.column_stack(
            [fixed_cost(instance, *each) for each in enumerate(is_placed.swapaxes(0, 1))]
        )
    profit = profit_of(money).sum(axis=1) + earned
    ceiling = profit.copy()
    for first, bound in zip(range(0, len(paths), together), bounds, strict=True):
        if bound is not None:
            rise = bound - profit[first : first + together].mean()
            ceiling[first : first + together] += max(rise, 0.0) if together == 1 else rise
    scrapped = arrivals * (0.0 if scenario.failures is None else 1 - scenario.failures.good_share)
    return Hindsight(production, sales, carried, on_order, backlog, money, profit, record, ceiling, scrapped)


def _earned(solution: Solution, paths: int) -> Array:
    """What an extension adds to each path's profit."""
    if "earned" not in solution.program.constants:
        return np.zeros(paths)
    return solution["earned"][:, 0] + solution.program.constants["earned"]
