"""Learning whether to order, which has no pathwise derivative.

While a policy learns, each order is placed with the chance sigmoid(logit). The derivative of expected profit by the
logit is then the mean of (placed - chance) times the profit that follows (Williams, 1992). Two things take out most of
the noise and add no bias: that profit is measured against other episodes that meet the same scenario, and net of the
value of what an episode already holds.
"""

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import Scenario, State

REPEATS = 8  # The episodes that meet one scenario.


def repeated(scenario: Scenario) -> Scenario:
    """Each episode `REPEATS` times in a row."""
    return scenario[np.arange(len(scenario)).repeat(REPEATS)]


def against_repeats(values: Array) -> Array:
    """`values` (..., N) of `repeated` episodes, each less the mean of the others of its scenario."""
    groups = values.reshape(*values.shape[:-1], -1, REPEATS)
    return (groups - groups.mean(axis=-1, keepdims=True)).reshape(values.shape) * REPEATS / (REPEATS - 1)


def book_value(instance: Instance, state: State) -> Array:
    """(N,): stock at its cost, orders under way at that of their inputs, and the backlog at its margin."""
    cost = instance.cumulative_cost[state.period]
    value = state.inventory @ cost + state.on_order.sum(axis=1) @ (cost - instance.cost[state.period])
    return value + state.backlog @ (instance.net_price[state.period] - instance.kit_value(cost))
