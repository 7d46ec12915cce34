"""What the single and the vector environments share: their plants, and how an episode of each is begun and shown."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, flag
from atogym.env._family import Family, Plants, check_fits, is_family, sizes_of
from atogym.env._reset import ScenarioSource
from atogym.env._scaling import Scaling
from atogym.env._spaces import action_space, checked_max_order, observation_space
from atogym.instance import Instance, load
from atogym.simulation import ContinuingEpisodes, Cycle, Episodes, Outcome, Scenario, State, checked_allocation


class Task:
    """One plant, as an environment plays it. Its methods work on batches.

    With a `scaling`, it is played in a learner's units. `padding` has the shapes of a family's observations.
    """

    def __init__(
        self,
        instance: Instance,
        allocation: Any,
        cycle: Cycle | None,
        scaling: Scaling | None,
        scenarios: ScenarioSource,
        padding: Mapping[str, tuple[int, ...]],
    ) -> None:
        self.instance = instance
        self.allocation = checked_allocation(instance, allocation)
        self.cycle = cycle
        self.scaling = scaling
        self.scenarios = scenarios
        self._padding = padding

    def begin(self, scenario: Scenario, start: State) -> Episodes:
        if self.cycle is None:
            return Episodes(self.instance, scenario, start, self.allocation)
        return ContinuingEpisodes(self.cycle, scenario, start, self.allocation)

    def time_limit(self, replayed: Scenario | None) -> float:
        """The steps after which an episode is truncated, where no limit is given."""
        if self.cycle is None:
            return np.inf
        return self.instance.horizon if replayed is None else replayed.demand.shape[1]

    def observe(self, state: State) -> Any:
        observation = state.observation()
        if self.scaling is not None:
            return self.scaling.observation(observation)
        for name, shape in self._padding.items():
            own = getattr(state, name)
            observation[name] = np.zeros((len(state), *shape))
            observation[name][:, : own.shape[1]] = own
        return observation

    def opening_info(self, state: State) -> dict[str, Any]:
        info = Outcome.nothing(state, self.instance).info()
        return info if self.scaling is None else info | {"profit": np.zeros(len(state))}

    def advance(self, episodes: Episodes, action: Array, rows: Array, rngs: Any) -> tuple[Array, dict[str, Any]]:
        """Play a period of the environment's copies `rows`, whose generators are among `rngs`."""
        if isinstance(episodes, ContinuingEpisodes) and episodes.ended:
            episodes.resume(self.scenarios.following(episodes, rows, rngs))
        if self.scaling is not None:
            return self.scaling.step(episodes, action)
        outcome = episodes.step(action)
        return outcome.reward, outcome.info()


class Tasks:
    """The one plant or the family of an environment with `copies`, and their spaces.

    `scaling` has the options of a normalised environment, and the other arguments are those of `ATOEnv`.
    """

    def __init__(
        self,
        instance: Plants,
        copies: int = 1,
        *,
        rationing: bool = False,
        allocation: Any = "optimal",
        continuing: bool = False,
        max_order: Any = None,
        max_lead_time: int | None = None,
        scaling: Mapping[str, Any] | None = None,
    ) -> None:
        self.rationing = flag("rationing", rationing)
        self.continuing = flag("continuing", continuing)
        self.family = Family(instance, max_lead_time) if is_family(instance) else None
        if self.family is None and max_lead_time is not None:
            raise InputError("max_lead_time makes room for the plants of a family; leave it out.")
        plants = self.family.sample if self.family else [load(instance)]  # type: ignore[arg-type]
        self._copies = copies
        self._allocation = allocation
        self._scaling = None
        if scaling is not None:
            rows = self.family.pipeline_rows if self.family else None
            shared = {"continuing": continuing, "max_order": max_order, "max_lead_time": rows}
            self._scaling = Scaling(plants[0], rationing=rationing, **shared, **scaling)
        self._padding = _padding(self.family) if self.family else {}
        listed = [self._task(plant) for plant in plants]
        self.first = listed[0]
        self._known = {id(task.instance): task for task in listed} if self.family and self.family.is_listed else {}
        self._periods = max(task.cycle.length if task.cycle else task.instance.horizon + 1 for task in listed)
        if self._scaling is not None:
            self.observation_space: Any = self._scaling.observation_space
            self.action_space: Any = self._scaling.action_space
        else:
            self.observation_space = observation_space(plants[0], self._padding, self._periods, self.continuing)
            played = [task.cycle.steady if task.cycle else task.instance for task in listed]
            self.action_space = action_space(played, self.rationing, checked_max_order(plants[0], max_order))

    def choose(self, given: Any, rng: np.random.Generator) -> Task:
        """The plant that the options of `reset` give, or else one that is drawn."""
        if self.family is None:
            if given is not None and load(given) != self.first.instance:
                raise InputError(
                    "options: 'instance' chooses a plant of a family, and this environment has one plant; make it with "
                    "instance=[plant, ...]."
                )
            return self.first
        plant = self.family.draw(rng) if given is None else load(given)
        if id(plant) in self._known and self._known[id(plant)].instance is plant:
            return self._known[id(plant)]
        check_fits(plant, sizes_of(self.first.instance), self.family.pipeline_rows)
        task = self._task(plant)
        if self._scaling is None:
            self._check_room(task)
        return task

    def _task(self, plant: Instance) -> Task:
        scaling = self._scaling
        if scaling is not None and scaling.instance is not plant:
            scaling = scaling.for_instance(plant)
        cycle = None
        if self.continuing:
            cycle = scaling.cycle if scaling else Cycle(plant)
        scenarios = ScenarioSource(plant, cycle, None if self.family else self._copies)
        return Task(plant, self._allocation, cycle, scaling, scenarios, self._padding)

    def _check_room(self, task: Task) -> None:
        periods = task.cycle.length if task.cycle else task.instance.horizon + 1
        if periods > self._periods or (task.instance.backorders and "backlog" not in self._padding):
            needs = "more periods" if periods > self._periods else "a backlog"
            raise InputError(
                f"instance: this plant needs {needs}, for which its family's observations have no room; make the "
                "environment from a list that has such a plant."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._known = {id(task.instance): task for task in self._known.values()}  # A copy has plants of its own.


def _padding(family: Family) -> dict[str, tuple[int, ...]]:
    sizes = sizes_of(family.sample[0])
    shapes: dict[str, tuple[int, ...]] = {}
    if family.pipeline_rows:
        shapes["on_order"] = family.pipeline_rows, sizes["components"]
    if family.has_backlog:
        shapes["backlog"] = (sizes["products"],)
    return shapes
