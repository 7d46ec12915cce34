"""Where an episode's demand and start come from: the environment's generator, or the options of `reset`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.threads import spread
from atogym._core.validation import Array, known_keys
from atogym.instance import Instance
from atogym.simulation import Episodes, State, checked_demand, checked_start

_BLOCK = 16  # Episodes drawn at a time: one call of the generator costs as much as dozens of draws.
_WORTH_THREADS = 32  # Blocks. NumPy's generators release the GIL while they draw.
_FOREIGN = "minari_"  # Minari's collector passes options of its own down to the environment.
_NEEDS = {"on_order": "lead times or orders under way", "backlog": "backorders"}


class PathSource:
    """The demand paths of `count` environments, each in the order that its own generator gives them."""

    def __init__(self, instance: Instance, count: int = 1) -> None:
        self._instance = instance
        self._drawn_by: list[np.random.Generator | None] = [None] * count
        self._blocks = np.zeros(0)
        self._left = np.zeros(count, int)

    def take(self, rows: Array, rngs: Sequence[np.random.Generator]) -> Array:
        """The next path of each environment in `rows`. `rngs` has the generators of all."""
        if not self._blocks.size:
            self._blocks = np.empty((len(self._left), _BLOCK, *self._instance.price.shape))
        pairs = zip(rows.tolist(), self._left[rows].tolist(), strict=True)
        spent = [row for row, left in pairs if not left or rngs[row] is not self._drawn_by[row]]
        if spent:
            is_worthwhile = len(spent) >= _WORTH_THREADS and self._instance.sampler.is_built_in
            spread(self._draw, spent, rngs, worthwhile=is_worthwhile)
        self._left[rows] -= 1
        return self._blocks[rows, self._left[rows]]

    def _draw(self, lane: int, lanes: int, rows: list[int], rngs: Sequence[np.random.Generator]) -> None:
        sampler = self._instance.sampler
        for row in rows[lane::lanes]:
            self._blocks[row] = sampler.paths(sampler.start, self._instance.horizon, _BLOCK, rngs[row])
            self._drawn_by[row] = rngs[row]
            self._left[row] = _BLOCK


def redraw_future(episodes: Episodes, rngs: Sequence[np.random.Generator]) -> None:
    """Give each episode new demand for the periods to come, from its own generator and given what it has seen."""
    plant = episodes.instance
    state = episodes.state
    left = plant.horizon - state.period
    future = [plant.sampler.paths(past, left, 1, rng)[0] for past, rng in zip(state.past, rngs, strict=True)]
    episodes.demand = np.concatenate([state.past, future], axis=1)


def replay(instance: Instance, options: Any, count: int | None = None) -> tuple[Array | None, State]:
    """The demand, if any, and the start in `reset`'s options. With `count`, each is one for all or one an episode."""
    if options is None:
        return None, State.initial(instance, count or 1)
    known = ("demand", *State.initial(instance).holdings)
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, with any of the keys {', '.join(known)}.")
    given = {key: value for key, value in options.items() if not str(key).startswith(_FOREIGN)}
    if absent := [key for key in _NEEDS if key in given and key not in known]:
        raise InputError(f"options: {absent[0]!r} needs a plant with {_NEEDS[absent[0]]}; leave it out.")
    known_keys("options", given, known)
    demand = given.pop("demand", None)
    start = checked_start(instance, {name: value for name, value in given.items() if value is not None}, count)
    if demand is None:
        return None, start
    paths = checked_demand(instance, demand, count)
    return np.broadcast_to(paths, (count or 1, *paths.shape[1:])), start
