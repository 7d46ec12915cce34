"""The plant's state and dynamics, for many episodes at once and without Gymnasium."""

from atogym.simulation._allocation import (
    ALLOCATIONS,
    Allocation,
    Assembly,
    FirstComeFirstServed,
    FixedPriority,
    Proportional,
    checked_allocation,
)
from atogym.simulation._episodes import Episodes
from atogym.simulation._feasibility import lot_above, lot_below, repair
from atogym.simulation._precomputed import highest_reserve
from atogym.simulation._state import State
from atogym.simulation._transition import Outcome, play_period
from atogym.simulation._transition_gradient import Slopes, differentiate_period
from atogym.simulation._validation import batch_of_one, checked_action, checked_demand, checked_start

__all__ = [
    "ALLOCATIONS",
    "Allocation",
    "Assembly",
    "Episodes",
    "FirstComeFirstServed",
    "FixedPriority",
    "Outcome",
    "Proportional",
    "Slopes",
    "State",
    "batch_of_one",
    "checked_action",
    "checked_allocation",
    "checked_demand",
    "checked_start",
    "differentiate_period",
    "highest_reserve",
    "lot_above",
    "lot_below",
    "play_period",
    "repair",
]
