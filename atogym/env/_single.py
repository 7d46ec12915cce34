"""The two environments, one episode at a time."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from atogym._core.validation import choice, flag
from atogym.env._render import MODES, render
from atogym.env._reset import ScenarioSource, replay
from atogym.env._scaling import Scaling
from atogym.env._spaces import action_space, observation_space
from atogym.env._spec import PortableSpec
from atogym.instance import DEFAULT_PRESET, Source, load
from atogym.simulation import Episodes, Outcome, State, checked_action, checked_allocation


class ATOEnv(PortableSpec, gym.Env[Any, Any]):
    """`atogym/ATO-v0`: a plant makes components before it knows demand, and assembles once orders arrive.

    Actions
        Production (I), in units. With `rationing`, production and then reserve prices (2 I): a product is assembled
        only as far as it earns more than the reserve prices of its parts. An infeasible action is repaired: negative
        entries become 0, each component is divided by the worst overload among its machines and then by the worst
        shortage among its inputs, and the result is rounded down to a lot. A pandas Series is read by its labels.
    Observations
        `inventory` (I), `last_demand` (J, zeros at first) and `period`. With lead times or orders under way, also
        `on_order` (K, I), whose row k arrives k periods from now. With backorders, also `backlog` (J).
    Reward
        Revenue less the costs of arrivals, set-ups, holding, lost sales and backorders, plus the final salvage.
        `info` has these parts, with `production` as repaired, `demand`, `sales`, `discarded` and `repaired`, and with
        `arrivals` and `backlog` under lead times or backorders. With levels, set-ups, sources or failures it also has
        `setup_cost` and `scrapped`, and with failures `delayed` (I) and `broken` (M). After `reset`, it has the same
        keys and holds zeros.
    Start
        The instance's own. The options of `reset` replace any of `demand` (T, J), `inventory`, `on_order` and
        `backlog`. With `demand`, `failures` replays those of a `Scenario`.
    End
        The episode terminates after the horizon. A wrong shape, a NaN or a further step raises, and changes nothing.
    Copies
        A copy goes on exactly as the original would. Give it a new `np_random`, and it draws its own demand and
        failures from then on.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    rationing
        Whether the action ends in reserve prices.
    render_mode
        "ansi" for a table, or "rgb_array" for a picture.
    allocation
        What decides the sales once demand is seen: "optimal", "priority", "proportional" or "fcfs"; or a rule or
        policy of your own, as `atogym.simulation.Allocation` describes.
    """

    metadata = {"render_modes": MODES, "render_fps": 1}  # noqa: RUF012

    def __init__(
        self,
        instance: Source = DEFAULT_PRESET,
        rationing: bool = False,
        render_mode: str | None = None,
        *,
        allocation: Any = "optimal",
    ):
        self.instance = load(instance)
        self.rationing = flag("rationing", rationing)
        self.allocation = checked_allocation(self.instance, allocation)
        self.render_mode = render_mode and choice("render_mode", render_mode, MODES)
        self.observation_space = observation_space(self.instance)
        self.action_space = action_space(self.instance, rationing)
        self._scenarios = ScenarioSource(self.instance)
        self._episodes: Episodes | None = None
        self._drawn_by: Any = None  # The generator that the environment had when its demand was fixed.

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode. `options` may replace its `demand` (T, J), `inventory`, `on_order` or `backlog`."""
        replayed, start = replay(self.instance, options)
        super().reset(seed=seed)
        self._drawn_by = self.np_random
        scenario = self._scenarios.take(np.zeros(1, int), [self._drawn_by], replayed)
        self._episodes = Episodes(self.instance, scenario, start, self.allocation)
        return _first(self._observe(start)), _first_info(self._opening_info(start))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one period. Returns the observation, the reward, whether the horizon is over, false, and `info`."""
        if (episodes := self._episodes) is None:
            raise ResetNeeded("Call reset() before step().")
        if episodes.ended:
            raise ResetNeeded("The episode has ended; call reset() before step().")
        action = checked_action(self.instance, action, self.action_space.shape or ())
        if self.np_random is not self._drawn_by:
            self._drawn_by = self.np_random
            self._scenarios.redraw_future(episodes, np.zeros(1, int), [self._drawn_by])
        reward, info = self._advance(episodes, action[None])
        return _first(self._observe(episodes.state)), float(reward[0]), episodes.ended, False, _first_info(info)

    def render(self) -> Any:
        """The latest period, as text or as a picture, by `render_mode`."""
        return render(self._episodes, self.render_mode)

    # These three work on batches, and serve the vector environments too.

    def _observe(self, state: State) -> Any:
        return state.observation()

    def _opening_info(self, state: State) -> dict[str, Any]:
        return Outcome.nothing(state, self.instance).info()

    def _advance(self, episodes: Episodes, action: Any) -> tuple[Any, dict[str, Any]]:
        outcome = episodes.step(action)
        return outcome.reward, outcome.info()


class NormalizedEnv(ATOEnv):
    """`atogym/ATONormalized-v0`: the same plant for learners.

    Observations are flat float32, actions lie in [-1, 1], and the reward is scaled; `Scaling` defines all three and
    takes the other keyword arguments. `info` stays in the plant's units, and adds the period's unscaled `profit`.

    Parameters
    ----------
    instance, render_mode, allocation
        As in `ATOEnv`.
    rationing, scaling
        The options of `Scaling`, such as `action` and `reward`.
    """

    def __init__(
        self,
        instance: Source = DEFAULT_PRESET,
        rationing: bool = False,
        render_mode: str | None = None,
        *,
        allocation: Any = "optimal",
        **scaling: Any,
    ):
        super().__init__(instance, rationing, render_mode, allocation=allocation)
        self.scaling = Scaling(self.instance, rationing=rationing, **scaling)
        self.observation_space = self.scaling.observation_space
        self.action_space = self.scaling.action_space

    def _observe(self, state: State) -> Any:
        return self.scaling.observation(state.observation())

    def _opening_info(self, state: State) -> dict[str, Any]:
        return super()._opening_info(state) | {"profit": np.zeros(len(state))}

    def _advance(self, episodes: Episodes, action: Any) -> tuple[Any, dict[str, Any]]:
        return self.scaling.step(episodes, action)


def _first(observation: Any) -> Any:
    return {key: rows[0] for key, rows in observation.items()} if isinstance(observation, dict) else observation[0]


def _first_info(info: dict[str, Any]) -> dict[str, Any]:
    return {key: rows[0].copy() if rows.ndim > 1 else rows.item() for key, rows in info.items()}
