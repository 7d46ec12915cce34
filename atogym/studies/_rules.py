"""The rules that a study plays its cells by, in a form that travels to any worker."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from atogym.instance import Instance
from atogym.runner import Conditions, checked_long_run, checked_wrapper
from atogym.simulation import checked_allocation
from atogym.studies._sources import Source


@dataclass(frozen=True)
class Rules:
    """As the keys of the study's file. `wrapper` has its files with it."""

    episodes: int
    solver: str
    allocation: str
    wrapper: Source | None
    continuing: bool
    periods: int | None
    warm_up: int | None

    def conditions(self, plant: Instance, seed: int) -> Conditions:
        """Without the wrapper, which only playing needs."""
        long_run = checked_long_run(plant, self.continuing, self.periods, self.warm_up)
        return Conditions(checked_allocation(plant, self.allocation), seed=seed, long_run=long_run)

    @contextmanager
    def playing(self, plant: Instance, seed: int) -> Iterator[Conditions]:
        """With the wrapper, whose modules are dropped afterwards."""
        with self.wrapper.unpacked() if self.wrapper else nullcontext() as spec:
            yield replace(self.conditions(plant, seed), wrapper=checked_wrapper(spec))
