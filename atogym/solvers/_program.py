"""The one way to state a model: named blocks of variables and rows, whichever solver takes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from atogym._checks import Array
from atogym.solvers._expression import Expression


@dataclass(frozen=True)
class Variables:
    span: slice
    lower: Array
    upper: Array
    size: Array
    probability: Array
    integer: bool
    cluster: int


@dataclass(frozen=True)
class Rows:
    span: slice
    expression: Expression
    bound: Array
    probability: Array
    equal: bool
    after: str


@dataclass(frozen=True)
class Matrices:
    """max gain·z + offset, with matrix z <= bound (or = where `equal`) and lower <= z <= upper."""

    gain: Array
    offset: float
    matrix: sparse.csr_array
    bound: Array
    equal: Array
    lower: Array
    upper: Array
    integer: Array


class Program:
    """A linear or integer program to maximise.

    Declare variables from the root toward the leaves: the structured solver eliminates them in the reverse order.
    It also reads two hints that leave the optimum alone: a variable's typical `size`, and the `probability` of the
    node that a variable or row belongs to.
    """

    def __init__(self) -> None:
        self.blocks: dict[str, Variables] = {}
        self.rows: dict[str, Rows] = {}
        self.expressions: dict[str, Expression] = {}
        self.parameters: list[str] = []
        self.width = self.height = 0
        self.offset = 0.0
        self._gains: list[tuple[Expression, Array]] = []

    def variables(
        self,
        name: str,
        probability: Array,
        size: Array,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        integer: bool = False,
        cluster: int | None = None,
    ) -> Expression:
        """A block (len(probability), len(size)). Each row is eliminated as one, or in runs of `cluster` entries."""
        shape = len(probability), len(size)
        count = shape[0] * shape[1]
        span = slice(self.width, self.width + count)
        columns = (np.broadcast_to(part, shape).ravel() for part in (lower, upper, size, probability[:, None]))
        lower, upper, size, probability = (column.astype(float) for column in columns)
        self.blocks[name] = Variables(span, lower, upper, size, probability, integer, cluster or shape[1])
        self.width += count
        return self.name(name, Expression(sparse.eye_array(count, self.width, k=span.start, format="csr"), shape))

    def parameter(self, name: str, value: Array) -> Expression:
        """A row of constants that can change between solves, and whose marginal value is reported."""
        self.parameters.append(name)
        return self.variables(name, np.ones(1), np.zeros(len(value)), value, value)

    def rule(self, name: str, features: Array, probability: Array, size: Array, upper: Any = np.inf) -> Expression:
        """Decisions (S, n) in [0, upper], each linear in its features (S, n, K), or in shared ones (S, 1, K)."""
        scenarios, _, depth = features.shape
        weights = self.variables(f"{name} weights", np.ones(len(size)), np.ones(depth), -np.inf)
        decisions = self.variables(name, probability, size, 0, upper)
        shape = scenarios, len(size), depth
        columns = np.tile(weights.matrix.indices, scenarios)
        matrix = sparse.csr_array(
            (np.broadcast_to(features, shape).flatten(), columns, np.arange(0, columns.size + 1, depth)),
            shape=(scenarios * len(size), self.width),
        )
        matrix.eliminate_zeros()
        self.constrain(name, decisions - Expression(matrix, decisions.shape), 0, probability, equal=True)
        return decisions

    def state(self, name: str, expression: Expression, probability: Array, size: Array, upper: Any) -> Expression:
        """Hold an expression in [0, upper], as variables of its own, which keeps the rows that use it short."""
        state = self.variables(name, probability, size, 0, upper)
        self.constrain(name, state - expression, 0, probability, equal=True)
        return state

    def name(self, name: str, expression: Expression) -> Expression:
        """Make an expression readable from the solution."""
        self.expressions[name] = expression
        return expression

    def constrain(
        self, name: str, expression: Expression, bound: Any, probability: Array, *, equal: bool = False, after: str = ""
    ) -> None:
        """Rows `expression <= bound`, or equations.

        The structured solver eliminates an equation `after` a block that it uses: by default, the latest declared.
        """
        after = after or next(reversed(self.blocks))
        shape = len(probability), expression.shape[1]
        span = slice(self.height, self.height + shape[0] * shape[1])
        bound = np.broadcast_to(bound, shape).astype(float)
        self.rows[name] = Rows(span, expression, bound, np.broadcast_to(probability[:, None], shape), equal, after)
        self.height = span.stop

    def earn(self, expression: Expression, rate: Any, probability: Array) -> None:
        """Add the expected value of `rate · expression` to the objective."""
        self._gains.append((expression, probability[:, None] * np.broadcast_to(rate, expression.shape[1:])))

    def gather(self, field: str) -> Array:
        """One field of every variable."""
        blocks = self.blocks.values()
        return np.concatenate([np.broadcast_to(getattr(block, field), block.lower.shape) for block in blocks])

    @cached_property
    def matrices(self) -> Matrices:
        gain = np.zeros(self.width)
        for expression, rates in self._gains:
            gain += (rates.sum(axis=0) if expression.shape[0] == 1 else rates.ravel()) @ expression.over(self.width)
        blocks = self.rows.values()
        parts = [rows.expression.repeated(len(rows.bound)).over(self.width) for rows in blocks]
        return Matrices(
            gain,
            self.offset,
            sparse.vstack(parts, format="csr"),
            np.concatenate([rows.bound.ravel() for rows in blocks]),
            np.concatenate([np.full(rows.bound.size, rows.equal) for rows in blocks]),
            *(self.gather(field) for field in ("lower", "upper", "integer")),
        )

    @cached_property
    def fixed(self) -> Array:
        """The columns of all parameters, in the order of their declaration."""
        spans = [self.blocks[name].span for name in self.parameters]
        return np.array([column for span in spans for column in range(span.start, span.stop)], dtype=np.int32)

    def settings(self, changes: dict[str, Array]) -> Array:
        """The values of all parameters, after the changes."""
        return np.concatenate([np.zeros(0), *(changes.get(name, self.blocks[name].lower) for name in self.parameters)])
