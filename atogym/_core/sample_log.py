"""Who has lately asked for a benchmark's demand paths. `evaluate` warns if it was a policy that it then scores."""

import sys
from collections import deque
from typing import NamedTuple

from atogym._core.validation import Array

_KEPT = 256  # Calls. A benchmark of more policies than this is rare.


class _DefaultSeed(int):
    """A seed that was left out can be told from one that was chosen."""


DEFAULT_SEED = _DefaultSeed(0)


class Draw(NamedTuple):
    """One call of `Instance.sample_demand`.

    Attributes
    ----------
    seed, first_demand
        What tells its paths: the second is the first period of the first one.
    owner
        The `id` of the object whose method made the call, if one did.
    """

    seed: int
    first_demand: list[float]
    owner: int | None

    @property
    def was_unseeded(self) -> bool:
        return self.seed is DEFAULT_SEED


_draws = deque[Draw](maxlen=_KEPT)


def note_draw(seed: int, paths: Array) -> None:
    """To be called by `sample_demand` itself. The calls that atogym makes are not noted."""
    caller = sys._getframe(2)
    if not caller.f_globals.get("__name__", "").startswith("atogym."):
        owner = caller.f_locals.get("self")
        _draws.append(Draw(seed, paths[0, 0].tolist(), None if owner is None else id(owner)))


def take_draws() -> list[Draw]:
    """The calls since this was last asked."""
    draws = list(_draws)
    _draws.clear()
    return draws
