"""What all the policies of a benchmark are played under."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, flag, whole
from atogym._io.spec_strings import imported, split_spec
from atogym.instance import MOST_PERIODS, Instance
from atogym.runner._statistics.intervals import mean
from atogym.runner._statistics.tail_correction import KnownDemand, Unseen
from atogym.simulation import ContinuingEpisodes, Cycle, Episodes, Scenario

_PERIODS = 100  # Scored in each episode of a continuing task, by default.
_WARM_UPS = 3  # The default warm-up, in the periods that a plan takes to settle: a policy may be slower than a plan.
_DRIFT = 1.5  # Half-widths of its interval. Chance puts the halves of a settled run this far apart once in 300.
_UNSETTLED = "Profit still drifts after the warm-up, so a mean may not be the long-run one; lengthen the warm-up."


@dataclass(frozen=True)
class LongRun:
    """A continuing task, scored by the mean of `periods` after a `warm_up`."""

    cycle: Cycle
    warm_up: int
    periods: int

    @classmethod
    def checked(cls, instance: Instance, periods: Any, warm_up: Any, replayed: int | None = None) -> "LongRun":
        """`replayed` is the length of any given demand, of which all after the warm-up is scored."""
        cycle = Cycle(instance)
        warm_up = _WARM_UPS * cycle.start if warm_up is None else whole("warm_up", warm_up, 0)
        if replayed is not None and periods is None:
            periods = (replayed - warm_up) // cycle.length * cycle.length
        if replayed is not None and not (periods > 0 and warm_up + periods <= replayed):
            raise InputError(
                f"demand has {replayed} periods, too few to score after a warm-up of {warm_up}; give longer paths, or "
                "a shorter warm_up."
            )
        periods = cycle.whole_cycles(_PERIODS) if periods is None else whole("periods", periods)
        if periods % cycle.length:
            raise InputError(
                f"periods is {periods}, and the plant's data repeat every {cycle.length}; give a multiple of that."
            )
        if warm_up + periods > MOST_PERIODS:
            raise InputError(
                f"warm_up and periods come to {warm_up + periods:,}, and an episode has at most {MOST_PERIODS:,}; "
                "play more episodes instead."
            )
        return cls(cycle, warm_up, periods)

    @cached_property
    def plant(self) -> Instance:
        """The plant over all the periods of an episode, which their demand is drawn from."""
        return self.cycle.repeated(self.warm_up + self.periods)

    def drift_note(self, rewards: Array) -> str:
        """A warning if the first half of the scored periods earns otherwise than the second."""
        half = self.periods // (2 * self.cycle.length) * self.cycle.length
        if not half or len(rewards) < 2:
            return ""
        scored = rewards[:, self.warm_up :]
        drift = mean(scored[:, -half:].mean(axis=1) - scored[:, :half].mean(axis=1))
        return _UNSETTLED if abs(drift.value) > _DRIFT * drift.half_width + 1e-9 * np.abs(scored).max() else ""


@dataclass(frozen=True)
class Conditions:
    """
    Attributes
    ----------
    allocation
        For the policies that have none of their own.
    record
        Whether to keep every step.
    wrapper, seed
        What the environment is wrapped in, if anything, and what seeds its random numbers.
    long_run
        For a task without an end.
    max_order
        The top of the action space that the wrapper sees.
    """

    allocation: Any = None
    record: bool = False
    wrapper: Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]] | None = None
    seed: int = 0
    long_run: LongRun | None = None
    max_order: Any = None

    def allocation_for(self, policy: Any) -> Any:
        """A policy's own, unless it took that up unasked and the user has named another."""
        own = getattr(policy, "allocate", None)
        if own is None or (self.allocation is not None and getattr(own, "gives_way", False)):
            return self.allocation
        return policy

    def begin(self, instance: Instance, policy: Any, scenario: Scenario) -> Episodes:
        if self.long_run is None:
            return Episodes(instance, scenario, allocation=self.allocation_for(policy))
        return ContinuingEpisodes(self.long_run.cycle, scenario, allocation=self.allocation_for(policy))

    def scenario(self, instance: Instance, episodes: int) -> Scenario:
        """The demand and the failures of the seed."""
        plant = self.long_run.plant if self.long_run else instance
        return Scenario.seeded(plant, plant.sample_demand(episodes, self.seed), self.seed)

    def unseen(self, instance: Instance, scenario: Scenario, is_replay: bool = False) -> Unseen:
        """What the scenario missed, in the unit of the scores."""
        plant = self.long_run.plant if self.long_run else instance
        far, outside = KnownDemand(plant).missed_by(scenario, is_replay)
        periods = plant.horizon if self.long_run else 1
        return Unseen(far / periods, outside / periods)

    @property
    def why_no_bound(self) -> str:
        """Why the upper bound does not apply, or nothing if it does."""
        if self.wrapper is not None:
            return "There is no upper bound: ours holds for the plant's own dynamics, which a wrapper may change."
        if self.long_run is not None:
            return "There is no upper bound: ours holds for an episode that ends, and not for the long-run mean."
        return ""


USUAL = Conditions()


def checked_long_run(
    instance: Instance, continuing: Any, periods: Any, warm_up: Any, replayed: int | None = None
) -> LongRun | None:
    if flag("continuing", continuing):
        return LongRun.checked(instance, periods, warm_up, replayed)
    if periods is not None or warm_up is not None:
        raise InputError("periods and warm_up belong to a task without an end; make it continuing, or leave them out.")
    return None


def checked_wrapper(wrapper: Any) -> Any:
    """The class or function behind a SPEC, with its options."""
    if isinstance(wrapper, str):
        name, options = split_spec(wrapper)
        if ":" not in name:
            raise InputError(f"wrapper is {wrapper!r}; give file.py:Name or package.module:Name.")
        return partial(imported(name, "wrapper"), **options)
    if wrapper is not None and (isinstance(wrapper, gym.Env) or not callable(wrapper)):
        raise InputError(
            f"wrapper is {wrapper!r:.60}; give a wrapper's class, or a function that wraps an environment."
        )
    return wrapper
