"""The two environments, one episode at a time."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random

from atogym._core.validation import choice
from atogym.env._family import Plants
from atogym.env._render import MODES, render
from atogym.env._reset import chosen_instance, replay
from atogym.env._scaling import Scaling
from atogym.env._setting_state import set_state
from atogym.env._spec import PortableSpec
from atogym.env._task import Task, Tasks
from atogym.env._time_limit import checked_limit, is_reset_by_time_limit
from atogym.instance import DEFAULT_PRESET
from atogym.simulation import Episodes, Outcome, State, checked_action

_ONLY_ROW = np.zeros(1, int)


class ATOEnv(PortableSpec, gym.Env[Any, Any]):
    """`atogym/ATO-v0`: a plant makes components before it knows demand, and assembles once orders arrive.

    Actions
        Production (I), in units. With `rationing`, production and then reserve prices (2 I): a product is assembled
        only as far as it earns more than the reserve prices of its parts. An infeasible action is repaired: negative
        entries become 0, each component is divided by the worst overload among its machines and then by the worst
        shortage among its inputs, and the result is rounded down to a lot. A pandas Series is read by its labels.
    Observations
        `inventory` (I), `last_demand` (J, zeros at first) and `period`. With lead times or orders under way, also
        `on_order` (K, I), whose row k arrives k periods from now. With backorders, also `backlog` (J). In a
        continuing task, `phase` replaces `period`: the place in the cycle of the plant's data, or always 0.
    Reward
        Revenue less the costs of arrivals, set-ups, holding, lost sales and backorders, plus the final salvage.
        `info` has these parts, with `production` as repaired, `demand`, `sales`, `discarded` and `repaired`, and with
        `arrivals` and `backlog` under lead times or backorders. With levels, set-ups, sources or failures it also has
        `setup_cost` and `scrapped`, and with failures `delayed` (I) and `broken` (M). After `reset`, it has the same
        keys and holds zeros.
    Start
        The instance's own. The options of `reset` replace any of `demand` (T, J), `inventory`, `on_order` and
        `backlog`. With `demand`, `failures` replays those of a `Scenario`. In a family, `instance` chooses the plant.
    End
        The episode terminates after the horizon. A wrong shape, a NaN or a further step raises, and changes nothing.
    Copies
        A copy goes on exactly as the original would. Give it a new `np_random`, and it draws its own demand and
        failures from then on.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes. A list of plants, or a function that makes one from a NumPy generator, is a
        family: each `reset` draws a plant, which is then the attribute `instance`.
    rationing
        Whether the action ends in reserve prices.
    render_mode
        "ansi" for a table, or "rgb_array" for a picture.
    allocation
        What decides the sales once demand is seen: "optimal", "priority", "proportional" or "fcfs"; or a rule or
        policy of your own, as `atogym.simulation.Allocation` describes.
    continuing
        The task never ends: no order is dropped, and nothing is salvaged. An episode is truncated after
        `max_episode_steps`, or else after the horizon or the replayed demand, and may be stepped beyond that.
    max_episode_steps
        The steps after which an episode is truncated.
    max_order
        The top of the action space: a number, one for each component, or a dict of some by name.
    max_lead_time
        For a family: the rows of `on_order` to make room for. By default, the most among the listed plants, or among
        64 that the function is asked for.
    """

    metadata = {"render_modes": MODES, "render_fps": 1}  # noqa: RUF012

    def __init__(
        self,
        instance: Plants = DEFAULT_PRESET,
        rationing: bool = False,
        render_mode: str | None = None,
        *,
        allocation: Any = "optimal",
        continuing: bool = False,
        max_episode_steps: int | None = None,
        max_order: Any = None,
        max_lead_time: int | None = None,
    ):
        options = {"allocation": allocation, "max_order": max_order, "max_lead_time": max_lead_time}
        self._open(
            Tasks(instance, rationing=rationing, continuing=continuing, **options), render_mode, max_episode_steps
        )

    def _open(self, tasks: Tasks, render_mode: str | None, max_episode_steps: int | None) -> None:
        self._tasks = tasks
        self._turn_to(tasks.first)
        self.rationing = tasks.rationing
        self.continuing = tasks.continuing
        self.render_mode = render_mode and choice("render_mode", render_mode, MODES)
        self.observation_space = tasks.observation_space
        self.action_space = tasks.action_space
        self._max_episode_steps = checked_limit(max_episode_steps)
        self._time_limit = np.inf
        self._episodes: Episodes | None = None
        self._drawn_by: Any = None  # The generator that the environment had when its demand was fixed.

    def _turn_to(self, task: Task) -> None:
        self._task = task
        self.instance = task.instance
        self.allocation = task.allocation

    @property
    def state(self) -> State:
        """The episode's own `State`, as a batch of one. Set it, or change its arrays, to change the dynamics."""
        return self._begun("reading the state").state

    @state.setter
    def state(self, state: State) -> None:
        set_state(self._begun("setting the state"), state)

    @property
    def last_outcome(self) -> Outcome | None:
        """The latest period's `Outcome`, as a batch of one; None before the first."""
        return self._episodes.last if self._episodes else None

    def observation(self) -> Any:
        """The observation of the state as it is now, for a wrapper that has changed it."""
        return _first(self._task.observe(self.state))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode. `options` may replace its `demand` (T, J), `inventory`, `on_order` or `backlog`."""
        rng = self.np_random if seed is None else np_random(seed)[0]  # Options that are refused change nothing.
        task = self._tasks.choose(chosen_instance(options), rng)
        replayed, start = replay(task.instance, options, continuing=self.continuing)
        if seed is not None:
            self._np_random = rng
            self._np_random_seed = seed
        self._drawn_by = rng
        self._turn_to(task)
        self._episodes = task.begin(task.scenarios.take(_ONLY_ROW, [rng], replayed), start)
        is_limited_outside = self.continuing and is_reset_by_time_limit()
        self._time_limit = self._max_episode_steps or (np.inf if is_limited_outside else task.time_limit(replayed))
        return _first(task.observe(self._episodes.state)), _first_info(task.opening_info(start))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one period. Returns the observation, the reward, `terminated`, `truncated` and `info`."""
        episodes = self._begun("step()")
        if not self.continuing and episodes.ended:
            raise ResetNeeded("The episode has ended; call reset() before step().")
        action = checked_action(self.instance, action, self.action_space.shape or ())
        task = self._task
        if self._np_random is not self._drawn_by:
            self._drawn_by = self.np_random
            task.scenarios.redraw_future(episodes, _ONLY_ROW, [self._drawn_by])
        reward, info = task.advance(episodes, action[None], _ONLY_ROW, (self._drawn_by,))
        terminated = not self.continuing and episodes.ended
        truncated = episodes.elapsed >= self._time_limit
        return _first(task.observe(episodes.state)), reward.item(), terminated, truncated, _first_info(info)

    def render(self) -> Any:
        """The latest period, as text or as a picture, by `render_mode`."""
        return render(self._episodes, self.render_mode)

    def _begun(self, use: str) -> Episodes:
        if self._episodes is None:
            raise ResetNeeded(f"Call reset() before {use}.")
        return self._episodes


