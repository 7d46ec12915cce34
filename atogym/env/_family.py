"""A family of plants, from which an environment draws one at each reset."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import whole
from atogym.instance import Instance, Source, load

Plants = Source | Sequence[Source] | Callable[[np.random.Generator], Source]

_SAMPLE = 64  # Plants that a function is asked for at the start. It shows what one in 15 has, 99 times in 100.


def is_family(plants: Any) -> bool:
    return isinstance(plants, list | tuple) or callable(plants)


class Family:
    """A list of plants, or a function of a generator. All have the same numbers of components, products and machines.

    Attributes
    ----------
    sample
        The list, or some of the function's plants. The environment's spaces have room for all of them.
    pipeline_rows, has_backlog, horizon
        The most that any of them has.
    """

    def __init__(self, plants: Any, max_lead_time: int | None = None) -> None:
        self._function = plants if callable(plants) else None
        if self._function is None:
            self.sample = [load(plant) for plant in plants]
        else:
            rng = stream(0, "family")
            self.sample = [self.draw(rng) for _ in range(_SAMPLE)]
        if not self.sample:
            raise InputError("instance is an empty list; give at least one plant.")
        self.pipeline_rows = max(len(plant.on_order) for plant in self.sample)
        if max_lead_time is not None:
            self.pipeline_rows = whole("max_lead_time", max_lead_time, self.pipeline_rows)
        self.has_backlog = any(plant.backorders for plant in self.sample)
        self.horizon = max(plant.horizon for plant in self.sample)
        for plant in self.sample:
            check_fits(plant, sizes_of(self.sample[0]), self.pipeline_rows)

    @property
    def is_listed(self) -> bool:
        return self._function is None

    def draw(self, rng: np.random.Generator) -> Instance:
        if self._function is None:
            return self.sample[rng.integers(len(self.sample))]
        return load(self._function(rng))


def sizes_of(plant: Instance) -> dict[str, int]:
    return {name: len(getattr(plant, name)) for name in ("components", "products", "machines")}


def check_fits(plant: Instance, sizes: dict[str, int], pipeline_rows: int) -> None:
    """Refuse a plant for which a family's observations have no room."""
    for name, count in sizes_of(plant).items():
        if count != sizes[name]:
            raise InputError(
                f"instance: one plant has {count} {name}, and its family {sizes[name]}; give plants of one size, as "
                "they share their spaces."
            )
    if (rows := len(plant.on_order)) > pipeline_rows:
        raise InputError(
            f"instance: one plant has orders under way for {rows} periods, and its family's observations have room "
            f"for {pipeline_rows}; make the environment with max_lead_time={rows}."
        )
