"""The one way to state a model: named blocks of variables and rows, whichever solver takes them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.solvers._modeling.expression import Expression, Term


@dataclass(frozen=True)
class Variables:
    """A block. Each array has its shape, (nodes, n), and is a view that takes no memory of its own."""

    span: slice
    lower: Array
    upper: Array
    size: Array
    probability: Array
    integer: bool
    cluster: int
    least: Array
    most: Array


@dataclass(frozen=True)
class Worth:
    """What a unit of each column of some rows is worth: `typical`ly, and at `most`, where it is the bottleneck."""

    typical: Any = 0.0
    most: Any = 0.0

    def __getitem__(self, columns: Array) -> "Worth":
        return Worth(self.typical[columns], self.most[columns])


@dataclass(frozen=True)
class Rows:
    span: slice
    expression: Expression
    bound: Array
    probability: Array
    equal: bool
    after: str
    worth: Worth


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
    node that a variable or row belongs to. The first-order solver reads those, and a third: see `variables`.
    """

    is_by_rule = False  # Whether an expression's one row stands for all scenarios.

    def __init__(self) -> None:
        self.blocks: dict[str, Variables] = {}
        self.rows: dict[str, Rows] = {}
        self.expressions: dict[str, Expression] = {}
        self.parameters: list[str] = []
        self.width = self.height = 0
        self.offset = 0.0
        self.constants: dict[str, Array] = {}  # For whoever reads the solution.
        self.declared: list[str] = []  # The blocks, from the root to the leaves.
        self.unstructured = ""  # What the structured solver cannot take, if the statement has found any.
        self._gains: list[tuple[Expression, Array, Array]] = []
        self._rules: dict[str, sparse.csr_array] = {}  # By block of rows: the coefficients of its rule's weights.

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
        within: tuple[Any, Any] = (-np.inf, np.inf),
    ) -> Expression:
        """A block (len(probability), len(size)). Each row is eliminated as one, or in runs of `cluster` entries.

        `within` is no constraint. It promises that some optimal plan keeps each column between these two values, at
        the parameters' stated values. The first-order solver needs that of an unbounded block to prove a bound.
        """
        shape = len(probability), len(size)
        span = slice(self.width, self.width + shape[0] * shape[1])
        parts = lower, upper, size, probability[:, None], *within
        lower, upper, size, probability, least, most = (_spread(part, shape) for part in parts)
        self.blocks[name] = Variables(span, lower, upper, size, probability, integer, cluster or shape[1], least, most)
        self.width = span.stop
        self.declared.append(name)
        return self.name(name, Expression((Term(span.start, shape),) if lower.size else (), shape))

    def enforce_within(self) -> None:
        """Make a constraint of each `within` that has been promised so far."""
        for name, block in self.blocks.items():
            lower = np.maximum(block.lower, block.least)
            self.blocks[name] = replace(block, lower=lower, upper=np.minimum(block.upper, block.most))

    def count_as_declared(self, name: str, after: str | None) -> None:
        """Move a block to its node's place in the order from the root: right `after` another, or else first."""
        self.declared.remove(name)
        self.declared.insert(0 if after is None else self.declared.index(after) + 1, name)

    def parameter(self, name: str, value: Array) -> Expression:
        """A row of constants that can change between solves, and whose marginal value is reported."""
        self.parameters.append(name)
        return self.variables(name, np.ones(1), np.zeros(len(value)), value, value)

    def rule(self, name: str, features: Array, probability: Array, size: Array, upper: Any = np.inf) -> Expression:
        """Decisions (S, n) in [0, upper], each linear in its features (S, n, K), or in shared ones (S, 1, K)."""
        scenarios, _, depth = features.shape
        first = self.width
        self.variables(f"{name} weights", np.ones(len(size)), np.ones(depth), -np.inf)
        decisions = self.variables(name, probability, size, 0, upper)
        shape = scenarios, len(size), depth
        columns = np.tile(first + np.arange(len(size) * depth), scenarios)
        matrix = sparse.csr_array(
            (np.broadcast_to(features, shape).flatten(), columns, np.arange(0, columns.size + 1, depth)),
            shape=(scenarios * len(size), self.width),
        )
        matrix.eliminate_zeros()
        self._rules[name] = matrix
        self.constrain(name, decisions, 0, probability, equal=True)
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

    def from_matrix(self, matrix: sparse.csr_array) -> Expression:
        """(1, rows): the linear forms that a matrix over all variables holds, as `Expression.over` gives it."""
        by_variable = sparse.csr_array(matrix.T)
        by_variable.eliminate_zeros()
        spans = (block.span for block in self.blocks.values())
        used = (span for span in spans if by_variable.indptr[span.stop] > by_variable.indptr[span.start])
        terms = (Term(span.start, (1, span.stop - span.start), None, by_variable[span]) for span in used)
        return Expression(tuple(terms), (1, matrix.shape[0]))

    def constrain(
        self,
        name: str,
        expression: Expression,
        bound: Any,
        probability: Array,
        *,
        equal: bool = False,
        after: str = "",
        worth: Any = 0.0,
    ) -> None:
        """Rows `expression <= bound`, or equations.

        The structured solver eliminates an equation `after` a block that it uses: by default, the latest declared.
        The first-order solver scales a row's price, and charges for its violation, by the `worth` of its unit: a
        `Worth`, or just the typical one. Without it, it guesses.
        """
        after = after or next(reversed(self.blocks))
        shape = len(probability), expression.shape[1]
        span = slice(self.height, self.height + shape[0] * shape[1])
        bound = _spread(bound, shape)
        worth = worth if isinstance(worth, Worth) else Worth(worth)
        self.rows[name] = Rows(
            span, expression, bound, np.broadcast_to(probability[:, None], shape), equal, after, worth
        )
        self.height = span.stop

    def earn(self, expression: Expression, rate: Any, probability: Array) -> None:
        """Add the expected value of `rate · expression` to the objective."""
        self._gains.append((expression, _spread(rate, expression.shape[1:]), probability))

    def gather(self, field: str) -> Array:
        """One field of every variable."""
        blocks = self.blocks.values()
        return np.concatenate([np.broadcast_to(getattr(block, field), block.lower.shape).ravel() for block in blocks])

    def reduced_gain(self, name: str, prices: Array | None = None) -> Array:
        """(nodes, n): what each variable of a block earns, less what it uses at the rows' `prices`."""
        block = self.blocks[name]
        if not block.lower.size:  # It shares its start with the next block.
            return np.zeros(block.lower.shape)
        total = np.zeros(block.lower.size)
        for term, rate, probability in self._gains_by_block.get(block.span.start, []):
            total += term.gradient(np.outer(probability, rate))
        if prices is not None:
            for term, rows in self._uses_by_block.get(block.span.start, []):
                total -= term.gradient(prices[rows.span].reshape(rows.bound.shape))
        return total.reshape(block.lower.shape)

    @cached_property
    def nonzeros(self) -> int:
        """The size of `matrices`, without building them."""
        in_terms = sum(term.nonzeros for uses in self._uses_by_block.values() for term, _ in uses)
        return in_terms + sum(rule.nnz for rule in self._rules.values())

    @cached_property
    def _gains_by_block(self) -> dict[int, list[tuple[Term, Array, Array]]]:
        found = defaultdict(list)
        for expression, rate, probability in self._gains:
            weights = probability.sum(keepdims=True) if expression.shape[0] == 1 else probability
            for term in expression.terms:
                found[term.start].append((term, rate, weights))
        return found

    @cached_property
    def _uses_by_block(self) -> dict[int, list[tuple[Term, Rows]]]:
        found = defaultdict(list)
        for rows in self.rows.values():
            for term in rows.expression.repeated(len(rows.bound)).terms:
                found[term.start].append((term, rows))
        return found

    @cached_property
    def matrices(self) -> Matrices:
        blocks = self.rows.values()
        parts = {name: rows.expression.repeated(len(rows.bound)).over(self.width) for name, rows in self.rows.items()}
        for name, rule in self._rules.items():
            parts[name] -= sparse.csr_array((rule.data, rule.indices, rule.indptr), shape=parts[name].shape)
        return Matrices(
            np.concatenate([self.reduced_gain(name).ravel() for name in self.blocks]),
            self.offset,
            sparse.vstack(list(parts.values()), format="csr"),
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
        """The values of all parameters, after the changes. The solvers check no index, so this must."""
        for name in self.parameters:
            shape = self.blocks[name].lower.shape[1:]
            if name in changes and (np.shape(changes[name]) != shape or not np.isfinite(changes[name]).all()):
                raise InputError(f"The state's {name} does not fit the plant; give {shape[0]} finite numbers.")
        values = (changes.get(name, self.blocks[name].lower[0]) for name in self.parameters)
        return np.concatenate([np.zeros(0), *values])


def _spread(values: Any, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(np.array(values, float), shape)
