"""The best plan for mean demand, from which an `EchelonRule` starts.

It says which products are worth their machine time, which sources are used, and what is made ahead of a season.
"""

from dataclasses import dataclass, replace

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.layout import layout_of
from atogym.models._formulations.window import whole_horizon
from atogym.models._options import Options
from atogym.models._problem import Problem, build
from atogym.simulation import State, economic_cover
from atogym.solvers import Solution

_MOST_FOR_SIMPLEX = 100_000  # Periods times components. One path has no tree for the other solvers to exploit.
_TIE = 1e-4  # Of its cost and holding cost: added to a component's cost, so that nothing is made for no gain.
_PROHIBITIVE = 10.0  # Times all that a component's products earn: the cost of a way to get it that never delivers.


@dataclass(frozen=True)
class MeanPlan:
    """Arrays are by period. A position is that of `Positions`.

    Attributes
    ----------
    orders, sales
        (T, I) and (T, J).
    position
        (T, I): after the period's order.
    unneeded
        (T, I): the opening stock in that position that is still left when the period's order would arrive.
    flow
        (T, I): what leaves the position before the next period's order.
    """

    solution: Solution
    orders: Array
    sales: Array
    position: Array
    unneeded: Array
    flow: Array


def mean_problem(instance: Instance, options: Options, demand: Array) -> Problem:
    """The model of a plant on the one path `demand` (T, J)."""
    own = Options("expected-value", sample=demand[None], probabilities=np.ones(1))
    is_small = options.solver == "auto" and instance.cost.size <= _MOST_FOR_SIMPLEX
    own = replace(own, solver="highs" if is_small else options.solver, time_limit=options.time_limit, gap=options.gap)
    return build(whole_horizon(instance, integer=instance.integer), own, stream(options.seed, "model", 0))


def fluid_instance(instance: Instance) -> Instance:
    """The plant with mean yields and machine time, no lots, and each set-up spread over an economic order."""
    layout = layout_of(instance)
    use = gross_use(instance, instance.parts_of(instance.mean_demand.mean(axis=0)))[instance.stock_index]
    lot = np.maximum(use * economic_cover(instance).clip(1), layout.lots.smallest)
    per_unit = np.divide(1, lot, out=np.zeros_like(lot), where=lot > 0)
    order_cost = (instance.order_cost / layout.supplied.sum(axis=1).clip(1)) @ layout.supplied
    at_stake = (instance.net_price + instance.lost_sale_cost + instance.horizon * instance.backorder_cost).max()
    never_arrives = instance.delay_probability == 1
    cost = instance.cost + (instance.setup_cost + order_cost) * per_unit
    size = (cost + instance.holding_cost).mean(axis=0)
    cost = cost + _TIE * np.where(size > 0, size, size.max() or at_stake)
    changes = {}
    if instance.machines:
        changes = {
            "processing_time": instance.processing_time + instance.setup_time * per_unit,
            "capacity": instance.capacity * (1 - instance.breakdown_probability),
            "setup_time": 0.0,
            "breakdown_probability": 0.0,
        }
    return instance.replace(
        cost=cost + _PROHIBITIVE * at_stake * never_arrives,
        integer=False,
        min_order=0.0,
        order_multiple=0.0,
        setup_cost=0.0,
        order_cost=0.0,
        yield_std=0.0,
        delay_probability=0.0,
        **changes,
    )


def gross_use(instance: Instance, direct: Array, share: Array | None = None) -> Array:
    """(..., I): the good units that `direct` use takes of each stock, if each way to it gets that `share` (I,)."""
    if not instance.has_levels:
        return direct
    if not instance.has_sources and (instance.yield_mean == 1).all():
        return instance.echelon(direct)
    if share is None:
        share = 1 / np.bincount(instance.stock_index)[instance.stock_index]
    use = direct
    for _ in range(instance.level.max()):
        use = direct + instance.inputs_of(use[..., instance.stock_index] * share / instance.yield_mean)
    return use


def mean_plan(instance: Instance, problem: Problem) -> MeanPlan:
    """Solve a `mean_problem`, and read its plan in the positions of `instance`."""
    solution = problem.solve(problem.window.opening)
    periods = instance.horizon
    orders = problem.schedule(solution)
    sales = np.vstack([solution[f"sales {period}"] for period in range(periods)]).clip(0)
    inventory = np.vstack([solution[f"inventory {period}"] for period in range(periods + 1)]).clip(0)
    unmet = np.cumsum(problem.tree.paths[0] - sales, axis=0)
    backlog = instance.initial_backlog + np.vstack([0 * unmet[:1], unmet[:-1]]) * instance.backorders

    columns = np.arange(len(instance.components))
    rows = len(instance.on_order)
    due = np.zeros((periods + rows + 1, len(columns)))
    due[:rows] = instance.on_order
    on_order = np.empty((periods, rows, len(columns)))
    for period in range(periods):
        on_order[period] = due[period : period + rows]
        due[period + instance.lead_time, columns] += orders[period]

    positions = layout_of(instance).positions
    every_period = State(0, inventory[:-1], on_order, backlog, np.zeros((periods, 0, 0)), instance.backorders)
    before = positions.of(every_period) + positions.ordered_before(orders)
    position = before + orders * instance.yield_mean
    flow = np.vstack([position[:-1] - before[1:], np.zeros(len(columns))])

    arrival = np.minimum(np.arange(periods)[:, None] + instance.lead_time, periods - 1)
    due[:rows] -= instance.on_order
    is_replenished = instance.pooled(np.cumsum(due[:periods] > 1e-9 * orders.max(axis=0), axis=0)) > 0
    unneeded = (inventory[1:] * ~is_replenished)[arrival, instance.stock_index]
    return MeanPlan(solution, orders, sales, position, unneeded, flow)
