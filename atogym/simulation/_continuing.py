"""The state and the episodes of a task without an end."""

from typing import Any, Self

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.simulation._action import Action
from atogym.simulation._cycle import Cycle
from atogym.simulation._episodes import Episodes
from atogym.simulation._outcome import Outcome
from atogym.simulation._scenario import Scenario
from atogym.simulation._state import State
from atogym.simulation._transition import play_period


class ContinuingState(State):
    """A `State` of a task without an end.

    Its `period` is the phase within the `Cycle`, and is observed as `phase`. Its `past` holds only the latest periods.
    """

    @classmethod
    def of(cls, state: State, phase: int, past: Array) -> Self:
        """What `state` holds, in that phase and after that demand."""
        return cls(phase, state.inventory, state.on_order, state.backlog, past, state.backorders)

    def observation(self) -> dict[str, Array]:
        """What `atogym/ATO-v0` shows of it, in fresh arrays."""
        shown = {name: values.copy() for name, values in self.holdings.items()}
        return shown | {"last_demand": self.past[:, -1].copy(), "phase": np.full(len(self), self.period)}

    def within(self, cycle: Cycle) -> State:
        """The same, as a state of the cycle's long plant."""
        period = cycle.start + self.period
        return State(period, self.inventory, self.on_order, self.backlog, self.past[:, -period:], self.backorders)


class ContinuingEpisodes(Episodes):
    """`Episodes` in which no order is dropped and nothing is salvaged. They have `ended` until `resume` is called.

    Parameters
    ----------
    cycle
        The plant's `Cycle`.
    demand, state, allocation
        As in `Episodes`, with any number of periods.
    """

    state: ContinuingState

    def __init__(self, cycle: Cycle, demand: Scenario | Array, state: State | None = None, allocation: Any = None):
        super().__init__(cycle.instance, demand, state, allocation)
        self.cycle = cycle
        self._elapsed = 0
        self._used = 0  # Of the periods in `demand`.
        if not isinstance(self.state, ContinuingState):
            unseen = np.zeros((len(self.demand), cycle.start + cycle.length, self.demand.shape[2]))
            self.state = ContinuingState.of(self.state, 0, unseen)

    @property
    def elapsed(self) -> int:
        """The periods that have been played."""
        return self._elapsed

    @property
    def ended(self) -> bool:
        """Whether all of the given demand has been met."""
        return self._used == self.demand.shape[1]

    def resume(self, scenario: Scenario) -> None:
        """Go on through this scenario, in place of whatever is left of the last."""
        self.demand = scenario.demand
        self.failures = scenario.failures
        self._used = 0

    def forget_future(self) -> None:
        """Drop what is left of the scenario."""
        self._used = self.demand.shape[1]

    def step(self, action: Action | Array) -> Outcome:
        """Play one period with an `Action`, with orders (N, I), or with orders and then reserve prices (N, 2 I)."""
        if self.ended:
            raise InputError("The episodes have met all of their demand; resume them with more.")
        past = np.concatenate([self.state.past[:, 1:], self.demand[:, self._used, None]], axis=1)
        failures = None if self.failures is None else self.failures[:, self._used]
        opening = self.state.within(self.cycle)
        seen = past[:, -opening.period - 1 :]
        outcome = play_period(self.cycle.steady, opening, self._as_action(action), seen, self.allocation, failures)
        self.state = ContinuingState.of(outcome.state, (self.state.period + 1) % self.cycle.length, past)
        self.last = outcome._replace(state=self.state)
        self._elapsed += 1
        self._used += 1
        return self.last
