"""Playing one policy through a user's wrapper, as a loop of `env.step()` would.

One wrapper plays all the episodes in order, since it may carry state from one to the next.
"""

import random
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import number
from atogym.env import ATOEnv
from atogym.instance import Instance
from atogym.policies import BatchPolicy
from atogym.runner._conditions import Conditions
from atogym.runner._faults import Fault
from atogym.runner._result_frames import TAKEN_COLUMNS
from atogym.runner._rollout import ADJUSTMENT, Rollout, acts_on_batches, blank_rollout, counting_solves, start_episodes
from atogym.runner._step_log import one_period
from atogym.simulation import Action, Outcome, Scenario, State, checked_action, info_keys, profit_of

_EPISODES_A_SEED = 2**32  # Episode n of seed s resets with s times this, plus n, so that no two seeds share one.
_OTHER_ACTIONS = (
    "The wrapper changes the action space, but a built-in policy gives orders in the plant's own units. If the wrapper "
    "rescales them, that policy's score means nothing; play it without that wrapper."
)


class _Period(NamedTuple):
    number: int
    opening: State
    action: Any
    outcome: Outcome


class _ReplayingEnv(ATOEnv):
    """Plays the episode that it is `given`, even if a wrapper drops the arguments of `reset`, and logs its periods."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.given: dict[str, Any] = {}
        self.log: list[_Period] = []
        self.played = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self.log = []
        self.played = 0
        seed = self.given["seed"] if seed is None else seed
        return super().reset(seed=seed, options=self.given["options"] | (options or {}))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        opening = self.state
        result = super().step(action)
        assert self.last_outcome is not None
        self.log.append(_Period(self.played, opening, action, self.last_outcome))
        self.played += 1
        return result


def check_wrapper(instance: Instance, conditions: Conditions) -> None:
    """Refuse what does not wrap an environment, before any policy is played."""
    try:
        _wrapped(instance, None, conditions, instance.horizon)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"wrapper cannot be made of an environment ({Fault(error).message}); mend it there."
        ) from error


def roll_out_wrapped(
    instance: Instance, policy: Any, scenario: Scenario, advance: Callable[[int], None], conditions: Conditions
) -> Rollout:
    """The wrapper's random numbers are common to all policies too: those of `np_random`, and the global ones."""
    result = blank_rollout(instance, policy, scenario, conditions)
    result.extras[ADJUSTMENT] = np.zeros(result.totals.shape[:2])
    env, inner = _wrapped(instance, policy, conditions, scenario.demand.shape[1])
    if isinstance(getattr(policy, "policy", policy), BatchPolicy) and env.action_space != inner.action_space:
        warnings.warn(_OTHER_ACTIONS, stacklevel=1)
    with counting_solves(policy, result), _own_global_generators():
        for episode in range(len(scenario)):
            failures = {} if scenario.failures is None else {"failures": scenario.failures[episode]}
            seed = conditions.seed * _EPISODES_A_SEED + episode
            inner.given = {"seed": seed, "options": {"demand": scenario.demand[episode].copy(), **failures}}
            seed_global_generators(conditions.seed, episode)
            try:
                _play(env, inner, policy, result, episode)
            except (Exception, SystemExit) as error:
                result.fault = Fault(error, policy)
                period = inner.played - len(inner.log)  # That of the step which has not been booked.
                result.error = f"episode {episode}, period {period}: {result.fault.message}"
                break
            advance(scenario.demand.shape[1])
    env.close()
    return result


def seed_global_generators(seed: int, *indices: int) -> None:
    """A user's code that draws from them must not depend on what its process ran before."""
    start = int(stream(seed, "plug-in", *indices).integers(2**32))
    random.seed(start)
    np.random.seed(start)


@contextmanager
def _own_global_generators() -> Iterator[None]:
    of_python = random.getstate()
    of_numpy = np.random.get_state()
    try:
        yield
    finally:
        random.setstate(of_python)
        np.random.set_state(of_numpy)


