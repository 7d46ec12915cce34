"""What every solver gives back, and what it must offer. A new solver implements `Engine`."""

from dataclasses import dataclass
from typing import Protocol

from atogym._checks import Array
from atogym._errors import SolverError


class InfeasibleError(SolverError):
    """The model has no feasible plan."""


@dataclass(frozen=True)
class Limits:
    """Seconds for one solve, and the relative gap at which an integer program counts as solved."""

    seconds: float | None = None
    gap: float = 1e-4


@dataclass(frozen=True)
class Answer:
    """Values by column and prices by row (None for an integer program). `optimal` is false at the time limit."""

    objective: float
    values: Array
    prices: Array | None
    gap: float = 0.0
    optimal: bool = True


class Engine(Protocol):
    """One program inside one solver."""

    def solve(self, settings: Array) -> Answer:
        """Solve with these values of the parameters, or raise `SolverError`.

        Every later solve starts from where the *first* ended. Starting from the latest would be a little faster,
        but between tied optima the answer would then depend on the order of the calls.
        """
        ...
