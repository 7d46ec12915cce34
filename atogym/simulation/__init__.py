"""The plant's state and dynamics, for many episodes at once and without Gymnasium."""

from atogym.simulation._action import Action
from atogym.simulation._allocation import (
    ALLOCATIONS,
    Allocation,
    Assembly,
    FirstComeFirstServed,
    FixedPriority,
    Proportional,
    checked_allocation,
)
from atogym.simulation._continuing import ContinuingEpisodes, ContinuingState
from atogym.simulation._cycle import Cycle
from atogym.simulation._episodes import Episodes
from atogym.simulation._feasibility.lots import economic_cover, lot_above, lot_below
from atogym.simulation._feasibility.machines import repair
from atogym.simulation._outcome import Outcome, info_keys
from atogym.simulation._precomputed import highest_reserve
from atogym.simulation._profit import PROFIT_TERMS, ProfitTerm, investment_of, profit_of
from atogym.simulation._scenario import Failures, Scenario
from atogym.simulation._stages.start_orders import feasible_orders
from atogym.simulation._state import STATE_PARTS, State, StateGradient, StatePart
from atogym.simulation._transition import differentiate_period, play_period
from atogym.simulation._validation import batch_of_one, checked_action, checked_demand, checked_start

Slopes = StateGradient  # Its released name.

__all__ = [
    "ALLOCATIONS",
    "PROFIT_TERMS",
    "STATE_PARTS",
    "Action",
    "Allocation",
    "Assembly",
    "ContinuingEpisodes",
    "ContinuingState",
    "Cycle",
    "Episodes",
    "Failures",
    "FirstComeFirstServed",
    "FixedPriority",
    "Outcome",
    "ProfitTerm",
    "Proportional",
    "Scenario",
    "Slopes",
    "State",
    "StateGradient",
    "StatePart",
    "batch_of_one",
    "checked_action",
    "checked_allocation",
    "checked_demand",
    "checked_start",
    "differentiate_period",
    "economic_cover",
    "feasible_orders",
    "highest_reserve",
    "info_keys",
    "investment_of",
    "lot_above",
    "lot_below",
    "play_period",
    "profit_of",
    "repair",
]
