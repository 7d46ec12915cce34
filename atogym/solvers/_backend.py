"""What every solver gives back, and what it must offer. A new solver implements `Engine`."""

from dataclasses import dataclass
from typing import Protocol

from atogym._core.errors import SolverError
from atogym._core.validation import Array

_INTEGER_GAP = 1e-4  # Gurobi's and HiGHS' own default.


class InfeasibleError(SolverError):
    """The model has no feasible plan."""


class UnboundedError(SolverError):
    """The model's objective has no limit."""


class TimeLimitError(SolverError):
    """The time ran out before there was a plan."""


@dataclass(frozen=True)
class Limits:
    """When a solve may end. None stands for the solver's own default.

    `gap` is relative, for an integer or first-order solve. `error` is the structured solver's.
    `nodes` ends a branch and bound, as `seconds` does, but at the same plan on every run.
    """

    seconds: float | None = None
    gap: float | None = None
    error: float | None = None
    nodes: int | None = None

    @property
    def integer_gap(self) -> float:
        return _INTEGER_GAP if self.gap is None else self.gap


@dataclass(frozen=True)
class Answer:
    """Values by column and prices by row (None for an integer program). `optimal` is false at the time limit.

    The first-order solver's objective is an estimate. It also proves a `bound` on the optimum, which is
    infinite where it cannot. An integer program's `bound` is its dual bound. None says that the objective is exact.
    A `heuristic` answer is not known to be within the gap that was asked for, as at a limit on the nodes.
    """

    objective: float
    values: Array
    prices: Array | None
    gap: float = 0.0
    optimal: bool = True
    bound: float | None = None
    heuristic: bool = False


class Engine(Protocol):
    """One program inside one solver."""

    def solve(self, settings: Array) -> Answer:
        """Solve with these values of the parameters, or raise `SolverError`.

        Every later solve starts from where the *first* ended. Starting from the latest would be a little faster,
        but between tied optima the answer would then depend on the order of the calls.
        """
        ...
