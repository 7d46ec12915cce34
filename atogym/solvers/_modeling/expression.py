"""Arrays of linear expressions, so that a model reads like its mathematics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.validation import Array


@dataclass(frozen=True)
class Term:
    """`nodes @ Z @ table`, where Z is the block of variables that starts at `start`. None is an identity matrix."""

    start: int
    block_shape: tuple[int, int]
    nodes: sparse.csr_array | None = None
    table: sparse.csr_array | None = None

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.block_shape[0] * self.block_shape[1])

    @property
    def nonzeros(self) -> int:
        nodes = self.block_shape[0] if self.nodes is None else self.nodes.nnz
        return int(nodes) * int(self.block_shape[1] if self.table is None else self.table.nnz)

    def value(self, values: Array) -> Array:
        block = values[self.span].reshape(self.block_shape)
        return _sandwich(self.nodes, block, self.table)

    def gradient(self, weights: Array) -> Array:
        """The derivative of `(weights * value).sum()` by the block's variables."""
        nodes, table = (None if part is None else part.T for part in (self.nodes, self.table))
        return _sandwich(nodes, weights, table).ravel()

    def coefficients(self, width: int) -> tuple[Array, Array, Array]:
        """Every nonzero, with its entry in an expression of this width and its variable."""
        node, source_node, weight = triples(self.nodes, self.block_shape[0])
        source_column, column, factor = triples(self.table, self.block_shape[1])
        entries = np.add.outer(node * width, column)
        variables = np.add.outer(self.start + source_node * self.block_shape[1], source_column)
        return np.outer(weight, factor).ravel(), entries.ravel(), variables.ravel()


