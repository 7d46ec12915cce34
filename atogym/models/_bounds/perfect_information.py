"""Perfect information: the best that could be done on each demand path, knowing it in advance."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._formulations.window import clean_production, whole_horizon
from atogym.models._options import Options
from atogym.models._problem import build_on
from atogym.solvers import Solution, SolveRecord

_TOGETHER = 50  # Paths in one program.


@dataclass(frozen=True)
class Hindsight:
    """The best plan on each of S paths.

    Each array is (S, T, I) or (S, T, J). `inventory`, `on_order` (in all) and `backlog` are those at a period's end,
    and `money` has the parts of each period's reward (S, T), by their names in `info`. Lots are not imposed.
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


def plan_in_hindsight(instance: Instance, paths: Array, *, solver: str = "auto", relaxed: bool = False) -> Hindsight:
    """The best that could have been done on each demand path (S, T, J). `relaxed` drops the need for whole units."""
    return solve_in_hindsight(instance, paths, Options("perfect-information", solver), relaxed=relaxed)


def solve_in_hindsight(
    instance: Instance, paths: Array, options: Options, *, relaxed: bool = False, singly: bool = False
) -> Hindsight:
    window = whole_horizon(instance, integer=instance.integer and not relaxed)
    together = 1 if window.integer or singly else _TOGETHER
    if options.solver == "gurobi":
        together = 1  # Each path is a model of its own; only the other solvers gain from taking many at once.
    record = SolveRecord()
    parts = list[list[Array]]()
    bounds = []
    for first in range(0, len(paths), together):
        chunk = paths[first : first + together]
        problem = build_on(
            window, options, ScenarioTree.fan(chunk, np.full(len(chunk), 1 / len(chunk)), foresight=True)
        )
        solution = problem.solve(window.opening)
        by_period = [
            np.stack([solution[f"{name} {step}"] for step in range(instance.horizon)], axis=1)
            for name in ("production", "arrivals", "sales", "inventory")
        ]
        parts.append([*by_period, solution["final value"][:, 0], _earned(solution, len(chunk))])
        record.add(solution)
        bounds.append(solution.answer.bound)
    production, arrivals, sales, inventory, salvage, earned = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    production = clean_production(window, production)
    arrivals = arrivals.clip(0)
    final = (inventory[:, -1] + arrivals[:, -1] - instance.parts_of(sales[:, -1])).clip(0, instance.inventory_limit)
    carried = np.concatenate([inventory[:, 1:], final[:, None]], axis=1)
    on_order = (instance.on_order.sum(axis=0) + np.cumsum(production - arrivals, axis=1)).clip(0)

    is_last = np.arange(instance.horizon) == instance.horizon - 1
    backlog = (instance.initial_backlog + np.cumsum(paths - sales, axis=1)).clip(0) * instance.backorders
    lost = backlog * is_last[:, None] if instance.backorders else paths - sales
    costs = {
        "production_cost": (arrivals * instance.cost).sum(axis=2),
        "holding_cost": (inventory * instance.holding_cost).sum(axis=2),
        "lost_sale_cost": (lost * instance.lost_sale_cost).sum(axis=2),
        "backorder_cost": (backlog * instance.backorder_cost).sum(axis=2),
    }
    takings = {"revenue": (sales * instance.net_price).sum(axis=2), "salvage": salvage[:, None] * is_last}
    profit = np.sum(list(takings.values()), axis=(0, 2)) - np.sum(list(costs.values()), axis=(0, 2))
    profit += earned
    ceiling = profit.copy()
    for first, bound in zip(range(0, len(paths), together), bounds, strict=True):
        if bound is not None:
            ceiling[first : first + together] += bound - profit[first : first + together].mean()
    return Hindsight(production, sales, carried, on_order, backlog, takings | costs, profit, record, ceiling)


def _earned(solution: Solution, paths: int) -> Array:
    """What an extension adds to each path's profit."""
    if "earned" not in solution.program.constants:
        return np.zeros(paths)
    return solution["earned"][:, 0] + solution.program.constants["earned"]
