"""A policy's steady form: how it plays a task without an end."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, whole
from atogym.simulation import ContinuingState, Cycle, State, batch_of_one

_PASSED_ON = ("rationing", "allocate", "allocation", "solver", "solve_record", "solves_each_period", "set_episodes")


class SteadyForm:
    """Takes the observations of a continuing task, and has `decide` act on their `ContinuingState`.

    Attributes
    ----------
    policy
        The policy behind it, whose `rationing`, `allocate` and solvers it shares.
    """

    def __init__(self, cycle: Cycle, policy: Any, decide: Callable[[ContinuingState], Array]) -> None:
        self.cycle = cycle
        self.instance = cycle.instance
        self.policy = policy
        self._decide = decide
        self._recent = np.zeros((0, 0, 0))

    def __getattr__(self, name: str) -> Any:
        if name not in _PASSED_ON:
            raise AttributeError(name)
        return getattr(self.policy, name)

    def reset(self) -> None:
        """Forget the demand seen."""
        self._recent = np.zeros((0, 0, 0))
        self.policy.reset()

    def act(self, obs: Mapping[str, Any]) -> Array:
        """The action for one observation."""
        return self.act_batch(batch_of_one(self.instance, obs))[0]

    def act_batch(self, obs: Mapping[str, Any]) -> Array:
        """The actions for a vector environment's observation. Its copies may be in different phases."""
        if "phase" not in obs:
            raise InputError("obs has no 'phase'; a steady form plays an environment that has continuing=True.")
        last = in_order("obs['last_demand']", obs["last_demand"], self.instance.products)
        last = array("obs['last_demand']", last, ("episodes", len(self.instance.products)))
        phases = np.broadcast_to(obs["phase"], len(last))
        self._remember(last, phases)
        held = State.observed(self.instance, obs, self._recent[:, :0])
        actions = None
        for phase in np.unique(phases).tolist():
            rows = phases == phase
            own = self._decide(ContinuingState.of(held[rows], self._checked(phase), self._recent[rows]))
            actions = np.empty((len(last), np.shape(own)[-1])) if actions is None else actions
            actions[rows] = own
        assert actions is not None
        return actions

    def _remember(self, last: Array, phases: Array) -> None:
        """Periods that were never shown count as average, as do the zeros of a first observation."""
        cycle = self.cycle
        if len(self._recent) != len(last):
            periods = (phases[:, None] + np.arange(-cycle.start - cycle.length, 0)) % cycle.length
            self._recent = cycle.steady.mean_demand[cycle.start + periods]
            self._recent[last.any(axis=1), -1] = last[last.any(axis=1)]
        else:
            self._recent = np.concatenate([self._recent[:, 1:], last[:, None]], axis=1)

    def _checked(self, phase: Any) -> int:
        return whole("obs['phase']", phase, 0, self.cycle.length - 1)


class InMiddleCycle:
    """Asks a policy that was made for the cycle's long plant what it does in the middle of that."""

    def __init__(self, cycle: Cycle, ask: Callable[[State], Array]) -> None:
        self._cycle = cycle
        self._ask = ask

    def __call__(self, state: ContinuingState) -> Array:
        return self._ask(state.within(self._cycle))