@dataclass(frozen=True)
class Expression:
    """An (N, n) array of linear forms: one row a node or scenario, one column a component, product or machine.

    It is kept as a sum of terms, whose size does not multiply the nodes by the tables. A first axis of length one
    broadcasts.
    """

    terms: tuple[Term, ...]
    shape: tuple[int, int]

    __array_ufunc__ = None  # Makes `array * expression` come here.

    def over(self, variables: int) -> sparse.csr_array:
        """The coefficients as a matrix: a row for each entry, and a column for each of the program's variables."""
        shape = self.shape[0] * self.shape[1], variables
        if not self.terms:
            return sparse.csr_array(shape)
        parts = zip(*(term.coefficients(self.shape[1]) for term in self.terms), strict=True)
        data, rows, columns = map(np.concatenate, parts)
        index = sparse.get_index_dtype(maxval=max(*shape, len(data)))
        matrix = sparse.csr_array((data, (rows.astype(index), columns.astype(index))), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def repeated(self, count: int) -> "Expression":
        return self if self.shape[0] == count else self[np.zeros(count, int)]

    def value(self, values: Array) -> Array:
        return sum((term.value(values) for term in self.terms), np.zeros(self.shape))

    def mean(self, probability: Array) -> "Expression":
        """The weighted mean over the first axis."""
        return self.repeated(len(probability))._mixed(sparse.csr_array(probability[None], dtype=float))

    def __getitem__(self, rows: Array) -> "Expression":
        rows = np.arange(self.shape[0])[rows]
        if np.array_equal(rows, np.arange(self.shape[0])):
            return self
        starts = np.arange(len(rows) + 1)
        return self._mixed(sparse.csr_array((np.ones(len(rows)), rows, starts), shape=(len(rows), self.shape[0])))

    def __add__(self, other: "Expression") -> "Expression":
        count = max(self.shape[0], other.shape[0])
        if self.shape[1] != other.shape[1] or min(self.shape[0], other.shape[0]) not in (0, 1, count):
            raise ValueError(f"expressions of the shapes {self.shape} and {other.shape} cannot be added.")
        terms = list(self.repeated(count).terms)
        for term in other.repeated(count).terms:
            twin = next((index for index, known in enumerate(terms) if _differ_by_table_alone(known, term)), None)
            if twin is None:
                terms.append(term)
            else:
                terms[twin] = replace(term, table=_table(terms[twin]) + _table(term))
        return _sum_of(terms, (count, self.shape[1]))

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -other

    def __mul__(self, factors: Any) -> "Expression":
        """Times a number, or a factor for each column."""
        factors = np.broadcast_to(np.asarray(factors, float), (1, self.shape[1]))[0]
        return _sum_of((replace(term, table=_scaled(term, factors)) for term in self.terms), self.shape)

    __rmul__ = __mul__

    def scaled(self, factors: Array) -> "Expression":
        """Times a factor for each node and column, (N, n). Columns whose factors differ need terms of their own."""
        factors = np.broadcast_to(factors, (len(factors), self.shape[1]))
        varies = (factors != factors[0]).any(axis=0)
        if not varies.any():
            return self * factors[0]
        whole = self.repeated(len(factors))
        terms = list((whole * (factors[0] * ~varies)).terms)
        group = np.full(self.shape[1], -1)
        patterns, inverse = np.unique(factors[:, varies].T, axis=0, return_inverse=True)
        group[varies] = inverse.ravel()
        for term in whole.terms:
            for index in np.unique(group if term.table is None else group[term.table.indices]):
                if index >= 0:
                    terms.append(
                        replace(
                            term, nodes=_weighted(term, patterns[index]), table=_scaled(term, 1.0 * (group == index))
                        )
                    )
        return _sum_of(terms, whole.shape)

    def __matmul__(self, table: Array | sparse.sparray) -> "Expression":
        """Each row times an (n, k) table, dense or sparse."""
        right = sparse.csr_array(table, dtype=float)
        if right.shape[0] != self.shape[1]:
            raise ValueError(f"an expression of the shape {self.shape} cannot take a table of {right.shape}.")
        terms = (replace(term, table=right if term.table is None else term.table @ right) for term in self.terms)
        return _sum_of(terms, (self.shape[0], right.shape[1]))

    def _mixed(self, left: sparse.csr_array) -> "Expression":
        terms = (replace(term, nodes=left if term.nodes is None else left @ term.nodes) for term in self.terms)
        return _sum_of(terms, (left.shape[0], self.shape[1]))


def triples(matrix: sparse.csr_array | None, size: int) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the nonzeros. None is the identity of this size."""
    if matrix is None:
        return np.arange(size), np.arange(size), np.ones(size)
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices.astype(int), matrix.data


def _sum_of(terms: Iterable[Term], shape: tuple[int, int]) -> Expression:
    return Expression(tuple(term for term in terms if term.nonzeros), shape)


def _sandwich(left: sparse.sparray | None, middle: Array, right: sparse.sparray | None) -> Array:
    """`left @ middle @ right`, with the table applied on whichever side has fewer nodes."""
    if left is not None and left.shape[0] < left.shape[1]:
        left, middle = None, left @ middle
    if right is not None:
        middle = middle @ right
    return middle if left is None else left @ middle


def _table(term: Term) -> sparse.csr_array:
    return _scaled(term, np.ones(term.block_shape[1])) if term.table is None else term.table


def _scaled(term: Term, factors: Array) -> sparse.csr_array:
    table = term.table
    size = len(factors)
    if table is None:
        scaled = sparse.csr_array((factors.copy(), np.arange(size), np.arange(size + 1)), shape=(size, size))
    else:
        data = table.data * factors[table.indices]
        scaled = sparse.csr_array((data, table.indices.copy(), table.indptr.copy()), shape=table.shape)
    scaled.eliminate_zeros()
    return scaled


def _weighted(term: Term, factors: Array) -> sparse.csr_array:
    """A term's map of nodes, with a factor for each row."""
    nodes = sparse.eye_array(len(factors), format="csr") if term.nodes is None else term.nodes.copy()
    nodes.data *= np.repeat(factors, np.diff(nodes.indptr))
    nodes.eliminate_zeros()
    return nodes


def _differ_by_table_alone(one: Term, other: Term) -> bool:
    if one.start != other.start or one.nodes is None or other.nodes is None:
        return one.start == other.start and one.nodes is other.nodes
    fields = "indptr", "indices", "data"
    return all(np.array_equal(getattr(one.nodes, field), getattr(other.nodes, field)) for field in fields)
