"""The bound's LP under lead times and backorders. docs/bound.md has the proof."""

from dataclasses import replace
from functools import partial

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._bounds.echelon_supply import EchelonSupply, SpanSupply
from atogym.models._bounds.lead_time_demand import Span, Spans
from atogym.models._bounds.links import AS_ROWS, Links
from atogym.models._bounds.means import Means
from atogym.models._formulations.pipeline_and_backlog import below
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._formulations.window import CERTAIN, Window, pick, whole_horizon
from atogym.models._lots.formulation import SetupFrequencies
from atogym.models._options import Options, gap_for_levels
from atogym.solvers import Expression, Model, Program, Session, Solution


def solve_bound_with_windows(
    instance: Instance,
    spans: Spans,
    options: Options,
    *,
    break_ties: bool = False,
    with_setups: bool = False,
    links: Links = AS_ROWS,
) -> Solution:
    """With `break_ties`, ordering late wins a tie, and the optimum is no longer strictly a bound."""
    lots = SetupFrequencies(np.zeros(len(instance.components))) if with_setups else None
    model = Model(
        partial(
            state_bound_with_windows,
            window=replace(whole_horizon(instance), lots=lots),
            spans=spans,
            break_ties=break_ties,
            links=links,
        ),
        prefer_first_order=True,
    )
    if options.gap is None:
        options = replace(options, gap=gap_for_levels(instance))
    return Session(model, options.solver, options.limits(instance)).solve()


def state_bound_with_windows(
    program: Program, window: Window, spans: Spans, break_ties: bool, links: Links = AS_ROWS
) -> None:
    """The means carry the objective and the capacity. Each span of periods then limits the mean sales within it.

    Those sales can use only the supply that was ordered before the demand that they meet was seen.
    """
    instance = window.instance
    means = Means(program, window, spans.mean, spans.most, break_ties)
    if window.lots and instance.sampler.independent:
        window.lots.tighten(program, window, ScenarioTree.fan(spans.mean[None], CERTAIN))
    if links.prices is not None:  # Prices that are a little off would make it pay to hold any amount.
        program.enforce_within()
    echelon = None if has_direct_supply(instance) else EchelonSupply(program, window, means, links)
    for index, span in enumerate(spans.spans):
        name = f"span {index}"
        probability = span.tree.probability
        demand = span.tree.paths.sum(axis=1)
        supply = echelon.of_span(span, name) if echelon else _direct_supply(program, window, means, span, name, links)
        usable = (
            supply.usable if span.before is None else _by_history(program, window, means, span, name, supply, links)
        )
        if supply.expedited is not None:
            usable = usable + supply.expedited

        sales_less_demand = _sales_less_demand(program, window, means, span, name, demand)
        excess = sales_less_demand @ supply.needs - usable
        worth = window.stock_worth[supply.columns]
        program.constrain(f"{name} stock", excess, -(demand @ supply.needs), probability, worth=worth)

        mean_sales = sum(means.sales[span.first + 1 : span.last + 1], means.sales[span.first])
        mean_demand = spans.mean[span.first : span.last + 1].sum(axis=0)
        excess = sales_less_demand.mean(probability) - mean_sales
        links.sales(program, name, excess, -mean_demand, window.sales_worth, after=supply.block)
        luck = probability @ demand - mean_demand
        links.take_out_luck(program, f"{name} stock", -(luck @ supply.needs))
        links.take_out_luck(program, f"{name} least", luck)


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
    if span.before is not None:
        most = instance.initial_backlog + span.before[span.tree.levels[1].parent] + demand
        return means.backlog[span.first] - program.variables(name, probability, size, 0, most)
    most_before = means.most_unmet[span.first - 1] if span.first else instance.initial_backlog
    waiting = program.variables(name, probability, size, within=(0, most_before + demand))
    difference = means.backlog[span.first] - waiting
    program.constrain(f"{name} least", -difference, demand, probability, worth=window.sales_worth)
    return difference


def _direct_supply(program: Program, window: Window, means: Means, span: Span, name: str, links: Links) -> SpanSupply:
    """What the span's sales can use of some components, in each of its outcomes.

    A component whose last order precedes the whole span has its mean supply in every outcome. A quicker one's supply
    may follow the demand of the stages before its last order.
    """
    lead_time = window.instance.lead_time
    periods = range(span.first, span.last + 1)
    arrivals = (program.expressions[f"arrivals {period}"] for period in periods[1:])
    supply = sum(arrivals, means.stock[span.first])
    covered = lead_time >= span.last - span.first
    usable = supply * covered
    for stage, start in enumerate(span.stage_starts[1:], 1):
        adapts = (lead_time >= span.last - start) & ~covered
        if adapts.any():
            above = span.tree.levels[stage - 1].probability
            own = f"{name} supply {stage}"
            size = len(periods) * window.stock_size[adapts]
            adapted = program.variables(own, above, size, -np.inf, within=(0, means.most_stock[adapts]))
            links.supply(program, own, adapted.mean(above) - supply @ pick(adapts), window.stock_worth[adapts])
            usable = usable + adapted @ pick(adapts).T
            covered = covered | adapts
        usable = below(usable, span.tree.levels[stage].parent)
    return SpanSupply(usable @ pick(covered), covered, window.instance.sparse_bom.T @ pick(covered))


def _by_history(
    program: Program, window: Window, means: Means, span: Span, name: str, supply: SpanSupply, links: Links
) -> Expression:
    """The usable supply where it may follow the history. The unknown is what the waiting orders leave of it."""
    instance = window.instance
    assert span.before is not None
    histories, outcomes = span.tree.levels
    own = f"{name} by history"
    size = (span.last - span.first + 1) * window.stock_size[supply.columns]
    least = -((instance.initial_backlog + span.before) @ supply.needs) * instance.backorders
    most = outcomes.demand.max(axis=0) @ supply.needs + size
    free = program.variables(own, histories.probability, size, least, within=(least, most))
    promised = means.backlog[span.first] @ supply.needs
    excess = free.mean(histories.probability) + promised - supply.usable
    links.supply(program, own, excess, window.stock_worth[supply.columns])
    return below(free, outcomes.parent) + promised