def _wrapped(instance: Instance, policy: Any, conditions: Conditions, periods: int) -> tuple[Any, _ReplayingEnv]:
    assert conditions.wrapper is not None
    continuing = conditions.long_run is not None
    inner = _ReplayingEnv(
        instance,
        bool(getattr(policy, "rationing", False)),
        allocation=conditions.allocation_for(policy),
        continuing=continuing,
        max_episode_steps=periods if continuing else None,
        max_order=conditions.max_order,
    )
    env = conditions.wrapper(inner)
    if not isinstance(env, gym.Env) or env.unwrapped is not inner:
        raise InputError(f"wrapper returned {env!r:.60}; return a wrapper of the environment that it is given.")
    return env, inner


def _play(env: Any, inner: _ReplayingEnv, policy: Any, result: Rollout, episode: int) -> None:
    periods = result.totals.shape[1]
    observation, _ = env.reset(seed=inner.given["seed"], options=dict(inner.given["options"]))
    start_episodes(policy, range(episode, episode + 1))
    has_ended = False
    while not has_ended:
        started = time.perf_counter()
        action = _act(policy, observation)
        result.seconds += time.perf_counter() - started
        observation, reward, terminated, truncated, info = env.step(action)
        if inner.played > periods:
            raise InputError("the wrapper goes on after the episode is truncated; pass that signal on.")
        _book(inner, result, episode, number("the wrapper's reward", _scalar(reward), -np.inf), info)
        has_ended = terminated or truncated
    if inner.continuing and inner.played < periods:
        raise InputError(f"the wrapper ended a continuing task after {inner.played} of {periods} periods; let it run.")


def _act(policy: Any, observation: Any) -> Any:
    if not acts_on_batches(policy):
        action = getattr(policy, "act", policy)(observation)
    elif isinstance(observation, Mapping):
        action = policy.act_batch({name: np.asarray(value)[None] for name, value in observation.items()})[0]
    else:
        action = policy.act_batch(np.asarray(observation)[None])[0]
    if action is None:
        raise InputError("the policy returned None; return the production.")
    return action


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _book(inner: _ReplayingEnv, result: Rollout, episode: int, reward: float, info: Mapping[str, Any]) -> None:
    """Enter one step of the wrapper, in which it may have played any number of periods.

    What its `info` says of a period replaces the plant's own figure. What its reward holds beyond the terms of profit
    is the adjustment.
    """
    numbers = {str(name): total for name, value in info.items() if (total := _total(value)) is not None}
    unexplained = reward
    for period in inner.log:
        outcome = period.outcome._replace(state=inner.state) if period is inner.log[-1] else period.outcome
        result.enter(slice(episode, episode + 1), period.number, outcome)
        totals = result.totals[episode, period.number]
        for column, name in enumerate(result.measures):
            if len(inner.log) == 1 and name in outcome.reported and name in numbers and name != "backlog":
                totals[column] = numbers[name]
        unexplained -= profit_of(dict(zip(result.measures, totals, strict=True)))
        if result.steps is not None:
            action = checked_action(inner.instance, period.action, inner.action_space.shape or ())
            step = one_period(period.opening, Action.of(inner.instance, action[None]), outcome)
            result.record_step(slice(episode, episode + 1), period.number, step)
    inner.log = []
    added = {name: total for name, total in numbers.items() if name not in info_keys(inner.instance)}
    for name, total in ({_column(name): total for name, total in added.items()} | {ADJUSTMENT: unexplained}).items():
        if name not in result.extras:
            result.extras[name] = np.zeros(result.totals.shape[:2])
        result.extras[name][episode, max(inner.played - 1, 0)] += total


def _total(value: Any) -> float | None:
    """The sum of a number or an array of them, and None for anything else."""
    try:
        values = np.asarray(value)
    except ValueError:
        return None
    return float(values.sum()) if values.dtype.kind in "biuf" else None


def _column(name: str) -> str:
    return f"info_{name}" if name in TAKEN_COLUMNS else name
