"""What a policy's model is, where the user has not said. It follows the plant's size and features.

A short plant without lead times keeps the thesis' forms. docs/policies.md says what each change gains.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from atogym.instance import Instance
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._formulations.window import window_length
from atogym.models._kinds import ModelKind, Objective, Shape
from atogym.models._lots.sizes import decides_lots
from atogym.models._options import LONG_HORIZON, Options, gap_for_levels
from atogym.models._scenarios import is_listed_in_full

_FIRST_ORDER_GAP = 5e-3  # It moves a policy's mean profit by a few parts in 10,000,
_STRUCTURED_ERROR = 1e-5  # and this by a few in a million, for a third fewer steps.
_LOOKAHEAD_WITH_LEAD_TIMES = 2  # Periods beyond the longest lead time.
# In items times periods times paths. A decision of this size takes about as long as the one of `lead-times`.
_ENTRIES = 16_000
_RULE_ENTRIES = 200_000  # A rule is solved only once.
_LEAST_ENTRIES = 2_000  # A smaller model may fit Gurobi's free licence, and is left at that size.
_USUAL_PATHS = 64
_MOST_PATHS = 256
_BRANCHING = {128: (32, 2, 2, 1), 256: (32, 4, 2, 1)}  # By the number of paths.
_LUMPY = 1.0  # Where a product's deviation passes this many times its mean, the tail needs twice the paths.


def leftover_value(instance: Instance) -> str:
    """The `value` of a policy that needs one."""
    is_thesis_like = instance.horizon <= LONG_HORIZON and not instance.lead_time.any()
    return "usage" if _is_plain(instance) and not is_thesis_like else "replacement"


def with_defaults(instance: Instance, kind: ModelKind, given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a policy, which are checked already, with those that suit the plant."""
    chosen: dict[str, Any] = {}
    is_tree = kind.looks_ahead and not kind.rule
    has_short_window = is_tree and instance.lead_time.any() and instance.horizon > LONG_HORIZON
    if has_short_window and "lookahead" not in given:
        chosen = {"lookahead": _LOOKAHEAD_WITH_LEAD_TIMES, "value": leftover_value(instance)}
    lookahead = (chosen | dict(given)).get("lookahead", instance.horizon)
    has_sample = not {"scenarios", "sample", "branching"}.isdisjoint(given) or bool(instance.sample_sizes)
    is_sampled_for_the_mean = kind.objective is Objective.EXPECTED and not kind.is_one_path
    if has_sample or not (instance.has_delays and _is_plain(instance) and is_sampled_for_the_mean):
        return chosen | dict(given)
    if kind.rule and (given.get("sales_rule", "free") != "free" or "threshold" in given):
        return chosen | dict(given)

    is_solved_once = kind.rule is not None and "lookahead" not in given
    paths = _paths(instance, lookahead, _RULE_ENTRIES if is_solved_once else _ENTRIES)
    if paths == _USUAL_PATHS or is_listed_in_full(instance, 1):
        return chosen | dict(given)
    # On a path that does not branch, later orders see the future, and the first ones then hedge too little.
    if kind.shape is Shape.TREE:
        chosen["branching"] = _BRANCHING[paths]
    else:
        chosen["scenarios"] = paths
        if has_short_window and instance.sampler.independent and "formulation" not in given:
            chosen["later_orders"] = "rule"
    return chosen | dict(given)


def for_many_solves(instance: Instance, options: Options) -> Options:
    """A policy's sample errs by more than its solver, so it gives up some digits for speed."""
    gap = options.gap
    if gap is None and not instance.integer:
        gap = max(_FIRST_ORDER_GAP, gap_for_levels(instance) or 0)
    error = _STRUCTURED_ERROR if options.solver == "auto" else None
    return replace(options, gap=gap, error=error, prefer_first_order=True, is_repeated=True)


def _is_plain(instance: Instance) -> bool:
    return has_direct_supply(instance) and not decides_lots(instance) and not instance.integer


def _paths(instance: Instance, lookahead: int, most_entries: int) -> int:
    """As many as the plant's size allows."""
    each = sum(instance.sparse_bom.shape) * min(window_length(instance, lookahead), instance.horizon)
    is_lumpy = (instance.demand_std > _LUMPY * instance.mean_demand).mean() > 0.5
    paths = _USUAL_PATHS
    while _LEAST_ENTRIES < paths * each <= most_entries * (1 + is_lumpy) / 2 and paths < _MOST_PATHS:
        paths *= 2
    return paths
