"""A trained network behind `act`."""

from typing import Any

from atogym._checks import Array
from atogym.instance._load import Source
from atogym.policies._base import BatchPolicy


class Learned(BatchPolicy):
    """A trained policy."""

    def __init__(self, instance: Source, model: Any = "ppo") -> None:
        raise NotImplementedError

    def decide(self, period: int, inventory: Array, past: Array) -> Array:
        raise NotImplementedError


def shipped(instance: Any) -> list[str]:
    """The algorithms for which a trained policy of this instance is shipped."""
    return []
