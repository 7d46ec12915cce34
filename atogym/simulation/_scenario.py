"""All that is random in an episode: its demand, and the failures of its supply."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array, as_floats
from atogym.instance import Instance

_BLOCK = 64  # Episodes that are drawn together, so that the first ones do not depend on how many are asked for.


@dataclass(frozen=True, eq=False)
class Failures:
    """What goes wrong in N episodes, whatever is ordered. Indexing it indexes each array, so `[:, t]` is one period.

    Attributes
    ----------
    good_share
        (N, T, I): the share of each component's arrivals that is good.
    is_delayed
        (N, T, I): whether all that is due of the component slips by a period.
    is_broken
        (N, T, M): whether the machine does nothing.
    rounding
        (N, T, I): uniform numbers, which round the good units of an integer plant without bias. None rounds to the
        nearest.
    """

    good_share: Array
    is_delayed: Array
    is_broken: Array
    rounding: Array | None = None

    @classmethod
    def drawn(cls, instance: Instance, episodes: int, periods: int, rng: np.random.Generator) -> Self:
        """Independent draws for each episode and period."""
        shape = (episodes, periods)
        return cls(
            is_delayed=_events(instance.delay_probability, shape, rng),
            is_broken=_events(instance.breakdown_probability, shape, rng),
            good_share=_good_shares(instance, shape, rng),
            rounding=rng.random((*shape, len(instance.components))) if instance.integer else None,
        )

    @classmethod
    def average(cls, instance: Instance, episodes: int, periods: int) -> Self:
        """Mean yields, and no delay or breakdown."""
        shape = (episodes, periods, len(instance.components))
        is_broken = np.zeros((episodes, periods, len(instance.machines)), bool)
        return cls(np.full(shape, instance.yield_mean), np.zeros(shape, bool), is_broken)

    @classmethod
    def joined(cls, parts: Sequence[Self], axis: int = 0) -> Self:
        """End to end: more episodes, or along axis 1 more periods."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        arrays: list[Any] = [None if any(a is None for a in each) else np.concatenate(each, axis) for each in columns]
        return cls(*arrays)

    def __getitem__(self, index: Any) -> Self:
        return self._mapped(lambda values: values[index])

    def _mapped(self, function: Callable[[Array], Array]) -> Self:
        arrays: list[Any] = [None if values is None else function(values) for values in vars(self).values()]
        return type(self)(*arrays)

    def check(self, instance: Instance, shape: tuple[int, ...]) -> None:
        """Refuse arrays that are not those of this instance, over `shape`: the episodes, and any periods."""
        for name, values in vars(self).items():
            wanted = (*shape, len(instance.machines if name == "is_broken" else instance.components))
            if values is not None and np.shape(values) != wanted:
                raise InputError(f"failures.{name} has shape {np.shape(values)}; give shape {wanted}.")
        if not (self.good_share.min(initial=0) >= 0 and self.good_share.max(initial=0) <= 1):
            raise InputError("failures.good_share has an entry that is no share; give numbers from 0 to 1.")
        if not len(instance.on_order) and self.is_delayed.any():
            raise InputError("failures.is_delayed needs a plant with orders under way; set a delay_probability.")


@dataclass(frozen=True, eq=False)
class Scenario:
    """The `demand` (N, T, J) of N episodes, and their `failures`, which are None where supply is sure.

    Indexing it with a slice, a list of rows or a mask gives some of the episodes.
    """

    demand: Array
    failures: Failures | None = None

    @classmethod
    def drawn(cls, instance: Instance, demand: Array, rng: np.random.Generator) -> Self:
        """That demand, with failures from `rng`. Where supply is sure, nothing is drawn."""
        return cls(
            demand, Failures.drawn(instance, len(demand), demand.shape[1], rng) if instance.has_failures else None
        )

    @classmethod
    def seeded(cls, instance: Instance, demand: Array, seed: int = 0, purpose: str = "failures") -> Self:
        """That demand, with the failures that `evaluate` plays for this seed. Another `purpose` gives other ones."""
        if not instance.has_failures:
            return cls(demand)
        streams = (stream(seed, purpose, block) for block in range(math.ceil(len(demand) / _BLOCK)))
        blocks = [Failures.drawn(instance, _BLOCK, demand.shape[1], rng) for rng in streams]
        return cls(demand, Failures.joined(blocks)[: len(demand)])

    @classmethod
    def average(cls, instance: Instance, demand: Array) -> Self:
        """That demand, with mean yields and no delay or breakdown."""
        return cls(demand, Failures.average(instance, *demand.shape[:2]) if instance.has_failures else None)

    @classmethod
    def of(cls, instance: Instance, given: "Scenario | Array") -> "Scenario":
        """A checked scenario. Bare demand gets the failures of seed 0."""
        demand = given.demand if isinstance(given, Scenario) else given
        demand = demand if isinstance(demand, np.ndarray) else as_floats("demand", demand)
        if demand.ndim != 3 or demand.shape[2] != len(instance.products):
            wanted = f"(episodes, {instance.horizon}, {len(instance.products)})"
            raise InputError(f"demand has shape {demand.shape}; give shape {wanted}.")
        if not (demand.min(initial=0) >= 0 and demand.max(initial=0) < np.inf):
            raise InputError("demand has an entry that is negative or not finite; give numbers of at least 0.")
        if not isinstance(given, Scenario) or given.failures is None:
            return cls.seeded(instance, demand)
        given.failures.check(instance, demand.shape[:2])
        return cls(demand, given.failures)

    def __len__(self) -> int:
        return len(self.demand)

    def __getitem__(self, episodes: Any) -> Self:
        episodes = [episodes] if isinstance(episodes, int | np.integer) else episodes
        return type(self)(self.demand[episodes], None if self.failures is None else self.failures[episodes])


def _events(probability: Array, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    events = np.zeros((*shape, len(probability)), bool)
    is_possible = probability > 0
    events[..., is_possible] = rng.random((*shape, np.count_nonzero(is_possible))) < probability[is_possible]
    return events


def _good_shares(instance: Instance, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """From the beta distribution of each yield's mean and deviation, or from either of its two limits."""
    mean = instance.yield_mean
    variance = instance.yield_std**2
    largest = mean * (1 - mean)
    is_all_or_nothing = instance.is_all_or_nothing
    is_beta = (variance > 0) & ~is_all_or_nothing
    shares = np.where(is_all_or_nothing, _events(mean * is_all_or_nothing, shape, rng), mean)
    concentration = largest[is_beta] / variance[is_beta] - 1
    size = (*shape, len(concentration))
    shares[..., is_beta] = rng.beta(mean[is_beta] * concentration, (1 - mean[is_beta]) * concentration, size)
    return shares
