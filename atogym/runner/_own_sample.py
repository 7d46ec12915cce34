"""Noticing that a policy is scored on the demand that it was fitted to."""

import functools
import inspect
import warnings
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from atogym._core.sample_log import Draw, take_draws
from atogym._core.validation import Array
from atogym.instance import Instance

_DEPTH = 5  # Of attributes and entries. A built-in policy keeps a given sample three levels down.
_MOST_OBJECTS = 2000  # That are looked into, for each policy.
_LEAST_DRAWS = 8  # Fewer equal demands than this may be chance, unless they are fractions.
_PLAYED = ("_seen", "_asked", "_recent")  # Where a `BatchPolicy` keeps the demand of the episodes that it last played.


class OwnSampleCheck:
    """Made before the policies of a benchmark are built. `seed` is None where its `demand` is replayed."""

    def __init__(self, demand: Array, seed: int | None) -> None:
        self._demand = demand
        self._seed = seed
        self._earlier = self._new_draws()
        self._warned: set[str] = set()

    def after_building(self, name: str, entry: Any, player: Any) -> None:
        """`entry` is what the user gave, and `player` the policy made of it."""
        parts = list(_parts_of(player))
        is_fitted = bool(self._new_draws()) or any(isinstance(part, np.ndarray) and self._holds(part) for part in parts)
        owners = {id(part) for part in parts}
        if is_fitted or any(draw.owner in owners for draw in self._earlier):
            self._warn(name, "is scored on its own sample")
        elif entry is player and not _is_built_in(player) and self._has_loose_draw():
            self._warn(name, "may be scored on its own sample")

    def after_playing(self, name: str) -> None:
        if self._new_draws():
            self._warn(name, "is scored on its own sample")

    def _new_draws(self) -> list[Draw]:
        first = self._demand[0, 0].tolist()
        return [draw for draw in take_draws() if draw.seed == self._seed and draw.first_demand == first]

    def _has_loose_draw(self) -> bool:
        """Whoever wants the benchmark's own paths names their seed. A call without one was meant to draw scenarios."""
        return any(draw.was_unseeded and draw.owner is None for draw in self._earlier)

    def _holds(self, values: Array) -> bool:
        """Whether the array starts with the same paths, or with the same first periods."""
        _, periods, products = self._demand.shape
        paths = values[:, None] if values.ndim == 2 else values
        if paths.ndim != 3 or paths.dtype.kind not in "fi" or paths.shape[2] != products or len(paths) < 2:
            return False
        if 1 < paths.shape[1] < periods:
            return False
        paths = paths[: len(self._demand), :periods]
        played = self._demand[: len(paths), : paths.shape[1]]
        is_telling = played.size >= _LEAST_DRAWS or bool((played % 1).any())
        return is_telling and played.size > 0 and np.allclose(paths, played, rtol=1e-6, atol=0)

    def _warn(self, name: str, verdict: str) -> None:
        is_certain = len(self._demand) > 1 and not np.ptp(self._demand, axis=0).any()  # All samples are then the same.
        if name not in self._warned and not is_certain:
            self._warned.add(name)
            warnings.warn(
                f"Policy {name!r} {verdict}, which flatters it: sample_demand gives the very paths that a benchmark "
                "plays. Draw a policy's scenarios with instance.sample_scenarios.",
                stacklevel=4,
            )


def _is_built_in(player: Any) -> bool:
    return type(player).__module__.startswith("atogym.")


def _parts_of(policy: Any) -> Iterator[Any]:
    """The policy and what it refers to, nearest first."""
    met = {id(policy): policy}
    level = [policy]
    for _ in range(_DEPTH):
        yield from level
        found = {id(each): each for part in level for each in _members(part)[:_MOST_OBJECTS] if id(each) not in met}
        level = list(found.values())[: max(_MOST_OBJECTS - len(met), 0)]
        met |= found


def _members(part: Any) -> Sequence[Any]:
    if isinstance(part, Instance | ModuleType | type):
        return ()
    if isinstance(part, list | tuple):
        return part
    if isinstance(part, dict):
        return list(part.values())
    if isinstance(part, functools.partial):
        return [part.func, *part.args, *part.keywords.values()]
    if inspect.ismethod(part):
        return [part.__self__]
    if inspect.isfunction(part):
        try:
            named = inspect.getclosurevars(part)
        except ValueError:  # One of its variables is not set yet.
            return ()
        return [*named.nonlocals.values(), *named.globals.values(), *(part.__defaults__ or ())]
    return [value for name, value in getattr(part, "__dict__", {}).items() if name not in _PLAYED]
