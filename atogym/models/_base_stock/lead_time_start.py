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


def first_position_rule(plant: Instance, options: Options, rationing: bool) -> tuple[PositionRule, Solution]:
    """The levels are the LP's mean positions after ordering."""
    spans = base_stock_spans(plant, options)
    solution = solve_bound_with_windows(plant, spans, options, break_ties=True)
    orders, sales = (
        np.vstack([solution[f"{name} {t}"] for t in range(plant.horizon)]) for name in ("production", "sales")
    )
    orders = clean_production(whole_horizon(plant), orders)

    taken = plant.parts_of(spans.mean if plant.backorders else sales)
    opening = plant.initial_inventory + plant.on_order.sum(axis=0) - plant.parts_of(plant.initial_backlog)
    levels = opening + np.cumsum(orders - taken, axis=0) + taken - _discarded(plant, solution)
    need = plant.parts_of(plant.mean_demand)
    spread = plant.parts_of(plant.demand_std)
    cap = np.maximum(orders, need.max(axis=0)) + _CAP * spread.max(axis=0)

    reserve = np.zeros_like(levels)
    if rationing and not plant.backorders:
        reserve[:-1] = _BELOW_COST * (plant.cost - plant.holding_cost)[1:].clip(0)
    rule = PositionRule(
        plant, levels, reserve, cap, np.zeros_like(plant.price), *_first_balancing(plant, options, levels)
    )
    return rule, solution


def base_stock_spans(plant: Instance, options: Options) -> Spans:
    spans = listed_spans(plant) if options.scenarios is None and options.sample is None else None
    rng = stream(options.seed, "model", 0)
    return spans or sampled_spans(plant, *paths_for(plant, options, plant.sampler.start, plant.horizon, rng))


def _discarded(plant: Instance, solution: Solution) -> Array:
    """(T, I): all that the LP has thrown away before each period."""
    thrown = [solution[f"discarded {period}"][0] for period in range(plant.horizon - 1)]
    return np.cumsum([np.zeros(len(plant.components)), *thrown], axis=0)


def _first_balancing(plant: Instance, options: Options, levels: Array) -> tuple[Array, Array, Array, Array]:
    """At first a product's kits are cut, one for one, where its slower parts cover less than the quick ones would."""
    quick = np.unique(plant.lead_time)[:-1]
    if not (options.tune and options.balance) or plant.horizon * len(quick) * plant.sparse_bom.nnz > _MOST_BALANCING:
        quick = quick[:0]
    kits = np.zeros((plant.horizon, len(quick), len(plant.products)))
    for period in range(plant.horizon):
        for place, lead_time in enumerate(quick):
            kits[period, place] = plant.mean_demand[period : period + lead_time + 1].sum(axis=0)
    use = plant.parts_of(kits)
    is_quick = plant.lead_time == quick[:, None]
    cover = np.divide(levels[:, None], use, out=np.zeros_like(use), where=is_quick & (use > 0))
    full_cover = plant.kit_value(cover) / plant.kit_value(1.0 * is_quick).clip(1e-300)
    return quick, use, full_cover, kits
