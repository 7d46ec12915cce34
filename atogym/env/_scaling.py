"""Between the plant's units and a learner's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from atogym._core.jit import by_rows
from atogym._core.validation import Array, choice, flag, known_keys
from atogym.env._calibration import reward_unit, translation
from atogym.instance import Source, load
from atogym.networks import ACTIONS, CLIP
from atogym.simulation import Episodes, Outcome, State, checked_action

REWARDS = ("profit", "luck-free")


class Scaling:
    """How `atogym/ATONormalized-v0` observes, acts and rewards.

    An observation holds the inventory over a period's usual need; the last demand in standard deviations, where
    periods depend on each other; the period; and coming demand, costs, prices and capacity, where they vary.
    Under lead times or backorders, it adds each position in deviations of lead-time demand, the pipeline and the
    backlog. With levels or second sources, a position is the echelon position.

    Parameters
    ----------
    action
        "level" is the stock to produce up to, and "production" the amount to make. In both, -1 makes nothing, 0
        stands for the parts of the period's mean demand, and 1 for all the demand still to come, amply. Under lead
        times or backorders, a level is one of position, and 0 stands for the mean demand until the order has arrived.
        With levels, set-ups, sources or failures, an order allows for the mean yield and is rounded to the nearest
        lot, and one for under half of an economic lot means "not now".
    rationing
        Adds a reserve price for each component: none at -1, its replacement cost at 0, and a prohibitive one at 1.
    reward
        "profit" is the period's profit over `reward_unit`. "luck-free" also takes off the margin on the period's
        demand, and books inventory at cost and the backlog at its margin until the end. On a given demand path and
        opening inventory, that changes every policy's return by the same amount.
    """

    def __init__(
        self,
        instance: Source,
        *,
        rationing: bool = False,
        action: str = "level",
        reward: str = "profit",
        **unknown: Any,
    ) -> None:
        known_keys("options of the normalised environment", unknown, ("rationing", "action", "reward"))
        plant = self.instance = load(instance)
        self.rationing = flag("rationing", rationing)
        self.translation = translation(plant, choice("action", action, ACTIONS), self.rationing)
        self._is_shaped = choice("reward", reward, REWARDS) == "luck-free"
        self.reward_unit = reward_unit(plant)
        self.observation_space = spaces.Box(-CLIP, CLIP, (self.translation.inputs,), np.float32)
        self.action_space = spaces.Box(-1, 1, (self.translation.outputs,), np.float32)
        self._margin = np.maximum(plant.net_price - plant.kit_value(plant.cumulative_cost), -plant.lost_sale_cost)
        self._backlog_value = np.vstack([self._margin, np.zeros(len(plant.products))])
        self._book_value = np.vstack([plant.cumulative_cost - plant.holding_cost, np.zeros(len(plant.components))])
        self._inputs_value = np.vstack([plant.input_value(plant.cumulative_cost), np.zeros(len(plant.components))])

    def observation(self, observation: Mapping[str, Any]) -> Array:
        """A batch of the plant's observations, as the learner sees them."""
        return self.translation.observation(observation)

    def action(self, action: Array, observation: Mapping[str, Any]) -> Array:
        """A batch of the learner's actions, in the plant's units."""
        return self.translation.action(checked_action(self.instance, action, np.shape(action)), observation)

    def step(self, episodes: Episodes, action: Array) -> tuple[Array, dict[str, Array]]:
        """Play one period with a batch of a learner's actions, and give its rewards and the `info`."""
        opening = episodes.state
        outcome = episodes.step(self.translation.action(action, opening.observation()))
        reward = self._shaped(opening, outcome) if self._is_shaped else outcome.reward
        return reward / self.reward_unit, outcome.info() | {"profit": outcome.reward}

    def _shaped(self, opening: State, outcome: Outcome) -> Array:
        """The reward with a potential and a control variate.

        The book values cancel over an episode, and no action changes the margin on demand.
        """

        def worth(amounts: Array, rates: Array) -> Array:
            return by_rows(amounts, rates[:, None])[:, 0]

        def book_value(state: State) -> Array:
            stock = worth(state.inventory, self._book_value[state.period])
            if self.instance.has_levels:  # What is under way has taken its inputs.
                stock += worth(state.on_order.sum(axis=1), self._inputs_value[state.period])
            return stock + worth(state.backlog, self._backlog_value[state.period]) if state.backorders else stock

        stocked = book_value(outcome.state) - book_value(opening)
        return outcome.reward + stocked - worth(outcome.demand, self._margin[opening.period])
