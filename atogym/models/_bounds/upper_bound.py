"""An upper bound on the expected profit of every policy that does not see the future."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from atogym._core.progress import progress_bars
from atogym._core.validation import choice, flag, number, whole
from atogym.demand import Forecast, History
from atogym.instance import Instance, Source, load
from atogym.models._bounds import by_component, dual_policy, relaxations
from atogym.models._bounds.estimate import LEAST_SAMPLES, Accuracy, Bound, Relaxation, lowest
from atogym.models._bounds.lp import listed_outcomes
from atogym.models._bounds.sample import listed_sample
from atogym.models._bounds.span_trees import Branching, default_branching, given_branching
from atogym.models._failure_scenarios import outcome_count
from atogym.models._lots.sizes import decides_lots
from atogym.models._options import Options
from atogym.models._scenarios import is_listed_in_full
from atogym.solvers import SOLVERS

EXPECTED_INVENTORY = "expected-inventory"
PERFECT_INFORMATION = "perfect-information"
BY_COMPONENT = "by-component"
DUAL_POLICY = "dual-policy"

# Perfect information is estimated in full if a quick trial comes this close.
_TRIAL_PATHS = 50
_TRIAL_MARGIN = 0.02
_FEW_PATHS = 16
_TRIAL_SIZE = 64  # Of a bound by component, or by a dual policy.
_EFFORT_TO_TRAIN = 3.0  # With less, the dual policy learns too little to beat the windows.
_SECONDS_AN_EFFORT = 30.0  # A time limit is turned into sizes at this fixed rate, which leaves a slow machine room.
_MOST_EFFORT = 100.0

_OF_MODEL = "It bounds the model fitted to the history, not real demand."
_FORESIGHT_IS_LOWEST = "Perfect information is the lowest bound on this plant."


def upper_bound(
    instance: Source,
    seed: int = 0,
    *,
    solver: str = "auto",
    scenarios: int | None = None,
    precision: float = 1e-3,
    branching: int | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Bound:
    """Bound the expected profit of every policy that does not see the future.

    Each relaxation that suits the plant is solved on independent samples of demand, and the lowest mean is reported.
    The manual's page on the bound has them all.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    seed
        Seeds the samples.
    solver
        "auto", "gurobi", "highs", "structured" or "first-order".
    scenarios
        The size of each sample. By default, samples grow until the standard error is under `precision` of the value.
    precision
        The standard error to aim for, as a share of the value.
    branching
        Where lead times differ, add trees with this many outcomes for each distinct lead time, in place of those that
        `effort` would size.
    effort
        The work to spend on tightness, from 1 (the default) to 100. It sizes the trees. Above 1, plants with lost sales
        get trees too, or from 3 a dual policy if they are small. 10 takes a minute or two.
    time_limit
        Seconds for all samples. The first-order solver then gives a looser bound, and the exact solvers an error.
        Unless `effort` is given, it is 1 for each 30 seconds.
    progress
        Show the solver's progress on standard error.
    """
    plant = load(instance)
    options = Options("perfect-information", choice("solver", solver, SOLVERS), whole("seed", seed, 0))
    size = None if scenarios is None else whole("scenarios", scenarios)
    seconds = np.inf if time_limit is None else number("time_limit", time_limit, 1e-12)
    work = 1.0
    if time_limit is not None:
        options = replace(options, time_limit=seconds / (LEAST_SAMPLES + 1))
        work = min(seconds / _SECONDS_AN_EFFORT, _MOST_EFFORT)
    if effort is not None:
        work = number("effort", effort, 1, _MOST_EFFORT)
    trees = None if branching is None else given_branching(plant, branching)
    accuracy = Accuracy(size, number("precision", precision, 1e-6, 1), time.monotonic() + seconds)
    with progress_bars(flag("progress", progress), {}):
        return lowest(plant, _relaxations(plant, options, size is None, trees, work), accuracy)


def _relaxations(
    instance: Instance, options: Options, may_list: bool, trees: Branching | None, effort: float
) -> list[Relaxation]:
    """Those that are valid on the plant and may be the lowest, with the likeliest first."""
    note = _OF_MODEL if isinstance(instance.demand, History | Forecast) else ""
    is_independent = instance.sampler.independent or instance.horizon == 1
    is_listed = may_list and listed_sample(instance) is not None
    is_trained = effort >= _EFFORT_TO_TRAIN and dual_policy.suits(instance)
    # Trees make a large model, which is slow on HiGHS. Under lost sales they gain only a few parts in a thousand.
    if trees is None:
        is_worthwhile = instance.backorders and not is_listed and options.solver not in ("gurobi", "highs")
        trees = default_branching(instance, effort) if is_worthwhile or (effort > 1 and not is_trained) else None
    # Gurobi's free licence takes each path of perfect information, but no windows.
    takes_histories = not is_independent and (options.solver != "gurobi" or effort > 1)

    found = []
    if trees or takes_histories:
        solve = relaxations.at_prices(instance, options, trees, effort)
        found.append(Relaxation(EXPECTED_INVENTORY, note, solve, is_costly=True))
    if is_independent:
        found.append(Relaxation(EXPECTED_INVENTORY, note, relaxations.on_means(instance, options), is_listed, margin=0))
    if is_independent and by_component.suits(instance):
        solve = relaxations.by_component(instance, options)
        found.append(Relaxation(BY_COMPONENT, note, solve, is_listed, is_costly=True, trial_size=_TRIAL_SIZE))
    if is_trained:
        solve = relaxations.by_dual_policy(instance, options, effort)
        found.append(Relaxation(DUAL_POLICY, note, solve, is_costly=True, trial_size=_TRIAL_SIZE, margin=_TRIAL_MARGIN))
    takes_lots = decides_lots(instance) and options.solver in ("auto", "gurobi", "highs")
    return found + _with_foresight(instance, options, note, may_list, takes_lots, effort)


def _with_foresight(
    instance: Instance, options: Options, note: str, may_list: bool, takes_lots: bool, effort: float
) -> list[Relaxation]:
    """Pooling inventory across scenarios can be worth more than foresight, as when all stock is made in advance.

    With lots, each path is an integer program, so that is for few paths, or for a user who has asked for more effort.
    """
    relaxation = partial(Relaxation, PERFECT_INFORMATION, f"{_FORESIGHT_IS_LOWEST} {note}".strip())
    is_listed = may_list and is_listed_in_full(instance, instance.horizon)
    with_lots = relaxations.in_hindsight(instance, options, with_lots=True)
    if takes_lots and not instance.demand_std.any() and not instance.has_failures:
        return [relaxation(lambda *_: with_lots(1, 0), is_listed=True)]
    if takes_lots and is_listed and _path_count(instance) <= _FEW_PATHS:
        return [relaxation(with_lots, is_listed=True)]
    found = []
    if instance.horizon > 1:
        solve = relaxations.in_hindsight(instance, options)
        found.append(relaxation(solve, is_listed, margin=_TRIAL_MARGIN, trial_size=_TRIAL_PATHS))
    if takes_lots and instance.has_setups and effort > 1:
        found.append(relaxation(lambda _, number: with_lots(_FEW_PATHS, number), is_costly=True, margin=_TRIAL_MARGIN))
    return found


def _path_count(instance: Instance) -> float:
    """Of a plant whose demand lists its outcomes."""
    return (len(listed_outcomes(instance)[0][1]) * outcome_count(instance)) ** instance.horizon
