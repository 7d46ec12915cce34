"""Sharing one benchmark among worker processes."""

import math
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from functools import lru_cache, partial
from importlib.machinery import PathFinder
from types import ModuleType
from typing import Any

import cloudpickle

from atogym._core.errors import InputError
from atogym._core.progress import Advance
from atogym._core.threads import cores
from atogym._io.spec_strings import split_spec
from atogym.instance import Instance
from atogym.policies import POLICIES
from atogym.runner._conditions import Conditions
from atogym.runner._players import is_divisible, is_sb3_model, joined, make_player, pieces, play, resolves
from atogym.runner._rollout import Rollout
from atogym.runner._workers import Call, Failure, Workers
from atogym.simulation import Scenario
from atogym.solvers import announce_licence_limit

_SENT = "_atogym_sent"  # In a worker, the module that stands for the running script in a SPEC.
_WORTH_WORKERS = 20_000  # Decisions times the size of the bom. Less work than this ends before workers have started.


def useful_jobs(plant: Instance, specs: Iterable[str], episodes: int, solver: str) -> int:
    """The cores, if built-in policies that re-solve have enough work to share among them, and otherwise one."""
    plant.check_episodes(episodes)
    players = [make_player(spec, plant, solver) for spec in specs if split_spec(spec)[0] in POLICIES]
    slow = [player for player in players if resolves(player)]
    if len(slow) * episodes * plant.horizon * math.prod(plant.sparse_bom.shape) < _WORTH_WORKERS:
        return 1
    return min(cores(), sum(len(pieces(player, episodes)) for player in slow))


def play_in_workers(
    plant: Instance,
    entries: dict[str, Any],
    players: dict[str, Any],
    paths: Scenario,
    solver: str,
    find_bound: Call | None,
    jobs: int,
    advance: Advance,
    conditions: Conditions,
) -> tuple[dict[str, Rollout], Any]:
    """Each policy's roll-out, and what `find_bound` gave: None if it failed, so that the caller can meet its error."""
    parts = {name: {0: player} if isinstance(player, Rollout) else {} for name, player in players.items()}
    packed = {
        name: _packed(name, entries[name], players[name], plant, solver, conditions)
        for name in players
        if not parts[name]
    }

    def calls() -> Iterator[tuple[Any, Call]]:
        # What cannot be divided goes first, which leaves the small pieces to even out the end.
        if find_bound:
            yield None, find_bound
        for name in sorted(packed, key=lambda name: is_divisible(players[name])):
            is_shared = is_divisible(players[name]) and conditions.wrapper is None
            for piece in pieces(players[name], len(paths)) if is_shared else [slice(0, None)]:
                if not any(part.error for part in parts[name].values()):
                    yield (name, piece), partial(_play_piece, packed[name], paths[piece], piece.start)

    scored = None
    with closing(Workers(jobs)) as workers:
        for key, result in workers.run(calls()):
            if key is None:
                scored = None if isinstance(result, Failure) else result
            else:
                name, piece = key
                parts[name][piece.start] = result if isinstance(result, Rollout) else _failed(result)
                advance(name, len(paths[piece]) * paths.demand.shape[1])
    rollouts = {name: joined([found[first] for first in sorted(found)]) for name, found in parts.items()}
    if solver == "auto" and any(_left_gurobi(entries[name], rollout) for name, rollout in rollouts.items()):
        announce_licence_limit()
    return rollouts, scored


def _failed(failure: Failure) -> Rollout:
    return Rollout.failed(failure.message, failure.fault)


def _left_gurobi(entry: Any, rollout: Rollout) -> bool:
    """Whether the licence turned a policy's model away."""
    if not isinstance(entry, str) or rollout.record.fallbacks:
        return False
    name, options = split_spec(entry)
    return name in POLICIES and "solver" not in options and bool(rollout.record.solvers - {"gurobi"})


def _packed(name: str, entry: Any, player: Any, plant: Instance, solver: str, conditions: Conditions) -> bytes:
    """What a worker needs to make the policy. Code from a file that a worker cannot import by name goes with it."""
    entry = player if is_sb3_model(entry) else entry  # Its environment stays behind.
    named = _named_here(entry) if isinstance(entry, str) else None
    code = entry if named is None else named
    try:
        return pickled((entry, named, plant, solver, name, conditions), code, conditions.allocation, conditions.wrapper)
    except InputError as error:
        raise InputError(f"policy {name!r} {error}; give its class or its SPEC, or use jobs=1.") from None


def pickled(content: Any, *code: Any) -> bytes:
    """For a worker. The modules of `code` go with it, where a worker could not import them by name."""
    code = tuple(each.func if isinstance(each, partial) else each for each in code)
    owners = [owner for each in code for owner in (each, *getattr(each, "__mro__", type(each).__mro__))]
    homes = {getattr(each, "__module__", None) for each in owners}
    with ExitStack() as stack:
        for home, module in list(sys.modules.items()):
            is_loose = home in homes and hasattr(module, "__file__") and not _is_importable(home)
            is_wanted = is_loose or home.startswith("_atogym_plugin_")
            if is_wanted and home not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(content)
        except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot be sent to a worker ({error})") from None


def _named_here(spec: str) -> Any:
    """What a SPEC names in a module that only this process has, such as the running script; otherwise None."""
    module, _, attribute = split_spec(spec)[0].rpartition(":")
    is_here_only = module == "__main__" or (module in sys.modules and not _is_importable(module))
    return getattr(sys.modules[module], attribute) if is_here_only else None


def _is_importable(module: str) -> bool:
    top = module.partition(".")[0]
    return top == "atogym" or PathFinder.find_spec(top) is not None


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> tuple[Instance, Any, Conditions]:
    """A worker keeps its latest policy, with the models that it has solved, for that policy's next piece."""
    entry, named, plant, solver, name, conditions = pickle.loads(packed)
    if named is not None:
        vars(sys.modules.setdefault(_SENT, ModuleType(_SENT)))["policy"] = named
        entry = entry.replace(split_spec(entry)[0], f"{_SENT}:policy", 1)
    player = make_player(entry, plant, solver, name, True, conditions)  # The caller has checked its fit.
    return plant, player, conditions


def _play_piece(packed: bytes, paths: Scenario, first: int) -> Rollout:
    plant, player, conditions = _unpacked(packed)
    return play(plant, player, paths, first, conditions=conditions)
