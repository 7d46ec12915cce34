"""From what a user names to something that plays, and how its episodes are cut into pieces."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, choice, known_keys
from atogym._io.spec_strings import split_spec
from atogym.instance import Instance
from atogym.policies import POLICIES, BatchPolicy, DLDRHeuristic, LDRHeuristic, Learned, SteadyForm, make_policy
from atogym.runner._conditions import USUAL, Conditions
from atogym.runner._continuing_players import in_middle_cycle
from atogym.runner._faults import Fault
from atogym.runner._rollout import PerfectInformation, Rollout, acts_on_batches, roll_out
from atogym.runner._through_wrapper import roll_out_wrapped
from atogym.simulation import Scenario, State
from atogym.solvers import SOLVERS, SolveRecord

# Episodes are played in pieces whose size never depends on the number of workers.
_SLOW_PIECE = 25
_HINDSIGHT_PIECE = 50
_QUICK_PIECE = 1000


def named_entries(policies: Any) -> dict[str, Any]:
    """In a list, a class or a function goes by its own name, and any other policy by that of its class."""
    if isinstance(policies, Mapping) and policies:
        return {str(name): policy for name, policy in policies.items()}
    entries = [policies] if isinstance(policies, str) else policies
    if not isinstance(entries, Sequence) or not entries or not all(isinstance(e, str) or _acts(e) for e in entries):
        raise InputError("policies must be a list of names, or a dict such as {'mine': policy}; give at least one.")
    names = [entry if isinstance(entry, str) else name_of(entry) for entry in entries]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"policies: {name!r} is a duplicate; give it once, or name each in a dict.")
    return dict(zip(names, entries, strict=True))


def name_of(code: Any) -> str:
    code = code.func if isinstance(code, partial) else code
    return str(getattr(code, "__name__", type(code).__name__))


def _acts(entry: Any) -> bool:
    return hasattr(entry, "act") or hasattr(entry, "act_batch") or callable(entry) or is_sb3_model(entry)


def is_factory(entry: Any) -> bool:
    """A class makes a policy, and so does a function whose first parameter is `instance` or `plant`."""
    if not (inspect.isfunction(entry) or isinstance(entry, partial)):
        return isinstance(entry, type)
    return first_parameter(entry) in ("instance", "plant")


def first_parameter(function: Any) -> str:
    try:
        return next(iter(inspect.signature(function).parameters), "")
    except (TypeError, ValueError):
        return ""


def is_clairvoyant(entry: Any) -> bool:
    return isinstance(entry, str) and split_spec(entry)[0] == "perfect-information"


def is_sb3_model(entry: Any) -> bool:
    return hasattr(entry, "predict") and hasattr(entry, "observation_space") and not hasattr(entry, "act")


def make_player(
    entry: Any, plant: Instance, solver: str, name: str = "", transfer: bool = False, conditions: Conditions = USUAL
) -> Any:
    """The policy, or a failed `Rollout` if its own constructor raised.

    In a continuing task, one that is made here is made for the long plant, and any other is played as it is.
    """
    if is_clairvoyant(entry) and conditions.why_no_bound:
        raise InputError(
            "perfect-information plans an episode that ends, under the plant's own dynamics, so it cannot play a "
            "continuing task or through a wrapper; leave it out."
        )
    if conditions.long_run is None:
        return _made(entry, plant, solver, name, transfer)
    cycle = conditions.long_run.cycle
    is_built_in = isinstance(entry, str) and (split_spec(entry)[0] in POLICIES or split_spec(entry)[0].endswith(".npz"))
    is_made_here = not is_built_in and (isinstance(entry, str) or is_factory(entry))
    player = _made(entry, cycle.steady if is_made_here else plant, solver, name, transfer)
    try:
        if is_made_here and not isinstance(player, Rollout | SteadyForm):
            return in_middle_cycle(cycle, player)
        return player.steady_form() if isinstance(player, BatchPolicy) and acts_on_batches(player) else player
    except InputError as error:
        raise InputError(f"policy {name or entry!r}: {error}") from None


def _made(entry: Any, plant: Instance, solver: str, name: str, transfer: bool) -> Any:
    if is_sb3_model(entry):
        return Learned(plant, entry, transfer=transfer)
    if isinstance(entry, type):
        _check_constructor(entry, plant, name)
    elif not isinstance(entry, str) and not is_factory(entry):
        if not _acts(entry):
            raise InputError(
                f"policy {name!r} is {entry!r:.60}; give an object with act(obs) or act_batch, or a function of obs."
            )
        _check_plant(entry, plant, name, transfer)
        return entry
    if is_clairvoyant(entry):
        options = split_spec(entry)[1]
        known_keys("options of perfect-information", options, ["solver"])
        return PerfectInformation(choice("solver", options.get("solver", solver), SOLVERS))
    try:
        made = make_policy(entry, plant, solver=solver) if isinstance(entry, str) else entry(plant)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        return Rollout.stopped("before episode 0", Fault(error))
    if not _acts(made):
        raise InputError(f"policy {name or entry!r} returned {made!r:.40} for the instance; return a policy.")
    return Learned(plant, made, transfer=transfer) if is_sb3_model(made) else made


def _check_constructor(kind: type, plant: Instance, name: str) -> None:
    try:
        inspect.signature(kind).bind(plant)
    except (TypeError, ValueError):
        raise InputError(f"policy {name!r} is a class that does not take (instance); give an object of it.") from None
    if not any({"act", "act_batch", "__call__"} & vars(owner).keys() for owner in kind.__mro__):
        raise InputError(f"policy {name!r} is a class without act(obs); give it one.")


def _check_plant(policy: Any, plant: Instance, name: str, transfer: bool) -> None:
    """Refuse a policy whose `instance` is another plant. It may meet other demand, and start from other stock."""
    own = getattr(getattr(policy, "__self__", policy), "instance", None)  # A policy's `act` may be given alone.
    if not isinstance(own, Instance):
        return
    holdings = State.initial(plant).holdings.keys() | State.initial(own).holdings.keys()
    free = {"demand", *holdings, *(f"initial_{holding}" for holding in holdings)}
    differing = [part for part in plant.differences(own.signature) if part not in free]
    if sizes := [part for part in differing if part in ("components", "products")]:
        raise InputError(
            f"policy {name!r} was made for a plant with another number of {sizes[0]}; make it for this one."
        )
    if differing and not transfer:
        raise InputError(
            f"policy {name!r} was made for a plant that differs from this one in {', '.join(differing)}; make it for "
            "this one, or pass transfer=True to play it as it is."
        )


def resolves(player: Any) -> bool:
    """Whether it solves a model for each decision."""
    return isinstance(player, BatchPolicy | SteadyForm) and player.solves_each_period


def is_quick(player: Any) -> bool:
    """Whether it acts on batches, without solving a model for each decision."""
    return acts_on_batches(player) and not resolves(player)


def is_divisible(player: Any) -> bool:
    """Whether workers may share its episodes. A user's policy may carry state from one to the next, unless it asks
    to be told their numbers; and one that is fitted once would be fitted by every worker."""
    if isinstance(player, LDRHeuristic | DLDRHeuristic):
        return resolves(player)
    return isinstance(player, PerfectInformation) or hasattr(player, "set_episodes")


def pieces(player: Any, episodes: int) -> list[slice]:
    if isinstance(player, PerfectInformation):
        size = _HINDSIGHT_PIECE
    elif is_quick(player):
        size = _QUICK_PIECE
    else:
        size = _SLOW_PIECE
    return [slice(first, first + size) for first in range(0, episodes, size)]


def play(
    plant: Instance,
    player: Any,
    paths: Scenario | Array,
    first: int = 0,
    advance: Callable[[int], None] = lambda decisions: None,
    conditions: Conditions = USUAL,
) -> Rollout:
    """Play the episodes numbered from `first`, piece by piece, until one fails."""
    if isinstance(player, Rollout):
        return player
    scenario = Scenario.of(plant, paths)
    if conditions.wrapper is not None:
        return roll_out_wrapped(plant, player, scenario, advance, conditions)
    parts = []
    for piece in pieces(player, len(scenario)):
        parts.append(roll_out(plant, player, scenario[piece], first + piece.start, advance, conditions))
        if parts[-1].error:
            break
    return joined(parts)


def joined(parts: list[Rollout]) -> Rollout:
    if len(parts) == 1:
        return parts[0]
    if failure := next((part for part in parts if part.error), None):
        return failure
    record = SolveRecord()
    for part in parts:
        record.merge(part.record)
    totals = np.concatenate([part.totals for part in parts])
    recorded = [part.steps for part in parts if part.steps]
    steps = {name: np.concatenate([each[name] for each in recorded]) for name in recorded[0]} if recorded else None
    return Rollout(totals, sum(part.seconds for part in parts), record, parts[0].rationing, steps=steps)
