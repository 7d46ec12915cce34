"""Playing one policy on one task of a suite."""

import contextlib
import inspect
import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym._io.spec_strings import split_spec
from atogym.instance import Instance
from atogym.networks import ALGORITHMS
from atogym.policies import POLICIES, BatchPolicy, Gradient, Learned, SteadyForm
from atogym.runner import (
    Conditions,
    Estimate,
    Rollout,
    acts_on_batches,
    first_parameter,
    is_factory,
    is_quick,
    make_player,
    play,
    seed_global_generators,
    showing_period,
)
from atogym.simulation import Cycle, State
from atogym.solvers import SolveRecord
from atogym.studies._files_read import files_read
from atogym.studies._sources import Source
from atogym.studies._suite_scores import mean_cost, mean_profit
from atogym.studies._tasks import Task

_PLAYED_TOGETHER = 2000  # Episodes. It limits the memory that their totals take.


class Played(NamedTuple):
    """The figures of a row of results, or only its `error`. On a task of profit, each episode's is in `profits`."""

    figures: dict[str, Any]
    profits: Array | None = None


def play_entry(task: Task, source: Source, solver: str, episodes: int | None) -> dict[str, Any]:
    return play_task(task, source, solver, episodes).figures


def play_task(task: Task, source: Source, solver: str, episodes: int | None) -> Played:
    plant = task.instance()
    conditions = task.conditions(plant)
    seed_global_generators(task.seed)
    with files_read(source) as reads, source.unpacked() as entry:
        player, training_seconds = _prepared(entry, plant, solver, conditions)
        scenario = task.scenario(plant, episodes or (task.episodes if is_quick(player) else task.slow_episodes))
        parts = []
        seconds = 0.0
        record = SolveRecord()
        for first in range(0, len(scenario), _PLAYED_TOGETHER):
            rollout = play(plant, player, scenario[first : first + _PLAYED_TOGETHER], first, conditions=conditions)
            if rollout.error:
                return Played({"error": rollout.error})
            parts.append(rollout.rewards)
            seconds += rollout.seconds
            record.merge(rollout.record)
    rewards = np.concatenate(parts)
    figures = {"episodes": len(scenario), "solver": record.solver, "training_seconds": training_seconds}
    figures |= {"seconds_per_decision": seconds / rewards.size, "time_limits": record.time_limits}
    figures |= {"error": "", "reads": reads}
    if task.scored:
        return Played(score_figures(mean_cost(task, plant, scenario, -rewards)) | figures)
    profits = rewards.sum(axis=1)
    return Played(score_figures(mean_profit(task, plant, scenario.demand, profits)) | figures, profits)


def score_figures(estimate: Estimate) -> dict[str, Any]:
    return {"score": estimate.value, "score_low": estimate.interval[0], "score_high": estimate.interval[1]}


def _prepared(entry: Any, plant: Instance, solver: str, conditions: Conditions) -> tuple[Any, float]:
    """The policy, and the processor seconds of building, fitting or training it."""
    started = time.process_time()
    if conditions.long_run is None:
        player = make_player(_as_policy_or_factory(entry, plant), plant, solver)
    else:
        player = _for_continuing(entry, conditions.long_run.cycle, solver)
    policy = player.policy if isinstance(player, SteadyForm) else player
    if isinstance(policy, Learned | Gradient) and "seconds" in policy.recipe:
        return player, policy.recipe["seconds"]
    if _is_built_in(policy) and not isinstance(policy, Learned):  # It is fitted on first use.
        policy.act_batch(State.initial(policy.instance).observation())
    return player, time.process_time() - started


def _for_continuing(entry: Any, cycle: Cycle, solver: str) -> Any:
    """A policy's steady form. One that has none is shown the same period throughout, far from either end."""
    name = split_spec(entry)[0] if isinstance(entry, str) else ""
    if name.endswith(".npz") or (name in POLICIES and name not in ALGORITHMS):
        is_made_here = False
    else:
        entry = _as_policy_or_factory(entry, cycle.steady)
        is_made_here = isinstance(entry, str) or is_factory(entry)
    player = make_player(entry, cycle.steady if is_made_here else cycle.instance, solver)
    if isinstance(player, Rollout | SteadyForm):
        return player
    if isinstance(player, BatchPolicy) and acts_on_batches(player):
        try:
            return player.steady_form(cycle if is_made_here else None)
        except InputError:
            if _is_built_in(player) and not isinstance(player, Learned):
                raise
    return showing_period(cycle, player)


def _is_built_in(policy: Any) -> bool:
    return type(policy).__module__.startswith("atogym.policies.")


def _as_policy_or_factory(entry: Any, plant: Instance) -> Any:
    """An algorithm with no shipped policy becomes a factory that trains one.

    Where a function's parameter does not say which it is, it is a factory if it makes a policy of the plant.
    """
    name, options = split_spec(entry) if isinstance(entry, str) else ("", {})
    if name in ALGORITHMS and (options or name not in Learned.shipped(plant)):
        try:
            from atogym.learning import train
        except ModuleNotFoundError as error:
            raise InputError(str(error)) from None
        trained = train(plant, name, **options).policy
        return lambda instance: trained
    is_function = inspect.isfunction(entry) or isinstance(entry, partial)
    if is_function and not is_factory(entry) and not first_parameter(entry).startswith("obs"):
        with contextlib.suppress(TypeError):  # A function of `obs` cannot index a plant.
            made = entry(plant)
            if callable(made) or any(hasattr(made, method) for method in ("act", "act_batch", "predict")):
                return lambda instance: made
    return entry
