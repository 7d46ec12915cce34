"""A batch of episodes, played in step along given demand."""

from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._allocation import checked_allocation
from atogym.simulation._state import State
from atogym.simulation._transition import Outcome, play_period
from atogym.simulation._validation import checked_action


class Episodes:
    """A batch of N episodes that are played in step, without Gymnasium.

    `state` is their present `State`, and `last` the latest period's `Outcome`.

    Parameters
    ----------
    instance
        The plant.
    demand
        (N, T, J): the demand paths, such as `Instance.sample_demand` gives.
    state
        Where they start. By default, at the plant's own start.
    allocation
        What decides the sales: one of `ALLOCATIONS`, or an `Allocation` of your own.
    """

    def __init__(self, instance: Instance, demand: Array, state: State | None = None, allocation: Any = None) -> None:
        self.instance = instance
        self.demand = demand
        self.allocation = checked_allocation(instance, allocation)
        self.state = State.initial(instance, len(demand)) if state is None else state
        self.last: Outcome | None = None

    @property
    def ended(self) -> bool:
        """Whether the last period has been played."""
        return self.state.period == self.instance.horizon

    def step(self, action: Array) -> Outcome:
        """Play one period with production (N, I), or with production and then reserve prices (N, 2 I)."""
        if self.ended:
            raise InputError("The episodes have ended; start new ones.")
        if not isinstance(action, np.ndarray):
            action = checked_action(self.instance, action, (len(self.state), np.shape(action)[-1]))
        self.last = play_period(
            self.instance, self.state, action, self.demand[:, : self.state.period + 1], self.allocation
        )
        self.state = self.last.state
        return self.last
