"""Playing one policy through a given scenario."""

import copy
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from atogym._core.errors import InputError, SolverError
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models import plan_in_hindsight
from atogym.policies import BatchPolicy, SteadyForm
from atogym.runner._conditions import USUAL, Conditions, LongRun
from atogym.runner._faults import Fault
from atogym.runner._step_log import Steps, in_hindsight, one_period
from atogym.simulation import Action, Episodes, Outcome, Scenario, checked_action, info_keys, profit_of, repair
from atogym.solvers import SolveRecord

# The columns of a roll-out's totals, in the order in which studies store them. A simpler plant has only the first few.
MONEY = ("revenue", "production_cost", "holding_cost", "lost_sale_cost", "salvage")
MEASURES = (*MONEY, "demand", "sales", "production", "inventory", "repaired")
_WITH_DELAYS = (*MEASURES, "backorder_cost", "on_order", "backlog", "on_time")  # `on_time`: delivered in its period.
_WITH_SUPPLY = (*_WITH_DELAYS, "setup_cost", "scrapped")
_WITH_FAILURES = (*_WITH_SUPPLY, "delayed", "broken")
SUPPLY = _WITH_FAILURES[len(_WITH_DELAYS) :]  # Summaries have their means, where a plant has them.
ADJUSTMENT = "adjustment"  # What a wrapper's reward holds beyond the terms of profit.


def measures_of(instance: Instance) -> tuple[str, ...]:
    if instance.has_failures:
        return _WITH_FAILURES
    if "setup_cost" in info_keys(instance):
        return _WITH_SUPPLY
    return _WITH_DELAYS if instance.has_delays else MEASURES


@dataclass(frozen=True)
class PerfectInformation:
    """Stands for the best plan in hindsight, which is a reference and no policy."""

    solver: str = "auto"


@dataclass
class Rollout:
    """`totals` is (episodes, T, measures), each summed over components or products. `error` ends a policy's run.

    `extras` has what a wrapper adds, each (episodes, T): its `ADJUSTMENT`, and the numbers in its `info`.
    """

    totals: Array
    seconds: float = 0.0
    record: SolveRecord = field(default_factory=SolveRecord)
    rationing: bool = False
    error: str = ""
    fault: Fault | None = None
    steps: Steps | None = None
    extras: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def failed(cls, error: str, fault: Fault | None = None) -> "Rollout":
        return cls(np.zeros(0), error=error, fault=fault)

    @classmethod
    def stopped(cls, where: str, fault: Fault) -> "Rollout":
        return cls.failed(f"{where}: {fault.message}", fault)

    @property
    def profits(self) -> Array:
        """Each episode's."""
        profits = self._profit_of(self.totals.sum(axis=1))
        return profits + self.extras[ADJUSTMENT].sum(axis=1) if self.extras else profits

    @property
    def rewards(self) -> Array:
        """(episodes, T): each period's profit."""
        return self._profit_of(self.totals) + self.extras.get(ADJUSTMENT, 0.0)

    def scored(self, long_run: LongRun | None) -> "Rollout":
        """What its score is taken from. In a continuing task, each episode's sums are then means of a period."""
        if long_run is None or self.error:
            return self
        extras = {name: values[:, long_run.warm_up :] / long_run.periods for name, values in self.extras.items()}
        return replace(self, totals=self.totals[:, long_run.warm_up :] / long_run.periods, extras=extras)

    def enter(self, rows: slice, period: int, outcome: Outcome) -> None:
        """Keep the totals of one period of some episodes."""
        for column, name in enumerate(self.measures):
            amounts = getattr(outcome.state if name in ("inventory", "on_order") else outcome, name)
            self.totals[rows, period, column] = amounts.sum(axis=tuple(range(1, amounts.ndim)))

    def record_step(self, rows: slice, period: int, step: dict[str, Array]) -> None:
        assert self.steps is not None
        for name, values in step.items():
            if name not in self.steps:
                self.steps[name] = np.zeros((*self.totals.shape[:2], values.shape[1]))
            self.steps[name][rows, period] = values

    def _profit_of(self, totals: Array) -> Array:
        return profit_of(dict(zip(self.measures, np.moveaxis(totals, -1, 0), strict=True)))

    @property
    def measures(self) -> tuple[str, ...]:
        """The names along the last axis of `totals`."""
        return _WITH_FAILURES[: self.totals.shape[2]]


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
    result = blank_rollout(instance, policy, scenario, conditions)
    begin = partial(conditions.begin, instance, policy)
    together = len(scenario) if acts_on_batches(policy) else 1
    with counting_solves(policy, result):
        for start in range(0, len(scenario), together):
            rows = slice(start, start + together)
            numbers = range(first + start, first + start + together)
            if failure := _attempt(begin(scenario[rows]), policy, numbers, result, rows, advance):
                where, result.fault = _located(begin, policy, scenario[rows], numbers, *failure)
                result.error = f"{where}: {result.fault.message}"
                break
    return result


