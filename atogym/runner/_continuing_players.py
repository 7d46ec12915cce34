"""A policy of a benchmark, as it plays a task without an end."""

from collections.abc import Mapping
from typing import Any

from atogym.policies import BatchPolicy
from atogym.runner._rollout import acts_on_batches
from atogym.simulation import Cycle

_PASSED_ON = ("rationing", "allocate", "solver", "reset", "set_episodes")


def in_middle_cycle(cycle: Cycle, policy: Any) -> Any:
    """For a policy that was made for the cycle's long plant."""
    if isinstance(policy, BatchPolicy) and acts_on_batches(policy):
        return policy.steady_form(cycle)
    return showing_period(cycle, policy)


def showing_period(cycle: Cycle, policy: Any) -> Any:
    """For a policy that expects a `period`."""
    return _ManyShownPeriod(cycle, policy) if acts_on_batches(policy) else _ShownPeriod(cycle, policy)


class _ShownPeriod:
    """Shows a policy the `period` of the long plant, beside the `phase` that it stands for."""

    def __init__(self, cycle: Cycle, policy: Any) -> None:
        self._start = cycle.start
        self._policy = policy

    def __getattr__(self, name: str) -> Any:
        if name not in _PASSED_ON:
            raise AttributeError(name)
        return getattr(self._policy, name)

    def act(self, obs: Any) -> Any:
        return getattr(self._policy, "act", self._policy)(self._shown(obs))

    def _shown(self, obs: Any) -> Any:
        has_phase = isinstance(obs, Mapping) and "phase" in obs  # A wrapper may show anything.
        return {**obs, "period": obs["phase"] + self._start} if has_phase else obs


class _ManyShownPeriod(_ShownPeriod):
    def act_batch(self, obs: Any) -> Any:
        return self._policy.act_batch(self._shown(obs))
