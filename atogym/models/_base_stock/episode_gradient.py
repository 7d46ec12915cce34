"""The reverse pass over whole episodes. All tuning, and the training of the `gradient` policy, use this one."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from atogym._core.validation import Array
from atogym.models._base_stock.rule import Exploration, OrderingRule, Played
from atogym.networks import against_repeats, book_value
from atogym.simulation import Episodes, Scenario, State, StateGradient


class Corrector(Protocol):
    """A differentiable function of the state that shifts a rule's orders."""

    def shift(self, state: State) -> tuple[Array, Any]:
        """The shift, and what `differentiate` needs to know of how it was found."""
        ...

    def differentiate(self, memo: Any, grad_shift: Array, grad_state: StateGradient) -> StateGradient:
        """Add to its own derivatives, and return `grad_state` with what passes through the shift."""
        ...


class EpisodeGradient(NamedTuple):
    """The derivative of the episodes' total profit by each of the rule's `tables`.

    It also has the `periods` as they were played, and the derivative by the state `after` each of them.
    """

    tables: dict[str, Array]
    periods: list[Played]
    after: list[StateGradient]


def episode_gradient(
    rule: OrderingRule, scenario: Scenario, corrector: Corrector | None = None, exploration: Exploration | None = None
) -> EpisodeGradient:
    """Play the scenario, and pass the derivative of profit back from the last period to the first.

    With `exploration`, triggers are drawn and get a derivative too. The scenario's episodes must then be `repeated`.
    """
    episodes = Episodes(rule.instance, scenario)
    periods = []
    memos = []
    while not episodes.ended:
        shift, memo = corrector.shift(episodes.state) if corrector else (0.0, None)
        periods.append(rule.play(episodes, shift, exploration))
        memos.append(memo)

    grad_tables = {name: np.zeros(table.shape) for name, table in rule.tables().items()}
    after = []
    grad_state = StateGradient.at_end(episodes.state)
    profit_to_go = np.zeros(len(scenario))
    for period in reversed(range(len(periods))):
        played = periods[period]
        if exploration:
            profit_to_go += played.outcome.reward
            advantage = against_repeats(profit_to_go - book_value(rule.instance, played.state))
            played = played._replace(advantage=advantage[:, None])
        after.append(grad_state)
        grad_state, grad_shift, grad_rows = rule.differentiate(played, grad_state)
        if corrector:
            grad_state = corrector.differentiate(memos[period], grad_shift, grad_state)
        for name, grad_row in grad_rows.items():
            rows = grad_row if grad_row.ndim == grad_tables[name].ndim else grad_row[None]
            grad_tables[name][period : period + len(rows)] += rows
    return EpisodeGradient(grad_tables, periods, after[::-1])
