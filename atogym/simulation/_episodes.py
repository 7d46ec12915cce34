"""A batch of episodes, played in step through a given scenario."""

import copy
from typing import Any, Self

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._action import Action
from atogym.simulation._allocation import checked_allocation
from atogym.simulation._outcome import Outcome
from atogym.simulation._scenario import Scenario
from atogym.simulation._state import State
from atogym.simulation._transition import play_period
from atogym.simulation._validation import checked_action


class Episodes:
    """A batch of N episodes that are played in step, without Gymnasium.

    `state` is their present `State`, and `last` the latest period's `Outcome`.

    Parameters
    ----------
    instance
        The plant.
    demand
        (N, T, J): the demand paths, such as `Instance.sample_demand` gives. Where supply can fail, they meet the
        failures of seed 0; to choose those, give a `Scenario`.
    state
        Where they start. By default, at the plant's own start.
    allocation
        What decides the sales: one of `ALLOCATIONS`, or an `Allocation` of your own.
    """

    def __init__(
        self, instance: Instance, demand: Scenario | Array, state: State | None = None, allocation: Any = None
    ) -> None:
        scenario = Scenario.of(instance, demand)
        self.instance = instance
        self.demand = scenario.demand
        self.failures = scenario.failures
        self.allocation = checked_allocation(instance, allocation)
        self.state = State.initial(instance, len(scenario)) if state is None else state
        self.last: Outcome | None = None

    @property
    def scenario(self) -> Scenario:
        """Their demand and their failures."""
        return Scenario(self.demand, self.failures)

    @property
    def elapsed(self) -> int:
        """The periods that have been played."""
        return self.state.period

    @property
    def ended(self) -> bool:
        """Whether the last period has been played."""
        return self.state.period == self.instance.horizon

    def step(self, action: Action | Array) -> Outcome:
        """Play one period with an `Action`, with orders (N, I), or with orders and then reserve prices (N, 2 I)."""
        period = self.state.period
        if self.ended:
            raise InputError("The episodes have ended; start new ones.")
        if period >= self.demand.shape[1]:
            raise InputError(f"demand ends before period {period}; give the plant's {self.instance.horizon} periods.")
        failures = None if self.failures is None else self.failures[:, period]
        seen = self.demand[:, : period + 1]
        self.last = play_period(self.instance, self.state, self._as_action(action), seen, self.allocation, failures)
        self.state = self.last.state
        return self.last

    def rows(self, episodes: Any) -> Self:
        """Some of the episodes, chosen by a slice, a list of rows or a mask. They go on by themselves."""
        some = copy.copy(self)
        scenario = self.scenario[episodes]
        some.demand = scenario.demand
        some.failures = scenario.failures
        some.state = self.state[episodes]
        some.last = None if self.last is None else self.last.rows(episodes)
        return some

    def _as_action(self, action: Any) -> Action | Array:
        if isinstance(action, (np.ndarray, Action)):
            return action
        return checked_action(self.instance, action, (len(self.state), np.shape(action)[-1]))
