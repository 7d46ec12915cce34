"""The bound that a benchmark is scored against."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from atogym._core.errors import InputError, SolverError
from atogym._core.validation import Array, number
from atogym.instance import Instance
from atogym.models import Bound, control_variates, plan_in_hindsight, upper_bound
from atogym.runner._statistics.intervals import Estimate, controlled_mean, mean, paired_share, share
from atogym.runner._statistics.tail_correction import Unseen
from atogym.simulation import Scenario

Score = Callable[[Array, Unseen], Estimate]

_SMALL = 2000  # Up to this many rows, HiGHS is quick, and its answer is a vertex, as Gurobi's is.
_MANY_ITEMS = 150  # Components and products, from which the structured solver takes minutes.
# About the sizes of their samples.
_BOUND_SCENARIOS = 256
_CONTROL_SCENARIOS = 32


def is_in_costs(instance: Instance) -> bool:
    """Whether nothing has a price, so that results are told as costs."""
    return not instance.price.any()


def given_bound(bound: Any, instance: Instance) -> Bound | None:
    """The user's own, if `bound` is more than a flag. On a plant without prices, a number above zero is a cost."""
    if isinstance(bound, Bound):
        check_bound(bound, instance)
        return bound
    if bound is None or isinstance(bound, bool | np.bool_) or (type(bound) is int and bound in (0, 1)):
        return None
    value = number("bound", bound, -np.inf)
    return Bound(-abs(value) if is_in_costs(instance) else value, 0.0, "given")


def against(instance: Instance, bound: Bound) -> Score:
    """Scores that rest on the profits alone."""
    return lambda profits, unseen: _share(instance, mean(profits, unseen), bound)


def _share(instance: Instance, profit: Estimate, bound: Bound) -> Estimate:
    """Profit as a percentage of the bound, or on a plant without prices, cost as one of the least cost."""
    if is_in_costs(instance):
        return share(profit.negated(), -bound.value, bound.stderr, bound.samples)
    return share(profit, bound.value, bound.stderr, bound.samples)


def check_bound(bound: Bound, instance: Instance) -> None:
    """Refuse a bound that was computed for another plant. One that names no plant is taken on trust."""
    if bound.plant is not None and (differing := instance.differences(bound.plant)):
        raise InputError(
            f"bound was computed for a plant that differs from this one in {', '.join(differing)}; leave it out, or "
            "pass dataclasses.replace(bound, plant=None) to score against it all the same."
        )


def scoring(
    instance: Instance, demand: Array, is_replay: bool, seed: int, given: Bound | None, solver: str
) -> tuple[Bound, Score]:
    """The bound, and the function that turns a policy's profits into a percentage of it.

    The bound is the optimum of a linear program, so a score means the same whichever solver finds it. `solver` only
    decides whether Gurobi may be asked.
    """
    listed = instance.sampler.outcomes(0)
    solved = partial(_solved, instance, solver)
    is_independent = instance.sampler.independent or instance.horizon == 1
    has_windows = is_independent or bool(getattr(instance.demand, "autocorrelation", None))
    if given is None and (is_replay or not has_windows):
        best = solved(
            partial(plan_in_hindsight, instance, Scenario.seeded(instance, demand, seed), relaxed=True), len(demand)
        )
        reason = "The paths are replayed" if is_replay else "Demand is not independent from period to period"
        note = f"{reason}, so the tight bound does not apply."
        value, stderr = mean(best.ceiling)[:2]
        stderr = float(np.nan_to_num(stderr))
        used = best.record.solver
        bound = Bound(
            value, stderr, "perfect-information", used, note, len(demand), instance.signature, best.record.gap
        )
        sign = -1 if is_in_costs(instance) else 1
        return bound, lambda profits, unseen: paired_share(sign * profits, sign * best.ceiling, unseen)
    find_bound = partial(_remembered if instance.sampler.is_built_in else upper_bound, instance)
    bound = given or solved(find_bound, len(listed[0]) if listed else _BOUND_SCENARIOS)
    if is_replay or not is_independent:
        return bound, against(instance, bound)
    controls, doubt = solved(partial(control_variates, instance, demand, seed), _CONTROL_SCENARIOS)
    return bound, lambda profits, unseen: _share(instance, controlled_mean(profits, controls, doubt, unseen), bound)


def _solved(instance: Instance, solver: str, solve: Callable[..., Any], scenarios: int) -> Any:
    """Never by the named solver alone: HiGHS is slow on a large bound, and Gurobi's free licence refuses it."""
    if solver in ("auto", "gurobi"):
        return solve(solver="auto")
    first = "structured"
    second = "highs"
    if scenarios * instance.horizon * len(instance.components) <= _SMALL:
        first = "highs"
        second = "structured"
    elif solver == "first-order" or instance.lead_time.any() or sum(instance.sparse_bom.shape) > _MANY_ITEMS:
        first = "first-order"
        second = "structured"
    try:
        return solve(solver=first)
    except SolverError:
        return solve(solver=second)


_remembered = lru_cache(maxsize=8)(upper_bound)
