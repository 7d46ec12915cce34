"""The bound's LP under lead times and backorders. docs/bound.md has the proof."""

from dataclasses import replace
from functools import partial

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._bounds.echelon_supply import EchelonSupply
from atogym.models._bounds.lead_time_demand import Span, Spans
from atogym.models._bounds.means import Means
from atogym.models._formulations.pipeline_and_backlog import below
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._formulations.window import CERTAIN, Window, pick, whole_horizon
from atogym.models._lots.formulation import SetupFrequencies
from atogym.models._options import Options, gap_for_levels
from atogym.solvers import Expression, Model, Program, Session, Solution


def solve_bound_with_windows(
    instance: Instance, spans: Spans, options: Options, *, break_ties: bool = False, with_setups: bool = False
) -> Solution:
    """With `break_ties`, ordering late wins a tie, and the optimum is no longer strictly a bound."""
    lots = SetupFrequencies(np.zeros(len(instance.components))) if with_setups else None
    model = Model(
        partial(
            state_bound_with_windows,
            window=replace(whole_horizon(instance), lots=lots),
            spans=spans,
            break_ties=break_ties,
        ),
        prefer_first_order=True,
    )
    if options.gap is None:
        options = replace(options, gap=gap_for_levels(instance))
    return Session(model, options.solver, options.limits(instance)).solve()


def state_bound_with_windows(program: Program, window: Window, spans: Spans, break_ties: bool) -> None:
    """The means carry the objective and the capacity. Each span of periods then limits the mean sales within it.

    Those sales can use only the supply that was ordered before the demand that they meet was seen.
    """
    instance = window.instance
    means = Means(program, window, spans.mean, spans.most, break_ties)
    if window.lots:
        window.lots.tighten(program, window, ScenarioTree.fan(spans.mean[None], CERTAIN))
    echelon = None if has_direct_supply(instance) else EchelonSupply(program, window, means)
    for index, span in enumerate(spans.spans):
        name = f"span {index}"
        probability = span.tree.probability
        demand = span.tree.paths.sum(axis=1)
        if echelon is None:
            usable, columns = _direct_supply(program, window, means, span, name)
            needs = instance.sparse_bom.T @ pick(columns)
            first_block = ""
        else:
            usable, columns, needs, first_block = echelon.of_span(span, name)

        sales_less_demand = _sales_less_demand(program, window, means, span, name, demand)
        excess = sales_less_demand @ needs - usable
        program.constrain(f"{name} stock", excess, -(demand @ needs), probability, worth=window.stock_worth[columns])
        mean_sales = sum(means.sales[span.first + 1 : span.last + 1], means.sales[span.first])
        program.constrain(
            name,
            sales_less_demand.mean(probability) - mean_sales,
            -probability @ demand,
            CERTAIN,
            equal=True,
            after=first_block,
            worth=window.sales_worth,
        )


def _sales_less_demand(
    program: Program, window: Window, means: Means, span: Span, name: str, demand: Array
) -> Expression:
    """The span's total sales under each of its total demands, less that demand."""
    instance = window.instance
    probability = span.tree.probability
    size = (span.last - span.first + 1) * window.sales_size
    if not instance.backorders:
        return -program.variables(name, probability, size, 0, demand)
    # The unknown is what still waits, whose bound is then a constant.
    most_before = means.most_unmet[span.first - 1] if span.first else instance.initial_backlog
    waiting = program.variables(name, probability, size, within=(0, most_before + demand))
    difference = means.backlog[span.first] - waiting
    program.constrain(f"{name} least", -difference, demand, probability, worth=window.sales_worth)
    return difference


def _direct_supply(program: Program, window: Window, means: Means, span: Span, name: str) -> tuple[Expression, Array]:
    """What the span's sales can use of some components, in each of its outcomes; and which those are.

    A component whose last order precedes the whole span has its mean supply in every outcome. A quicker one's supply
    may follow the demand of the stages before its last order.
    """
    lead_time = window.instance.lead_time
    periods = range(span.first, span.last + 1)
    arrivals = (program.expressions[f"arrivals {period}"] for period in periods[1:])
    supply = sum(arrivals, means.stock[span.first])
    covered = lead_time >= span.last - span.first
    usable = supply * covered
    for stage, (level, start) in enumerate(zip(span.tree.levels, span.stage_starts, strict=True)):
        adapts = (lead_time >= span.last - start) & ~covered
        if adapts.any():
            above = span.tree.levels[stage - 1].probability
            own = f"{name} supply {stage}"
            size = len(periods) * window.stock_size[adapts]
            adapted = program.variables(own, above, size, -np.inf, within=(0, means.most_stock[adapts]))
            difference = adapted.mean(above) - supply @ pick(adapts)
            program.constrain(own, difference, 0, CERTAIN, equal=True, worth=window.stock_worth[adapts])
            usable = usable + adapted @ pick(adapts).T
            covered = covered | adapts
        usable = below(usable, level.parent)
    return usable @ pick(covered), covered
