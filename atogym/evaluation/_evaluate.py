"""Running policies on common demand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from atogym._checks import Array, array, choice, known_keys, whole
from atogym._errors import InputError
from atogym.env._episodes import checked_demand
from atogym.evaluation._result import Evaluation, tabulate
from atogym.evaluation._rollout import Rollout, Yardstick, roll_out
from atogym.evaluation._scoring import scoring, unscored
from atogym.evaluation._workers import run_all
from atogym.instance import Instance
from atogym.instance._load import Source, load
from atogym.models import Bound
from atogym.policies._resolving import Resolving
from atogym.policies._specs import make_policy, split_spec
from atogym.solvers._session import SOLVERS, Record

# Episodes are played in pieces whose size never depends on the number of workers.
_SLOW_PIECE, _PIECE = 25, 1000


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
) -> Evaluation:
    """Play every policy on the same demand paths, and score it against the upper bound.

    A policy that raises is reported in `errors`, with its episode and period, and the others' results are kept.

    Parameters
    ----------
    policies
        A list of SPECs, or a dict from names to policies, functions of `obs` or SPECs. The SPEC
        "perfect-information" adds that yardstick.
    demand
        Paths (episodes, T, J) to replay, all of them, in place of drawn ones.
    jobs
        Worker processes. Each gets a copy of the policy.
    solver
        For the built-in policies that are given by SPEC.
    bound
        False to skip the bound, or one that is already known.
    """
    plant, seed, jobs = load(instance), whole("seed", seed, 0), whole("jobs", jobs)
    if demand is None:
        paths = plant.sample_demand(episodes, seed)
    else:
        given = array("demand", demand)
        paths = checked_demand(plant, given[None] if given.ndim == 2 else given, ("episodes",))
    entries = _entries(policies)
    players = {name: _player(entry, plant, choice("solver", solver, SOLVERS), name) for name, entry in entries.items()}
    with _progress_bar(progress, paths.shape[0] * paths.shape[1], list(players)) as advance:
        if jobs == 1:
            rollouts = {name: _play_here(plant, player, paths, advance(name)) for name, player in players.items()}
        else:
            rollouts = _play_in_workers(plant, entries, players, paths, solver, jobs, advance)
        used, score = None, unscored
        if bound:
            used, score = scoring(plant, paths, demand is not None, seed, bound if isinstance(bound, Bound) else None)
    yardsticks = {name for name, player in players.items() if isinstance(player, Yardstick)}
    return Evaluation(plant, seed, *tabulate(rollouts, yardsticks, score, used.kind if used else ""), used)


def _entries(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping) and policies:
        return {str(name): policy for name, policy in policies.items()}
    specs = [policies] if isinstance(policies, str) else policies
    if not isinstance(specs, Sequence) or not specs or not all(isinstance(spec, str) for spec in specs):
        raise InputError("policies must be a list of names, or a dict such as {'mine': policy}; give at least one.")
    for spec in specs:
        if specs.count(spec) > 1:
            raise InputError(f"policies: {spec!r} is a duplicate; give it once.")
    return {spec: spec for spec in specs}


def _player(entry: Any, plant: Instance, solver: str, name: str) -> Any:
    """The policy, or a failed `Rollout` if its own constructor raised."""
    if not isinstance(entry, str):
        if isinstance(entry, type) or not (hasattr(entry, "act") or callable(entry)):
            raise InputError(f"policy {name!r} is {entry!r:.60}; give an object with act(obs), or a function of obs.")
        return entry
    target, options = split_spec(entry)
    if target == "perfect-information":
        known_keys("options of perfect-information", options, ["solver"])
        return Yardstick(choice("solver", options.get("solver", solver), SOLVERS))
    try:
        return make_policy(entry, plant, solver=solver)
    except InputError:
        raise
    except Exception as error:
        return Rollout(np.zeros(0), error=f"before episode 0: {type(error).__name__}: {error}")


def _pieces(player: Any, episodes: int) -> list[slice]:
    is_quick = hasattr(player, "act_batch") and not (
        isinstance(player, Resolving) and getattr(player, "_resolve", True)
    )
    size = _PIECE if is_quick else 2 * _SLOW_PIECE if isinstance(player, Yardstick) else _SLOW_PIECE
    return [slice(first, first + size) for first in range(0, episodes, size)]


def _play_here(plant: Instance, player: Any, paths: Array, advance: Callable[[int], None]) -> Rollout:
    if isinstance(player, Rollout):
        return player
    parts = []
    for piece in _pieces(player, len(paths)):
        parts.append(roll_out(plant, player, paths[piece], piece.start, advance))
        if parts[-1].error:
            break
    return _joined(parts)


def _play_in_workers(
    plant: Instance,
    entries: dict[str, Any],
    players: dict[str, Any],
    paths: Array,
    solver: str,
    jobs: int,
    advance: Callable[[str], Callable[[int], None]],
) -> dict[str, Rollout]:
    parts: dict[str, dict[int, Rollout]] = {
        name: {0: p} if isinstance(p, Rollout) else {} for name, p in players.items()
    }
    tasks = [(name, piece) for name in players if not parts[name] for piece in _pieces(players[name], len(paths))]
    calls = [(plant, entries[name], solver, paths[piece], piece.start) for name, piece in tasks]
    for index, part in run_all(_play_piece, calls, jobs):
        name, piece = tasks[index]
        parts[name][piece.start] = part
        advance(name)(paths[piece, :, 0].size)
    return {name: _joined([found[first] for first in sorted(found)]) for name, found in parts.items()}


def _play_piece(plant: Instance, entry: Any, solver: str, paths: Array, first: int) -> Rollout:
    player = _player(entry, plant, solver, "")
    return player if isinstance(player, Rollout) else roll_out(plant, player, paths, first, lambda decisions: None)


def _joined(parts: list[Rollout]) -> Rollout:
    if failed := next((part for part in parts if part.error), None):
        return failed
    records = [part.record for part in parts]
    record = Record(
        set().union(*(each.solvers for each in records)),
        sum(each.fallbacks for each in records),
        sum(each.time_limits for each in records),
    )
    totals = np.concatenate([part.totals for part in parts])
    return Rollout(totals, sum(part.seconds for part in parts), record, parts[0].rationing)


@contextmanager
def _progress_bar(shown: bool, decisions: int, names: list[str]) -> Iterator[Callable[[str], Callable[[int], None]]]:
    """Yields, for a policy's name, the function that counts its decisions."""
    if not shown:
        yield lambda name: lambda count: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        tasks = {name: bar.add_task(name, total=decisions) for name in names}
        yield lambda name: lambda count: bar.advance(tasks[name], count)
