"""A solver's answer in the model's own terms, and the record of many."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from atogym._core.validation import Array
from atogym.solvers._backend import Answer
from atogym.solvers._modeling.decision_rule_program import RuleProgram
from atogym.solvers._modeling.program import Program


@dataclass(frozen=True)
class Solution:
    """An answer, read by the names that the model gave."""

    program: Program
    answer: Answer
    solver: str
    fallback: str

    def __getitem__(self, name: str) -> Array:
        """An expression's value: (nodes, n)."""
        expression = self.program.expressions[name]
        values = self.answer.values
        return expression.value(values) if values.ndim == 1 else (expression.over(len(values)) @ values).T

    def expected(self, name: str) -> float:
        """The value of an expression that is a mean over all nodes."""
        values = self[name][:, 0]
        return float(self.program.probability @ values if isinstance(self.program, RuleProgram) else values[0])

    def prices(self, name: str) -> Array:
        """What raising the bounds of a block of rows earns, in all its nodes at once."""
        assert self.answer.prices is not None
        return self._by_row[name].sum(axis=0)

    def marginal_value(self, parameter: str) -> Array:
        """What one more unit of each of a parameter's entries earns."""
        program = self.program
        span = self.program.blocks[parameter].span
        if isinstance(program, RuleProgram):
            used = sum(self.prices(name) @ rows.expression.over(program.width) for name, rows in program.rows.items())
            return (program.gains().sum(axis=0) - used)[span]
        return program.reduced_gain(parameter, self.answer.prices)[0]

    @cached_property
    def _by_row(self) -> dict[str, Array]:
        prices = self.answer.prices
        rows = self.program.rows
        assert prices is not None
        if prices.ndim == 1:
            return {name: prices[block.span].reshape(block.bound.shape) for name, block in rows.items()}
        parts = np.split(prices.T, np.cumsum([block.bound.shape[1] for block in rows.values()])[:-1], axis=1)
        return dict(zip(rows, parts, strict=True))


@dataclass
class SolveRecord:
    """Which solvers ran, how often `auto` fell back, how often a solve met its time limit, and the largest gap.

    `heuristics` counts the solves whose lots came from the heuristic, or from a search that was cut short.
    """

    solvers: set[str] = field(default_factory=set)
    fallbacks: int = 0
    time_limits: int = 0
    gap: float = 0.0
    heuristics: int = 0

    @property
    def solver(self) -> str:
        return "+".join(sorted(self.solvers))

    def add(self, solution: Solution) -> None:
        self.solvers.add(solution.solver)
        self.fallbacks += bool(solution.fallback)
        self.time_limits += not solution.answer.optimal
        self.heuristics += solution.answer.heuristic
        self.gap = max(self.gap, solution.answer.gap)

    def merge(self, other: "SolveRecord") -> None:
        self.solvers |= other.solvers
        self.fallbacks += other.fallbacks
        self.time_limits += other.time_limits
        self.heuristics += other.heuristics
        self.gap = max(self.gap, other.gap)
