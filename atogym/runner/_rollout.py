"""Playing one policy through a given scenario."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from atogym._core.errors import InputError, SolverError
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models import plan_in_hindsight
from atogym.policies import BatchPolicy
from atogym.runner._faults import Fault
from atogym.runner._step_log import Steps, in_hindsight, one_period
from atogym.simulation import Action, Episodes, Scenario, checked_action, info_keys, profit_of, repair
from atogym.solvers import SolveRecord

# The columns of a roll-out's totals, in the order in which studies store them. A simpler plant has only the first few.
MONEY = ("revenue", "production_cost", "holding_cost", "lost_sale_cost", "salvage")
MEASURES = (*MONEY, "demand", "sales", "production", "inventory", "repaired")
_WITH_DELAYS = (*MEASURES, "backorder_cost", "on_order", "backlog", "on_time")  # `on_time`: delivered in its period.
_WITH_SUPPLY = (*_WITH_DELAYS, "setup_cost", "scrapped")


def measures_of(instance: Instance) -> tuple[str, ...]:
    if "setup_cost" in info_keys(instance):
        return _WITH_SUPPLY
    return _WITH_DELAYS if instance.has_delays else MEASURES


@dataclass(frozen=True)
class PerfectInformation:
    """Stands for the best plan in hindsight, which is a reference and no policy."""

    solver: str = "auto"


@dataclass(frozen=True)
class Conditions:
    """How all policies are played: the `allocation` for those that have none of their own, and whether to `record`."""

    allocation: Any = None
    record: bool = False

    def allocation_for(self, policy: Any) -> Any:
        """A policy's own, unless it took that up unasked and the user has named another."""
        own = getattr(policy, "allocate", None)
        if own is None or (self.allocation is not None and getattr(own, "gives_way", False)):
            return self.allocation
        return policy


USUAL = Conditions()


@dataclass
class Rollout:
    """`totals` is (episodes, T, measures), each summed over components or products. `error` ends a policy's run."""

    totals: Array
    seconds: float = 0.0
    record: SolveRecord = field(default_factory=SolveRecord)
    rationing: bool = False
    error: str = ""
    fault: Fault | None = None
    steps: Steps | None = None

    @classmethod
    def failed(cls, error: str, fault: Fault | None = None) -> "Rollout":
        return cls(np.zeros(0), error=error, fault=fault)

    @classmethod
    def stopped(cls, where: str, fault: Fault) -> "Rollout":
        return cls.failed(f"{where}: {fault.message}", fault)

    @property
    def profits(self) -> Array:
        """Each episode's."""
        return self._profit_of(self.totals.sum(axis=1))

    @property
    def rewards(self) -> Array:
        """(episodes, T): each period's profit."""
        return self._profit_of(self.totals)

    def _profit_of(self, totals: Array) -> Array:
        return profit_of(dict(zip(self.measures, np.moveaxis(totals, -1, 0), strict=True)))

    @property
    def measures(self) -> tuple[str, ...]:
        """The names along the last axis of `totals`."""
        return _WITH_SUPPLY[: self.totals.shape[2]]


def acts_on_batches(policy: Any) -> bool:
    """Not so if a subclass has replaced `act` alone: its `act` must be the one that is scored."""
    for owner in (policy, *type(policy).__mro__):
        if defined := {"act", "act_batch"} & set(getattr(owner, "__dict__", ())):
            return "act_batch" in defined and not (owner is BatchPolicy and type(policy).act is not BatchPolicy.act)
    return False


def roll_out(
    instance: Instance,
    policy: Any,
    scenario: Scenario,
    first: int,
    advance: Callable[[int], None],
    conditions: Conditions,
) -> Rollout:
    """Play the episodes numbered from `first`. `advance` is told of the decisions made."""
    if isinstance(policy, PerfectInformation):
        try:
            return _in_hindsight(instance, policy, scenario, advance, conditions.record)
        except (InputError, SolverError) as error:
            return Rollout.stopped(f"episodes {first} to {first + len(scenario) - 1}", Fault(error))
    repair(instance, 0, np.zeros((1, len(instance.components))))  # Loading compiled code is no part of a policy's time.
    result = _blank(instance, policy, scenario)
    result.steps = {} if conditions.record else None
    begin = partial(Episodes, instance, allocation=conditions.allocation_for(policy))
    before = getattr(policy, "solve_record", None) if isinstance(policy, BatchPolicy) else None
    counts = (before.fallbacks, before.time_limits, before.heuristics) if before else (0, 0, 0)
    together = len(scenario) if acts_on_batches(policy) else 1
    for start in range(0, len(scenario), together):
        rows = slice(start, start + together)
        numbers = range(first + start, first + start + together)
        if failure := _attempt(begin(scenario[rows]), policy, numbers, result, rows, advance):
            where, result.fault = _located(begin, policy, scenario[rows], numbers, *failure)
            result.error = f"{where}: {result.fault.message}"
            break
    if isinstance(solver := getattr(policy, "solver", ""), str) and solver:
        result.record.solvers = set(solver.split("+"))
    if before:
        result.record.gap = before.gap
        result.record.fallbacks = before.fallbacks - counts[0]
        result.record.time_limits = before.time_limits - counts[1]
        result.record.heuristics = before.heuristics - counts[2]
    return result