class NormalizedEnv(ATOEnv):
    """`atogym/ATONormalized-v0`: the same plant for learners.

    Observations are flat float32, actions lie in [-1, 1], and the reward is scaled; `Scaling` defines all three and
    takes the other keyword arguments. `info` stays in the plant's units, and adds the period's unscaled `profit`.

    Parameters
    ----------
    instance, render_mode, allocation, continuing, max_episode_steps, max_lead_time
        As in `ATOEnv`. In a family, an observation also describes the plant.
    rationing, max_order, scaling
        The options of `Scaling`, such as `action` and `reward`.
    """

    def __init__(
        self,
        instance: Plants = DEFAULT_PRESET,
        rationing: bool = False,
        render_mode: str | None = None,
        *,
        allocation: Any = "optimal",
        continuing: bool = False,
        max_episode_steps: int | None = None,
        max_order: Any = None,
        max_lead_time: int | None = None,
        **scaling: Any,
    ):
        options = {"allocation": allocation, "max_order": max_order, "max_lead_time": max_lead_time, "scaling": scaling}
        self._open(
            Tasks(instance, rationing=rationing, continuing=continuing, **options), render_mode, max_episode_steps
        )

    def _turn_to(self, task: Task) -> None:
        super()._turn_to(task)
        assert task.scaling is not None
        self.scaling: Scaling = task.scaling


def _first(observation: Any) -> Any:
    return {key: rows[0] for key, rows in observation.items()} if isinstance(observation, dict) else observation[0]


def _first_info(info: dict[str, Any]) -> dict[str, Any]:
    return {key: rows[0].copy() if rows.ndim > 1 else rows.item() for key, rows in info.items()}
