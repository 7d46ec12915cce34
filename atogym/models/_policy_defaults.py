"""What a policy's model is, where the user has not said. It follows the plant's size and features.

A short plant without lead times keeps the thesis' forms. docs/policies.md says what each change gains.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from atogym.instance import Instance
from atogym.models._failure_scenarios import outcome_count
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._formulations.window import window_length
from atogym.models._kinds import ModelKind, Objective, Shape
from atogym.models._lots.sizes import decides_lots, lot_sizes
from atogym.models._options import LONG_HORIZON, Options, gap_for_levels
from atogym.models._scenarios import is_listed_in_full

_FIRST_ORDER_GAP = 5e-3  # It moves a policy's mean profit by a few parts in 10,000,
_STRUCTURED_ERROR = 1e-5  # and this by a few in a million, for a third fewer steps.
_LOOKAHEAD_WITH_LEAD_TIMES = 2  # Periods beyond the longest lead time.
# In items times periods times paths. A decision of this size takes about as long as the one of `lead-times`.
_ENTRIES = 16_000
_RULE_ENTRIES = 200_000  # A rule is solved only once.
_LEAST_ENTRIES = 2_000  # A smaller model may fit Gurobi's free licence, and is left at that size.
_SALES_ENTRIES = 700  # Up to here, a second integer program in each period takes some hundredths of a second.
_USUAL_PATHS = 64
_MOST_PATHS = 256
_BRANCHING = {128: (32, 2, 2, 1), 256: (32, 4, 2, 1)}  # By the number of paths.
_LUMPY = 1.0  # Where a product's deviation passes this many times its mean, the tail needs twice the paths.


def with_defaults(instance: Instance, kind: ModelKind, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a policy: those given, and the others that suit the plant."""
    options = dict(given)
    is_long = instance.horizon > LONG_HORIZON
    has_lead_times = instance.lead_time.any()
    has_short_window = kind.looks_ahead and not kind.rule and has_lead_times and is_long and "lookahead" not in given
    if has_short_window:
        options = {"lookahead": _LOOKAHEAD_WITH_LEAD_TIMES, "value": "replacement"} | options
    if not has_direct_supply(instance) or decides_lots(instance) or instance.integer:
        return options
    if options.get("value") == "replacement" and not kind.rule and (is_long or has_lead_times):
        options.setdefault("by_usage", True)
    paths = _paths(instance, kind, options)
    if paths == _USUAL_PATHS:
        return options
    # On a path that does not branch, later orders see the future, and the first ones then hedge too little.
    if kind.shape is Shape.TREE:
        return options | {"branching": _BRANCHING[paths]}
    if has_short_window and "formulation" not in given:
        options.setdefault("later_orders", "rule")
    return options | {"scenarios": paths}


def saves_lots_for_dearer_products(instance: Instance, options: Options) -> bool:
    """Whether `multistage` chooses its sales because a lot may be the last, and the plant is small enough to be exact.

    Its orders then count on holding shared components back, which assembly alone would not do.
    """
    has_own_view = options.rationing or options.extend or options.lookahead or options.horizon == "rolling"
    if options.kind.shape is not Shape.TREE or has_own_view or not decides_lots(instance) or instance.horizon == 1:
        return False
    outcomes = instance.sampler.outcomes(0)
    if outcomes is None or not is_listed_in_full(instance, instance.horizon):
        return False
    paths = (len(outcomes[1]) * outcome_count(instance)) ** instance.horizon
    is_shared = (lot_sizes(instance).requirements > 0).sum(axis=1) > 1
    return bool(is_shared.any() and paths * instance.horizon * sum(instance.sparse_bom.shape) <= _SALES_ENTRIES)


def for_many_solves(instance: Instance, options: Options) -> Options:
    """A policy's sample errs by more than its solver, so it gives up some digits for speed."""
    gap = options.gap
    if gap is None and not instance.integer:
        gap = max(_FIRST_ORDER_GAP, gap_for_levels(instance) or 0)
    error = _STRUCTURED_ERROR if options.solver == "auto" else None
    return replace(options, gap=gap, error=error, prefer_first_order=True, is_repeated=True)


def _paths(instance: Instance, kind: ModelKind, options: Mapping[str, Any]) -> int:
    """As many as the plant's size allows. The usual number leaves the sample to the model."""
    has_sample = not {"scenarios", "sample", "branching"}.isdisjoint(options) or bool(instance.sample_sizes)
    has_sales_rule = options.get("sales_rule", "free") != "free" or "threshold" in options
    gains_by_more = kind.objective is Objective.EXPECTED and not kind.is_one_path and not has_sales_rule
    if has_sample or not gains_by_more or not instance.has_delays or is_listed_in_full(instance, 1):
        return _USUAL_PATHS
    most_entries = _RULE_ENTRIES if kind.rule and "lookahead" not in options else _ENTRIES
    periods = min(window_length(instance, options.get("lookahead", instance.horizon)), instance.horizon)
    each = sum(instance.sparse_bom.shape) * periods
    is_lumpy = (instance.demand_std > _LUMPY * instance.mean_demand).mean() > 0.5
    paths = _USUAL_PATHS
    while _LEAST_ENTRIES < paths * each <= most_entries * (1 + is_lumpy) / 2 and paths < _MOST_PATHS:
        paths *= 2
    return paths
