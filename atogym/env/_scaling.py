"""Between the plant's units and a learner's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from atogym._core.errors import InputError
from atogym._core.jit import by_rows
from atogym._core.validation import Array, choice, flag, known_keys, whole
from atogym.env._calibration import by_phase, capped, reward_unit, translation
from atogym.env._description import DescribedObservation
from atogym.env._family import Family, Plants, check_fits, is_family, sizes_of
from atogym.env._spaces import checked_max_order
from atogym.instance import Source, load
from atogym.networks import ACTIONS, CLIP
from atogym.simulation import Cycle, Episodes, Outcome, State, batch_of_one, checked_action

REWARDS = ("profit", "luck-free")
_OPTIONS = ("rationing", "action", "reward", "continuing", "max_order", "max_lead_time")


class Scaling:
    """How `atogym/ATONormalized-v0` observes, acts and rewards.

    An observation holds the inventory over a period's usual need; the last demand in standard deviations, where
    periods depend on each other; the period; and coming demand, costs, prices and capacity, where they vary.
    Under lead times or backorders, it adds each position in deviations of lead-time demand, the pipeline and the
    backlog. With levels or second sources, a position is the echelon position.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes; or a family, as in `ATOEnv`, whose observations also describe the plant. The
        scaling is then that of its first plant, and `for_instance` gives any other's.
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
    continuing
        For a task without an end. The phase of any cycle replaces the period and the coming data.
    max_order
        The most that any action orders, by component. With "production", it is what action 1 stands for.
    max_lead_time
        Observe as in a family that has room for lead times up to this.
    """

    def __init__(
        self,
        instance: Plants,
        *,
        rationing: bool = False,
        action: str = "level",
        reward: str = "profit",
        continuing: bool = False,
        max_order: Any = None,
        max_lead_time: int | None = None,
        **unknown: Any,
    ) -> None:
        known_keys("options of the normalised environment", unknown, _OPTIONS)
        if is_family(instance):
            family = Family(instance, max_lead_time)
            instance = family.sample[0]
            max_lead_time = family.pipeline_rows
        self.instance = load(instance)  # type: ignore[arg-type]
        self.rationing = flag("rationing", rationing)
        self.cycle = Cycle(self.instance) if flag("continuing", continuing) else None
        self._options = {"rationing": rationing, "action": action, "reward": reward, "continuing": continuing}
        self._max_order = checked_max_order(self.instance, max_order)
        self._is_shaped = choice("reward", reward, REWARDS) == "luck-free"
        self._first = self.cycle.start if self.cycle else 0  # The row of period 0, or of phase 0, in the tables.
        plant = self.cycle.steady if self.cycle else self.instance
        self.translation = translation(plant, choice("action", action, ACTIONS), self.rationing)
        if self.cycle:
            self.translation = by_phase(self.translation, self.cycle)
        if self._max_order is not None:
            self.translation = capped(self.translation, self._max_order)
        self._pipeline_rows = max_lead_time
        self._described = None
        inputs = self.translation.inputs
        if max_lead_time is not None:
            rows = whole("max_lead_time", max_lead_time, len(plant.on_order))
            self._described = DescribedObservation(plant, rows, clock=not continuing)
            inputs = self.observation(State.initial(self.instance).observation()).shape[1]
        self.reward_unit = reward_unit(plant)
        self.observation_space = spaces.Box(-CLIP, CLIP, (inputs,), np.float32)
        self.action_space = spaces.Box(-1, 1, (self.translation.outputs,), np.float32)
        self._margin = np.maximum(plant.net_price - plant.kit_value(plant.cumulative_cost), -plant.lost_sale_cost)
        self._backlog_value = np.vstack([self._margin, np.zeros(len(plant.products))])
        self._book_value = np.vstack([plant.cumulative_cost - plant.holding_cost, np.zeros(len(plant.components))])
        self._inputs_value = np.vstack([plant.input_value(plant.cumulative_cost), np.zeros(len(plant.components))])

    @property
    def is_for_a_family(self) -> bool:
        """Whether its observations describe the plant."""
        return self._described is not None

    @property
    def fits_a_file(self) -> bool:
        """Whether a policy's file can hold it: it is for one plant with an end, and has no `max_order`."""
        return self.cycle is None and self._max_order is None and not self.is_for_a_family

    def for_instance(self, instance: Source, **changes: Any) -> "Scaling":
        """The scaling of another plant, with the same options but for any `changes`. A family's keeps its spaces."""
        plant = load(instance)
        if self._pipeline_rows is not None:
            check_fits(plant, sizes_of(self.instance), self._pipeline_rows)
        limits = {"max_order": self._max_order, "max_lead_time": self._pipeline_rows}
        options: dict[str, Any] = self._options | limits | changes
        return Scaling(plant, **options)

    def observation(self, observation: Mapping[str, Any]) -> Array:
        """One of the plant's observations, or a batch of them, as the learner sees it."""
        if _is_single(observation):
            return self.observation(batch_of_one(self.instance, observation))[0]
        observation = self._by_row(observation)
        if self._described is None:
            return self.translation.observation(observation)
        return self._described({**observation, "period": observation["period"] + self._first})

    def action(self, action: Any, observation: Mapping[str, Any]) -> Array:
        """The learner's action after one of the plant's observations, or a batch of both, in the plant's units."""
        if _is_single(observation):
            action = checked_action(self.instance, action, self.action_space.shape)
            return self._translated(action[None], batch_of_one(self.instance, observation))[0]
        shape = len(observation["inventory"]), self.translation.outputs
        return self._translated(checked_action(self.instance, action, shape), observation)

    def _translated(self, action: Array, observation: Mapping[str, Any]) -> Array:
        amounts = self.translation.action(action, self._by_row(observation))
        if self._max_order is not None:
            orders = amounts[:, : len(self._max_order)]
            np.minimum(orders, self._max_order, out=orders)
        return amounts

    def _by_row(self, observation: Mapping[str, Any]) -> Mapping[str, Any]:
        """The observation, with the row of the tables as its `period`."""
        if self.cycle is not None:
            phase = observation["phase"] if "phase" in observation else observation["period"] % self.cycle.length
            return {**observation, "period": phase}
        if "period" not in observation:
            raise InputError("obs has no 'period', as in a continuing task; make the Scaling with continuing=True.")
        return observation

    def step(self, episodes: Episodes, action: Array) -> tuple[Array, dict[str, Array]]:
        """Play one period with a batch of a learner's actions, and give its rewards and the `info`."""
        opening = episodes.state
        outcome = episodes.step(self._translated(action, opening.observation()))
        reward = self._shaped(opening, outcome) if self._is_shaped else outcome.reward
        return reward / self.reward_unit, outcome.info() | {"profit": outcome.reward}

    def _shaped(self, opening: State, outcome: Outcome) -> Array:
        """The reward with a potential and a control variate.

        The book values cancel over an episode, and no action changes the margin on demand.
        """

        def worth(amounts: Array, rates: Array) -> Array:
            return by_rows(amounts, rates[:, None])[:, 0]

        def book_value(state: State) -> Array:
            row = self._first + state.period
            stock = worth(state.inventory, self._book_value[row])
            if self.instance.has_levels:  # What is under way has taken its inputs.
                stock += worth(state.on_order.sum(axis=1), self._inputs_value[row])
            return stock + worth(state.backlog, self._backlog_value[row]) if state.backorders else stock

        stocked = book_value(outcome.state) - book_value(opening)
        return outcome.reward + stocked - worth(outcome.demand, self._margin[self._first + opening.period])


def _is_single(observation: Any) -> bool:
    if not isinstance(observation, Mapping) or "inventory" not in observation:
        raise InputError(f"obs is {observation!r:.60}; give an observation of atogym/ATO-v0, or a batch of them.")
    return np.ndim(observation["inventory"]) == 1