@contextmanager
def counting_solves(policy: Any, result: Rollout) -> Iterator[None]:
    """Enter in the result which solvers ran for the policy meanwhile, and how they fared."""
    record = getattr(policy, "solve_record", None) if isinstance(policy, BatchPolicy | SteadyForm) else None
    before = copy.copy(record)
    yield
    if isinstance(solver := getattr(policy, "solver", ""), str) and solver:
        result.record.solvers = set(solver.split("+"))
    if record and before:
        result.record.gap = record.gap
        result.record.fallbacks = record.fallbacks - before.fallbacks
        result.record.time_limits = record.time_limits - before.time_limits
        result.record.heuristics = record.heuristics - before.heuristics


def start_episodes(policy: Any, numbers: range) -> None:
    if hasattr(policy, "reset"):
        policy.reset()
    if hasattr(policy, "set_episodes"):
        policy.set_episodes(numbers)


def _attempt(
    episodes: Episodes, policy: Any, numbers: range, result: Rollout, rows: slice, advance: Callable[[int], None]
) -> tuple[int, Fault] | None:
    """Play episodes together, into those rows of the result. Returns the period and the error that stopped them."""
    try:
        _play(episodes, policy, numbers, result, rows, advance)
    except (Exception, SystemExit) as error:
        return episodes.elapsed, Fault(error, policy)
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
        scratch = blank_rollout(episodes.instance, policy, scenario[half])
        again = _attempt(episodes, policy, numbers[half], scratch, slice(None), lambda count: None)
        if again and (again[0], again[1].kind) == (period, fault.kind):
            return _located(begin, policy, scenario[half], numbers[half], *again)
    return f"episodes {numbers[0]} to {numbers[-1]}, period {period}", fault


def blank_rollout(instance: Instance, policy: Any, scenario: Scenario, conditions: Conditions = USUAL) -> Rollout:
    totals = np.zeros((*scenario.demand.shape[:2], len(measures_of(instance))))
    return Rollout(totals, rationing=bool(getattr(policy, "rationing", False)), steps={} if conditions.record else None)


def _play(
    episodes: Episodes, policy: Any, numbers: range, result: Rollout, rows: slice, advance: Callable[[int], None]
) -> None:
    width = len(episodes.instance.components) * (1 + result.rationing)
    is_batch = acts_on_batches(policy)
    start_episodes(policy, numbers)
    act = policy.act_batch if is_batch else getattr(policy, "act", policy)
    while not episodes.ended:
        state = episodes.state
        observation = state.observation()
        period = episodes.elapsed
        started = time.perf_counter()
        action = act(observation if is_batch else {key: values[0] for key, values in observation.items()})
        result.seconds += time.perf_counter() - started
        if action is None:
            raise InputError("the policy returned None; return the production.")
        action = checked_action(episodes.instance, action, (len(numbers), width) if is_batch else (width,))
        action = Action.of(episodes.instance, action.reshape(-1, width))
        outcome = episodes.step(action)
        result.enter(rows, period, outcome)
        if result.steps is not None:
            result.record_step(rows, period, one_period(state, action, outcome))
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
    if scenario.failures is not None:  # The plan does not tell which of its orders are late.
        units |= {"delayed": np.full_like(best.production, np.nan), "broken": scenario.failures.is_broken}
    parts = best.money | {name: amounts.sum(axis=2) for name, amounts in units.items()}
    advance(demand.shape[0] * demand.shape[1])
    totals = np.stack([parts[name] for name in measures_of(instance)], axis=2)
    result = Rollout(totals, time.perf_counter() - started, best.record)
    result.steps = in_hindsight(instance, demand, best, result.rewards) if record else None
    return result
