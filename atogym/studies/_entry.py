"""Playing one policy on one task of a suite, and scoring it."""

import contextlib
import inspect
import time
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym._io.spec_strings import split_spec
from atogym.instance import Instance
from atogym.models import control_variates
from atogym.networks import ALGORITHMS
from atogym.policies import Gradient, Learned
from atogym.runner import (
    Estimate,
    controlled_mean,
    first_parameter,
    is_factory,
    is_quick,
    make_player,
    mean,
    play,
    seed_global_generators,
)
from atogym.simulation import Scenario, State
from atogym.solvers import SolveRecord
from atogym.studies._files_read import files_read
from atogym.studies._sources import Source
from atogym.studies._tasks import BLOCK, Task

_EPISODES_A_CONTROL = 20  # With fewer, fitting the controls costs more precision than it gains.
_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)  # The quantiles of demand at which a cost is likely to bend.
_TAIL = 1e-14  # The probability beyond which a distribution is cut off.


def play_entry(task: Task, source: Source, solver: str, episodes: int | None) -> dict[str, Any]:
    """The figures of one row of a suite's results. A policy that fails gives only its `error`."""
    plant = task.instance()
    seed_global_generators(task.seed)
    with files_read(source) as reads, source.unpacked() as entry:
        player, training_seconds = _prepared(entry, plant, solver)
        demand = task.demand(plant, episodes or (task.episodes if is_quick(player) else task.slow_episodes))
        scenario = Scenario.seeded(plant, demand, task.seed, "suite failures")
        scores = []
        seconds = 0.0
        record = SolveRecord()
        for first in range(0, len(demand), BLOCK):
            rollout = play(plant, player, scenario[first : first + BLOCK], first)
            if rollout.error:
                return {"error": rollout.error}
            scores.append(-rollout.rewards[:, slice(*task.scored)].mean(axis=1) if task.scored else rollout.profits)
            seconds += rollout.seconds
            record.merge(rollout.record)
    estimate = _estimate(task, plant, demand, np.concatenate(scores))
    row: dict[str, Any] = {
        "score": estimate.value,
        "score_low": estimate.interval[0],
        "score_high": estimate.interval[1],
    }
    row |= {"episodes": len(demand), "solver": record.solver, "training_seconds": training_seconds}
    return row | {"seconds_per_decision": seconds / demand[:, :, 0].size, "error": "", "reads": reads}


def _prepared(entry: Any, plant: Instance, solver: str) -> tuple[Any, float]:
    """The policy, and the processor seconds of building, fitting or training it."""
    started = time.process_time()
    name, options = split_spec(entry) if isinstance(entry, str) else ("", {})
    player: Any
    if name in ALGORITHMS and (options or name not in Learned.shipped(plant)):
        try:
            from atogym.learning import train
        except ModuleNotFoundError as error:
            raise InputError(str(error)) from None
        player = train(plant, name, **options).policy
    else:
        player = make_player(_as_policy_or_factory(entry, plant), plant, solver)
    if isinstance(player, Learned | Gradient) and "seconds" in player.recipe:
        return player, player.recipe["seconds"]
    if type(player).__module__.startswith("atogym.policies."):  # A built-in policy is fitted on first use.
        player.act_batch(State.initial(plant).observation())
    return player, time.process_time() - started


def _as_policy_or_factory(entry: Any, plant: Instance) -> Any:
    """Where a function's parameter does not say which it is, it is a factory if it makes a policy of the plant."""
    is_function = inspect.isfunction(entry) or isinstance(entry, partial)
    if is_function and not is_factory(entry) and not first_parameter(entry).startswith("obs"):
        with contextlib.suppress(TypeError):  # A function of `obs` cannot index a plant.
            made = entry(plant)
            if callable(made) or any(hasattr(made, method) for method in ("act", "act_batch", "predict")):
                return made
    return entry


def _estimate(task: Task, plant: Instance, demand: Array, scores: Array) -> Estimate:
    if task.scored:
        controls = _excess_demand(plant, demand, slice(*task.scored))
        if len(scores) < _EPISODES_A_CONTROL * controls.shape[1]:
            return mean(scores)
        return controlled_mean(scores, controls, np.zeros((controls.shape[1],) * 2))
    if task.reference and len(scores) <= len(task.reference["profits"]):
        control = np.array(task.reference["profits"][: len(scores)]) - task.reference["mean"]
        return controlled_mean(scores, control[:, None], np.array([[task.reference["stderr"] ** 2]]))
    return controlled_mean(scores, *control_variates(plant, demand, task.seed))


def _excess_demand(plant: Instance, demand: Array, scored: slice) -> Array:
    """Controls (episodes, K): how far each part's use over up to its lead time exceeds some levels, less their means.

    In the classic tasks, products have one distribution of whole demands, and take one unit of each of their parts.
    """
    average = plant.mean_demand[0, 0]
    variance = plant.demand_std[0, 0] ** 2
    used = np.cumsum(plant.parts_of(demand), axis=1)
    controls = []
    seen = set()
    for part, products in enumerate(plant.bom):
        longest = int(plant.lead_time[part]) + 1
        for periods in sorted({1, (longest + 1) // 2, longest}):
            if (key := (products.tobytes(), periods)) in seen:
                continue
            seen.add(key)
            law = _sum_of_demands(average, variance, periods * products.sum())
            amounts = np.arange(law.isf(_TAIL) + 1)
            totals = used[:, scored, part] - used[:, scored.start - periods : scored.stop - periods, part]
            for level in np.unique([0, *law.ppf(_LEVELS)]):
                controls.append((totals - level).clip(0).mean(axis=1) - law.pmf(amounts) @ (amounts - level).clip(0))
    return np.column_stack(controls)


def _sum_of_demands(average: float, variance: float, count: float) -> Any:
    if np.isclose(average, variance):
        return stats.poisson(count * average)
    return stats.nbinom(count * average**2 / (variance - average), average / variance)
