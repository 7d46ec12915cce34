"""Running policies on common demand."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.progress import progress_bars
from atogym._core.validation import choice, flag, whole
from atogym.evaluation._result import Evaluation
from atogym.instance import Instance, Source, load
from atogym.models import Bound
from atogym.runner import (
    Conditions,
    OwnSampleCheck,
    Rollout,
    against,
    check_room,
    check_wrapper,
    checked_long_run,
    checked_wrapper,
    given_bound,
    is_clairvoyant,
    long_table,
    make_player,
    name_of,
    named_entries,
    play,
    play_in_workers,
    scoring,
    tabulate,
    with_extras,
)
from atogym.simulation import Scenario, checked_allocation, checked_demand
from atogym.solvers import SOLVERS


def evaluate(
    instance: Source,
    policies: Mapping[str, Any] | Sequence[Any],
    episodes: int = 100,
    seed: int = 0,
    demand: ArrayLike | None = None,
    jobs: int = 1,
    *,
    solver: str = "auto",
    bound: Bound | bool | float = True,
    progress: bool = False,
    errors: str = "report",
    transfer: bool = False,
    allocation: Any = "optimal",
    record: bool = False,
    wrapper: Any = None,
    max_order: Any = None,
    continuing: bool = False,
    periods: int | None = None,
    warm_up: int | None = None,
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
        A list, or a dict by name, of SPECs, policies, classes or functions that make one of an `instance`, functions
        of `obs` or Stable-Baselines3 models. The SPEC "perfect-information" adds the best plan in hindsight.
    demand
        Paths (episodes, T, J) to replay, all of them, in place of drawn ones.
    jobs
        Worker processes, which get copies of the policies. The results do not depend on their number.
    solver
        For the built-in policies that are given by SPEC. With a free solver, the bound does without Gurobi too.
    bound
        False to skip the bound, or one that is already known: a `Bound` of this plant, or a number.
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
    wrapper
        A Gymnasium wrapper's class, a function that wraps, or a SPEC of either. Each policy is played through
        ``wrapper(env)``, around `atogym/ATO-v0`, and scored on the rewards that come out. Numbers that it adds to
        `info` become columns. There is no bound, unless you give one.
    max_order
        The top of that environment's action space, for a wrapper that rescales or discretises it.
    continuing, periods, warm_up
        Play the task without an end, with the built-in policies in their steady form. An episode's figures are then
        the means of `periods` (about 100) after a `warm_up` (three times what a plan takes to settle). There is no
        bound, unless you give one for a period.
    progress
        Show bars on standard error.
    """
    plant = load(instance)
    seed = whole("seed", seed, 0)
    jobs = whole("jobs", jobs)
    entries = named_entries(policies)
    solver = choice("solver", solver, SOLVERS)
    errors = choice("errors", errors, ("report", "raise", "quiet"))
    transfer = flag("transfer", transfer)
    known = given_bound(bound, plant)
    replayed = None if demand is None else checked_demand(plant, demand, "episodes", "periods" if continuing else None)
    long_run = checked_long_run(plant, continuing, periods, warm_up, None if replayed is None else replayed.shape[1])
    if long_run and known and known.plant is not None:
        raise InputError(
            "bound is that of a whole episode, and a continuing task is scored by the mean of a period; give a number "
            "that holds for that, or leave it out."
        )
    rule = checked_allocation(plant, allocation)
    conditions = Conditions(rule, flag("record", record), checked_wrapper(wrapper), seed, long_run, max_order)
    if wrapper is not None:
        check_wrapper(plant, conditions)
    elif max_order is not None:
        raise InputError("max_order sets the action space that a wrapper sees, and limits no order; leave it out.")
    if replayed is None:
        scenario = conditions.scenario(plant, episodes)
    else:
        scenario = Scenario.seeded(plant, replayed[:, : long_run.plant.horizon] if long_run else replayed, seed)
    count, length = scenario.demand.shape[:2]
    if record:
        check_room(plant, count * len(entries), length)

    own_sample = OwnSampleCheck(scenario.demand, seed if demand is None else None)
    players = {}
    for name, entry in entries.items():
        players[name] = make_player(entry, plant, solver, name, transfer, conditions)
        own_sample.after_building(name, entry, players[name])
    find_bound: Any = None
    if known and long_run:
        find_bound = partial(tuple, (known, against(plant, known)))
    elif known or (bound and not conditions.why_no_bound):
        find_bound = partial(scoring, plant, scenario.demand, demand is not None, seed, known, solver)

    with progress_bars(progress, dict.fromkeys(players, count * length)) as advance:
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
        played = {name: rollout for name, rollout in rollouts.items() if not rollout.error}
        used = None
        percents = {}
        unseen = conditions.unseen(plant, scenario, is_replay=demand is not None)
        if find_bound:
            used, score = scored or find_bound()
            percents = {name: score(each.scored(long_run).profits, unseen) for name, each in played.items()}

    clairvoyant = {name for name, entry in entries.items() if is_clairvoyant(entry)}
    tables = tabulate(plant, rollouts, clairvoyant, percents, used.kind if used else "", unseen, long_run)
    options = {"episodes": count, "replayed": demand is not None, "solver": solver, "jobs": jobs}
    options["policies"] = {name: _described(entry) for name, entry in entries.items()}
    options |= {"allocation": _described(allocation)} if conditions.allocation else {}
    options |= {"wrapper": _described(wrapper)} if wrapper is not None else {}
    options |= {"continuing": True, "periods": long_run.periods, "warm_up": long_run.warm_up} if long_run else {}
    options |= {"why_no_bound": conditions.why_no_bound} if bound and not used else {}
    return Evaluation(plant, seed, *tables, used, options, _steps(plant, played) if record else None)


def _steps(plant: Instance, played: dict[str, Rollout]) -> pd.DataFrame:
    steps = {name: with_extras(each.steps, each.rewards, each.extras) for name, each in played.items() if each.steps}
    return long_table(plant, steps, {extra for each in played.values() for extra in each.extras})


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
    return entry if isinstance(entry, str) else f"<{name_of(entry)}>"
