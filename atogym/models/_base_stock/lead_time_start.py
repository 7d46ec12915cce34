"""A first `PositionRule` for a plant, from the bound's LP."""

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.lead_time import PositionRule
from atogym.models._bounds.lead_time_demand import Spans, listed_spans, sampled_spans
from atogym.models._bounds.lp_lead_times import solve_bound_with_windows
from atogym.models._formulations.window import clean_production, whole_horizon
from atogym.models._options import Options
from atogym.models._scenarios import paths_for
from atogym.solvers import Solution

_CAP = 2.0  # Deviations of a period's use by which an order may at first exceed the mean one.
_BELOW_COST = 0.99  # A product that just breaks even on its parts should be sold.
_MOST_BALANCING = 2e6  # Periods times lead times times links. Beyond it, balancing would take longer than all the rest.


def first_position_rule(instance: Instance, options: Options, rationing: bool) -> tuple[PositionRule, Solution]:
    """The levels are the LP's mean positions after ordering."""
    spans = base_stock_spans(instance, options)
    solution = solve_bound_with_windows(instance, spans, options, break_ties=True)
    orders, sales = (
        np.vstack([solution[f"{name} {t}"] for t in range(instance.horizon)]) for name in ("production", "sales")
    )
    orders = clean_production(whole_horizon(instance), orders)

    taken = instance.parts_of(spans.mean if instance.backorders else sales)
    opening = instance.initial_inventory + instance.on_order.sum(axis=0) - instance.parts_of(instance.initial_backlog)
    levels = opening + np.cumsum(orders - taken, axis=0) + taken - _discarded(instance, solution)
    need = instance.parts_of(instance.mean_demand)
    spread = instance.parts_of(instance.demand_std)
    cap = np.maximum(orders, need.max(axis=0)) + _CAP * spread.max(axis=0)

    reserve = first_reserve(instance) * rationing
    rule = PositionRule(
        instance, levels, reserve, cap, np.zeros_like(instance.price), *first_balancing(instance, options, levels)
    )
    return rule, solution


def first_reserve(instance: Instance) -> Array:
    """(T, I): where sales are lost, what it costs to replace a unit in the next period, by its cheapest source."""
    reserve = np.zeros_like(instance.cost)
    if not instance.backorders:
        cost = np.full(instance.cost.shape, np.inf)
        np.minimum.at(cost.T, instance.stock_index, instance.cumulative_cost.T)
        reserve[:-1] = _BELOW_COST * (cost[:, instance.stock_index] - instance.holding_cost)[1:].clip(0)
    return reserve


def base_stock_spans(instance: Instance, options: Options) -> Spans:
    spans = listed_spans(instance) if options.scenarios is None and options.sample is None else None
    rng = stream(options.seed, "model", 0)
    return spans or sampled_spans(
        instance, *paths_for(instance, options, instance.sampler.start, instance.horizon, rng)
    )


def _discarded(instance: Instance, solution: Solution) -> Array:
    """(T, I): all that the LP has thrown away before each period."""
    thrown = [solution[f"discarded {period}"][0] for period in range(instance.horizon - 1)]
    return np.cumsum([np.zeros(len(instance.components)), *thrown], axis=0)


def first_balancing(instance: Instance, options: Options, levels: Array) -> tuple[Array, Array, Array, Array]:
    """At first a product's kits are cut, one for one, where its slower parts cover less than the quick ones would."""
    quick = np.unique(instance.lead_time)[:-1]
    is_affordable = instance.horizon * len(quick) * instance.sparse_bom.nnz <= _MOST_BALANCING
    is_defined = not (instance.has_levels or instance.has_sources)  # A cover counts one level's own orders.
    if not (options.tune and options.balance and is_affordable and is_defined):
        quick = quick[:0]
    kits = np.zeros((instance.horizon, len(quick), len(instance.products)))
    for period in range(instance.horizon):
        for place, lead_time in enumerate(quick):
            kits[period, place] = instance.mean_demand[period : period + lead_time + 1].sum(axis=0)
    use = instance.parts_of(kits)
    is_quick = instance.lead_time == quick[:, None]
    cover = np.divide(levels[:, None], use, out=np.zeros_like(use), where=is_quick & (use > 0))
    full_cover = instance.kit_value(cover) / instance.kit_value(1.0 * is_quick).clip(1e-300)
    return quick, use, full_cover, kits