def _attempt(
    episodes: Episodes, policy: Any, numbers: range, result: Rollout, rows: slice, advance: Callable[[int], None]
) -> tuple[int, Fault] | None:
    """Play episodes together, into those rows of the result. Returns the period and the error that stopped them."""
    try:
        _play(episodes, policy, numbers, result, rows, advance)
    except (Exception, SystemExit) as error:
        return episodes.state.period, Fault(error, policy)
    return None


def _located(
    begin: Callable[[Scenario], Episodes], policy: Any, scenario: Scenario, numbers: range, period: int, fault: Fault
) -> tuple[str, Fault]:
    """Narrow a batch's failure down to one episode, by replaying halves for as long as one fails in the same way."""
    if len(numbers) == 1:
        return f"episode {numbers[0]}, period {period}", fault
    middle = len(numbers) // 2
    for half in (slice(middle), slice(middle, None)):
        episodes = begin(scenario[half])
        scratch = _blank(episodes.instance, policy, scenario[half])
        again = _attempt(episodes, policy, numbers[half], scratch, slice(None), lambda count: None)
        if again and (again[0], again[1].kind) == (period, fault.kind):
            return _located(begin, policy, scenario[half], numbers[half], *again)
    return f"episodes {numbers[0]} to {numbers[-1]}, period {period}", fault


def _blank(instance: Instance, policy: Any, scenario: Scenario) -> Rollout:
    totals = np.zeros((*scenario.demand.shape[:2], len(measures_of(instance))))
    return Rollout(totals, rationing=bool(getattr(policy, "rationing", False)))


def _play(
    episodes: Episodes, policy: Any, numbers: range, result: Rollout, rows: slice, advance: Callable[[int], None]
) -> None:
    width = len(episodes.instance.components) * (1 + result.rationing)
    is_batch = acts_on_batches(policy)
    if hasattr(policy, "reset"):
        policy.reset()
    if hasattr(policy, "set_episodes"):
        policy.set_episodes(numbers)
    act = policy.act_batch if is_batch else getattr(policy, "act", policy)
    while not episodes.ended:
        state = episodes.state
        observation = state.observation()
        period = state.period
        started = time.perf_counter()
        action = act(observation if is_batch else {key: values[0] for key, values in observation.items()})
        result.seconds += time.perf_counter() - started
        if action is None:
            raise InputError("the policy returned None; return the production.")
        action = checked_action(episodes.instance, action, (len(numbers), width) if is_batch else (width,))
        action = Action.of(episodes.instance, action.reshape(-1, width))
        outcome = episodes.step(action)
        for column, name in enumerate(result.measures):
            amounts = getattr(outcome.state if name in ("inventory", "on_order") else outcome, name)
            result.totals[rows, period, column] = amounts.sum(axis=tuple(range(1, amounts.ndim)))
        if result.steps is not None:
            for name, values in one_period(state, action, outcome).items():
                if name not in result.steps:
                    result.steps[name] = np.zeros((*result.totals.shape[:2], values.shape[1]))
                result.steps[name][rows, period] = values
        advance(len(numbers))


def _in_hindsight(
    instance: Instance, player: PerfectInformation, scenario: Scenario, advance: Callable[[int], None], record: bool
) -> Rollout:
    started = time.perf_counter()
    demand = scenario.demand
    best = plan_in_hindsight(instance, scenario, solver=player.solver)
    on_time = (demand - best.backlog).clip(0) if instance.backorders else best.sales
    units = {
        name: getattr(best, name) for name in ("sales", "production", "inventory", "on_order", "backlog", "scrapped")
    }
    units |= {"demand": demand, "on_time": on_time, "repaired": np.zeros_like(demand)}
    parts = best.money | {name: amounts.sum(axis=2) for name, amounts in units.items()}
    advance(demand.shape[0] * demand.shape[1])
    totals = np.stack([parts[name] for name in measures_of(instance)], axis=2)
    result = Rollout(totals, time.perf_counter() - started, best.record)
    result.steps = in_hindsight(instance, demand, best, result.rewards) if record else None
    return result
