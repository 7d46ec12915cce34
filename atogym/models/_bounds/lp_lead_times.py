"""The bound's LP under lead times and backorders. docs/bound.md has the proof."""

from functools import partial

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._bounds.lead_time_demand import Span, Spans
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.pipeline_and_backlog import Pipeline, below
from atogym.models._formulations.window import CERTAIN, Window, pick, whole_horizon
from atogym.models._options import Options
from atogym.solvers import Expression, Model, Program, Session, Solution


def solve_bound_with_windows(
    instance: Instance, spans: Spans, options: Options, *, break_ties: bool = False
) -> Solution:
    """With `break_ties`, ordering late wins a tie, and the optimum is no longer strictly a bound."""
    model = Model(
        partial(state_bound_with_windows, window=whole_horizon(instance), spans=spans, break_ties=break_ties),
        prefer_first_order=True,
    )
    return Session(model, options.solver, options.limits(instance)).solve()


def state_bound_with_windows(program: Program, window: Window, spans: Spans, break_ties: bool) -> None:
    """The means carry the objective and the capacity. Each span of periods then limits the mean sales within it."""
    means = _Means(program, window, spans, break_ties)
    _limit_orders(program, window, spans.most)
    for index, span in enumerate(spans.spans):
        _limit_sales(program, window, means, span, f"span {index}")


class _Means:
    """The mean of each period's opening inventory, arrivals, sales and opening backlog, as lists of expressions."""

    def __init__(self, program: Program, window: Window, spans: Spans, break_ties: bool) -> None:
        plant = window.instance
        profit = Expected(program)
        limited = np.isfinite(window.instance.inventory_limit)
        self.inventory = [program.parameter("inventory", window.inventory)]
        self.backlog = [program.parameter("backlog", plant.initial_backlog)]
        self.arrivals = list[Expression]()
        self.sales = list[Expression]()
        pipeline = Pipeline(program, window)
        self.most_stock = window.most_stock(spans.most)
        self.most_unmet = plant.initial_backlog + spans.mean.cumsum(axis=0) if plant.backorders else spans.mean
        for period, demand in enumerate(spans.mean):
            is_last = period == plant.horizon - 1
            inventory = self.inventory[period]
            pipeline.place(period, 0.0 * inventory)
            arrivals = self._arrivals(program, window, period, pipeline.arrivals(period))
            holding, tie = window.holding_cost(period)
            profit.hold(inventory, (holding, tie * break_ties), CERTAIN)
            program.earn(arrivals, -plant.cost[period], CERTAIN)

            unmet = program.variables(
                f"unmet {period}", CERTAIN, window.sales_size, -np.inf, within=(0, self.most_unmet[period])
            )
            sales = self.backlog[period] + program.parameter(f"mean demand {period}", demand) - unmet
            program.earn(program.name(f"sales {period}", sales), plant.net_price[period], CERTAIN)
            if plant.backorders:
                program.constrain(f"least sales {period}", -sales, 0, CERTAIN, worth=window.sales_worth)
                program.earn(unmet, -plant.backorder_cost[period], CERTAIN)
            if is_last or not plant.backorders:
                program.earn(unmet, -plant.lost_sale_cost[period], CERTAIN)
            self.sales.append(sales)
            self.backlog.append(unmet * float(plant.backorders))

            left = inventory + arrivals - sales @ plant.sparse_bom.T
            self.inventory.append(window.carry(program, period, left, CERTAIN) if limited.any() else left)
            program.name(f"discarded {period}", left - self.inventory[-1])
        program.earn(self.inventory[-1], plant.salvage_value, CERTAIN)
        profit.close()

    def _arrivals(self, program: Program, window: Window, period: int, scheduled: Expression) -> Expression:
        """The unknown is the stock after them, for each part that an order can reach by then."""
        reached = window.instance.lead_time <= period
        stock = program.variables(
            f"stock {period}", CERTAIN, window.stock_size[reached], -np.inf, within=(0, self.most_stock[reached])
        )
        ordered = stock - (self.inventory[period] + scheduled) @ pick(reached)
        program.constrain(f"least order {period}", -ordered, 0, CERTAIN, worth=window.stock_worth[reached])
        ordered = program.name(f"ordered for {period}", ordered @ pick(reached).T)
        self.arrivals.append(scheduled + ordered)
        return self.arrivals[-1]


def _limit_orders(program: Program, window: Window, most_demand: Array) -> None:
    plant = window.instance
    for period in range(plant.horizon):
        production = 0.0 * program.expressions["inventory"]
        for lead_time in np.unique(plant.lead_time[window.can_order(period)]).tolist():
            production += program.expressions[f"ordered for {period + lead_time}"] * (plant.lead_time == lead_time)
        window.limit_production(program, period, production, CERTAIN, most_demand)


def _limit_sales(program: Program, window: Window, means: _Means, span: Span, name: str) -> None:
    """Sales over the span can use only the supply that was ordered before the demand that they meet was seen.

    A part whose last order precedes the whole span has its mean supply in every outcome. A quicker part's supply may
    follow the demand of the stages before its last order.
    """
    plant = window.instance
    periods = range(span.first, span.last + 1)
    supply = sum((means.arrivals[period] for period in periods), means.inventory[span.first])
    mean_sales = sum((means.sales[period] for period in periods[1:]), means.sales[span.first])
    tree: ScenarioTree = span.tree
    covered = plant.lead_time >= span.last - span.first
    usable = supply * covered
    demand = np.zeros((1, len(plant.products)))
    for stage, (level, start) in enumerate(zip(tree.levels, span.stage_starts, strict=True)):
        adapts = (plant.lead_time >= span.last - start) & ~covered
        if adapts.any():
            above = tree.levels[stage - 1].probability
            own = f"{name} supply {stage}"
            adapted = program.variables(
                own, above, len(periods) * window.stock_size[adapts], -np.inf, within=(0, means.most_stock[adapts])
            )
            program.constrain(
                own,
                adapted.mean(above) - supply @ pick(adapts),
                0,
                CERTAIN,
                equal=True,
                worth=window.stock_worth[adapts],
            )
            usable = usable + adapted @ pick(adapts).T
            covered = covered | adapts
        usable = below(usable, level.parent)
        demand = demand[level.parent] + level.demand

    probability = tree.probability
    size = len(periods) * window.sales_size
    opening = means.backlog[span.first]
    if plant.backorders:  # The unknown is what still waits, whose bound is then a constant.
        most_before = means.most_unmet[span.first - 1] if span.first else plant.initial_backlog
        waiting = program.variables(name, probability, size, within=(0, most_before + demand))
        sales_less_demand = opening - waiting
        program.constrain(f"{name} least", -sales_less_demand, demand, probability, worth=window.sales_worth)
    else:
        sales_less_demand = -program.variables(name, probability, size, 0, demand)
    used = sales_less_demand @ plant.sparse_bom.T
    program.constrain(
        f"{name} stock",
        (used - usable) @ pick(covered),
        -plant.parts_of(demand)[:, covered],
        probability,
        worth=window.stock_worth[covered],
    )
    program.constrain(
        name,
        sales_less_demand.mean(probability) - mean_sales,
        -probability @ demand,
        CERTAIN,
        equal=True,
        worth=window.sales_worth,
    )
