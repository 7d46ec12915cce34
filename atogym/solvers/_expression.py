"""Arrays of linear expressions, so that a model reads like its mathematics."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from atogym._checks import Array


@dataclass(frozen=True)
class Expression:
    """An (N, n) array of linear forms: one row a node or scenario, one column a component, product or machine.

    `matrix` holds their coefficients, a row for each entry. A first axis of length one broadcasts.
    """

    matrix: sparse.csr_array
    shape: tuple[int, int]

    __array_ufunc__ = None  # Makes `array * expression` come here.

    def over(self, variables: int) -> sparse.csr_array:
        """The coefficients, widened to take in variables that were declared later."""
        matrix = self.matrix
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], variables))

    def repeated(self, count: int) -> "Expression":
        return self if self.shape[0] == count else self[np.zeros(count, int)]

    def value(self, values: Array) -> Array:
        return (self.over(len(values)) @ values).reshape(self.shape)

    def mean(self, probability: Array) -> "Expression":
        """The weighted mean over the first axis."""
        weights = sparse.kron(probability[None], sparse.eye_array(self.shape[1]), format="csr")
        return Expression(sparse.csr_array(weights @ self.repeated(len(probability)).matrix), (1, self.shape[1]))

    def __getitem__(self, rows: Array) -> "Expression":
        entries = rows[:, None] * self.shape[1] + np.arange(self.shape[1])
        return Expression(self.matrix[entries.ravel()], entries.shape)

    def __add__(self, other: "Expression") -> "Expression":
        count, variables = max(self.shape[0], other.shape[0]), max(self.matrix.shape[1], other.matrix.shape[1])
        total = self.repeated(count).over(variables) + other.repeated(count).over(variables)
        return Expression(total, (count, self.shape[1]))

    def __neg__(self) -> "Expression":
        return Expression(-self.matrix, self.shape)

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -other

    def __mul__(self, factors: Any) -> "Expression":
        scale = sparse.diags_array(np.broadcast_to(factors, self.shape).ravel().astype(float), format="csr")
        return Expression(scale @ self.matrix, self.shape)

    __rmul__ = __mul__

    def __matmul__(self, table: Array) -> "Expression":
        """Each row times an (n, k) table."""
        block, count = sparse.csr_array(table.T), self.shape[0]
        copies = np.arange(count)[:, None]
        starts = np.append((block.indptr[:-1] + copies * block.nnz).ravel(), count * block.nnz)
        diagonal = sparse.csr_array(
            (np.tile(block.data, count), (block.indices + copies * table.shape[0]).ravel(), starts),
            shape=(count * table.shape[1], self.matrix.shape[0]),
        )
        return Expression(diagonal @ self.matrix, (count, table.shape[1]))
