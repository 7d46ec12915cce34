"""Running policies on common demand."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from atogym._core.progress import progress_bars
from atogym._core.validation import choice, flag, whole
from atogym.evaluation._result import Evaluation
from atogym.instance import Source, load
from atogym.models import Bound
from atogym.runner import (
    Conditions,
    KnownDemand,
    OwnSampleCheck,
    Rollout,
    check_bound,
    check_room,
    is_clairvoyant,
    long_table,
    make_player,
    named_entries,
    play,
    play_in_workers,
    scoring,
    tabulate,
)
from atogym.simulation import Scenario, checked_allocation, checked_demand
from atogym.solvers import SOLVERS


def evaluate(
    instance: Source,
    policies: Mapping[str, Any] | Sequence[str],
    episodes: int = 100,
    seed: int = 0,
    demand: ArrayLike | None = None,
    jobs: int = 1,
    *,
    solver: str = "auto",
    bound: Bound | bool = True,
    progress: bool = False,
    errors: str = "report",
    transfer: bool = False,
    allocation: Any = "optimal",
    record: bool = False,
) -> Evaluation:
    """Play every policy on the same demand paths, and score it against the upper bound.

    A policy that raises is listed in the result's `errors`, with its episode, period, file and line. The others'
    results are kept.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    episodes, seed
        How many demand paths to draw, and their seed.
    policies
        A list of SPECs, or a dict from names to SPECs, policies, their classes, functions of `obs` or
        Stable-Baselines3 models. The SPEC "perfect-information" adds the best plan in hindsight.
    demand
        Paths (episodes, T, J) to replay, all of them, in place of drawn ones.
    jobs
        Worker processes, which get copies of the policies. The results do not depend on their number.
    solver
        For the built-in policies that are given by SPEC. With a free solver, the bound does without Gurobi too.
    bound
        False to skip the bound, or one that is already known. One from another plant is refused.
    errors
        What else happens when a policy fails: "report" says so on standard error, "raise" raises its error with its
        traceback, and "quiet" does nothing.
    transfer
        Play policies that were made for a plant with other costs, prices, capacities or periods. Without it, only the
        demand and the opening stock may differ.
    allocation
        What decides the sales, as in the environment. A policy with a method `allocate` decides its own.
    record
        Keep every state, action and outcome, as the result's `steps`.
    progress
        Show bars on standard error.
    """
    plant = load(instance)
    seed = whole("seed", seed, 0)
    jobs = whole("jobs", jobs)
    paths = plant.sample_demand(episodes, seed) if demand is None else checked_demand(plant, demand, "episodes")
    scenario = Scenario.seeded(plant, paths, seed)
    entries = named_entries(policies)
    solver = choice("solver", solver, SOLVERS)
    errors = choice("errors", errors, ("report", "raise", "quiet"))
    transfer = flag("transfer", transfer)
    conditions = Conditions(checked_allocation(plant, allocation), flag("record", record))
    if record:
        check_room(plant, len(paths) * len(entries))
    if known := bound if isinstance(bound, Bound) else None:
        check_bound(known, plant)
    own_sample = OwnSampleCheck(paths, seed if demand is None else None)
    players = {}
    for name, entry in entries.items():
        players[name] = make_player(entry, plant, solver, name, transfer)
        own_sample.after_building(name, entry, players[name])
    find_bound = partial(scoring, plant, paths, demand is not None, seed, known, solver) if bound else None
    with progress_bars(progress, dict.fromkeys(players, paths.shape[0] * paths.shape[1])) as advance:
        if jobs == 1:
            rollouts = {}
            scored = None
            for name, player in players.items():
                rollouts[name] = play(plant, player, scenario, 0, partial(advance, name), conditions)
                own_sample.after_playing(name)
                _answer_for(name, rollouts[name], errors)
        else:
            rollouts, scored = play_in_workers(
                plant, entries, players, scenario, solver, find_bound, jobs, advance, conditions
            )
            for name, rollout in rollouts.items():
                _answer_for(name, rollout, errors)
        used = None
        percents = {}
        unseen = KnownDemand(plant).missed_by(scenario, is_replay=demand is not None)
        if find_bound:
            used, score = scored or find_bound()
            percents = {name: score(each.profits, unseen) for name, each in rollouts.items() if not each.error}
    clairvoyant = {name for name, entry in entries.items() if is_clairvoyant(entry)}
    options = {"episodes": len(paths), "replayed": demand is not None, "solver": solver, "jobs": jobs}
    options["policies"] = {name: _described(entry) for name, entry in entries.items()}
    tables = tabulate(rollouts, clairvoyant, percents, used.kind if used else "", unseen)
    if conditions.allocation:
        options["allocation"] = _described(allocation)
    steps = {name: each.steps for name, each in rollouts.items() if each.steps and not each.error}
    return Evaluation(plant, seed, *tables, used, options, long_table(plant, steps) if record else None)


def _answer_for(name: str, rollout: Rollout, errors: str) -> None:
    """Report or raise a policy's failure, if it had one."""
    if not rollout.error or errors == "quiet":
        return
    message = f"Policy {name!r} failed: {rollout.error}"
    if errors == "report":
        text = "".join(letter if letter.isprintable() else " " for letter in message)
        print(f'{text}\nFor its traceback, pass errors="raise" to evaluate.', file=sys.stderr)
    elif rollout.fault is None:
        raise RuntimeError(message)
    else:
        error = rollout.fault.error()
        error.add_note(message)
        raise error


def _described(entry: Any) -> str:
    return entry if isinstance(entry, str) else f"<{getattr(entry, '__name__', type(entry).__name__)}>"
