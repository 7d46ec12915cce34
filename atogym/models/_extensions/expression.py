"""The expressions that an extension of a model is written in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Protocol

import numpy as np
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, choice
from atogym.solvers import Expression

EVERYWHERE = -1  # The depth of what is the same in all nodes of all depths, such as a mean.


class Nodes(Protocol):
    """The tree that expressions live on. Depth d has a node for each outcome of the first d periods' demand."""

    def ancestors(self, depth: int, above: int) -> Array:
        """For each node of a depth, its ancestor at the depth `above`."""

    def expectation(self, linear: "Linear") -> "Linear":
        """The mean over the nodes."""


@dataclass(frozen=True, eq=False)
class Linear:
    """An array of linear expressions, with one row for each node of a scenario tree.

    The columns are components or products. `+`, `-`, `*`, `/`, `@`, `sum()` and `[:, columns]` work as in NumPy, and
    within each node. A pandas Series is read by its labels, and `x["frame"]` takes a column by its name. Expressions of
    different periods can be added: an earlier node counts in each of its descendants. `mean()` is the expectation over
    the nodes. `<=`, `>=` and `==` give a `Requirement`, for `ModelView.require`.
    """

    _nodes: Nodes
    _expression: Expression
    _constant: Array  # (N or 1, n).
    _depth: int
    _names: Sequence[str] | None = None
    _is_flat: bool = False  # One number a node.
    _repeats: bool = False  # One expression was added to each of several columns.

    __array_ufunc__ = None  # Makes NumPy, and then pandas, hand `array * expression` to this class.
    __pandas_priority__ = 10_000

    @property
    def shape(self) -> tuple[int, ...]:
        """(nodes, columns), or (nodes,) once the columns are added up."""
        count = len(self._nodes.ancestors(self._depth, self._depth))
        return (count,) if self._is_flat else (count, self._width)

    def sum(self, axis: int | None = None, dtype: None = None, out: None = None) -> "Linear":
        """The sum of the columns, in each node."""
        if axis == 0:
            raise InputError("extend: nodes exclude each other, so they have no sum; use mean(), the expectation.")
        return self._times(np.ones((self._width, 1)), flat=True)

    def mean(self, axis: int | None = None, dtype: None = None, out: None = None) -> "Linear":
        """The expectation over the nodes, for each column. With `axis=1`, the mean of the columns in each node."""
        return self.sum() / self._width if axis in (1, -1) else self._nodes.expectation(self)

    def __getitem__(self, index: Any) -> "Linear":
        if isinstance(index, tuple) and len(index) == 2 and self._takes_all_nodes(index[0]):
            index = index[1]
        elif not _is_named(index):
            raise InputError("extend: a row is a node, and all are taken together; choose columns, as in x[:, 0].")
        if _is_named(index):
            names = list(self._names or ())
            places = [names.index(choice("extend: the column", name, names)) for name in np.ravel(index).tolist()]
            index = places[0] if isinstance(index, str) else places
        chosen = np.arange(self._width)[in_order("extend: the index", index, self._names)]
        table = sparse.eye_array(self._width, format="csc")[:, np.ravel(chosen)]
        labels = self._names and [self._names[column] for column in np.ravel(chosen)]
        return replace(self._times(table, flat=chosen.ndim == 0), _names=None if chosen.ndim == 0 else labels)

    def __matmul__(self, table: Any) -> "Linear":
        if not sparse.issparse(table):
            axes = (self._names,) if np.ndim(table) == 1 else (self._names, None)
            table = self._numbers(in_order("extend: a factor", table, *axes))
        if table.ndim not in (1, 2) or table.shape[0] != self._width:
            raise InputError(f"extend: @ got the shapes {self.shape} and {table.shape}; give {self._width} rows.")
        return self._times(table.reshape(self._width, -1), flat=table.ndim == 1)

    def __rmatmul__(self, vector: Any) -> "Linear":
        if np.ndim(vector) != 1:
            raise InputError("extend: a table goes on the right; write expression @ table.T.")
        return self @ vector

    def __mul__(self, factors: Any) -> "Linear":
        factors = self._numbers(in_order("extend: a factor", factors, self._names))
        if factors.shape not in ((), (1,), (self._width,), (1, self._width)):
            raise InputError(f"extend: * got the shapes {self.shape} and {factors.shape}; give a factor a column.")
        return replace(self, _expression=self._expression * factors, _constant=self._constant * factors)

    __rmul__ = __mul__

    def __truediv__(self, divisors: Any) -> "Linear":
        with np.errstate(divide="ignore"):
            return self * (1 / self._numbers(in_order("extend: a divisor", divisors, self._names)))

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __add__(self, other: Any) -> "Linear":
        other = other if isinstance(other, Linear) else self._as_linear(other)
        if other._nodes is not self._nodes:
            raise InputError("extend: an expression belongs to an earlier model; keep none from one call to the next.")
        if self._width != other._width and 1 not in (self._width, other._width):
            raise InputError(f"extend: the shapes {self.shape} and {other.shape} do not match; sum their columns.")
        if self._names and other._names and self._width == other._width and list(self._names) != list(other._names):
            raise InputError("extend: these columns are of different items; convert one, as in sales @ bom.T.")
        depth = max(self._depth, other._depth)
        width = max(self._width, other._width)
        one, two = (each._at(depth)._widened(width) for each in (self, other))
        names = one._names or two._names
        is_flat = one._is_flat and two._is_flat
        repeats = any(each._repeats or (each._width < width and each._expression.terms) for each in (self, other))
        total = one._expression + two._expression, one._constant + two._constant
        return Linear(self._nodes, *total, depth, names, is_flat, repeats)

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Linear":
        return self + -(other if isinstance(other, Linear) else self._as_linear(other))

    def __rsub__(self, other: Any) -> "Linear":
        return -self + other

    def __le__(self, other: Any) -> "Requirement":
        return Requirement(self - other, equal=False)

    def __ge__(self, other: Any) -> "Requirement":
        return Requirement(-self + other, equal=False)

    def __eq__(self, other: Any) -> "Requirement":  # type: ignore[override]
        return Requirement(self - other, equal=True)

    def __lt__(self, other: Any) -> NoReturn:
        raise InputError("extend: a linear program has no <, > or !=; write <=, >= or ==.")

    __gt__ = __ne__ = __lt__

    def __repr__(self) -> str:
        return f"<Linear of shape {self.shape}>"

    @property
    def _width(self) -> int:
        return self._expression.shape[1]

    def _takes_all_nodes(self, index: Any) -> bool:
        return index is Ellipsis or (
            isinstance(index, slice | int) and index in (slice(None), *[0] * (self.shape[0] == 1))
        )

    def _times(self, table: Any, *, flat: bool) -> "Linear":
        constant = np.asarray(self._constant @ table)
        return Linear(self._nodes, self._expression @ table, constant, self._depth, None, flat)

    def _at(self, depth: int) -> "Linear":
        """As the nodes of a later depth see it."""
        if depth == self._depth:
            return self
        above = self._nodes.ancestors(depth, self._depth)
        expression = self._expression if self._expression.shape[0] == 1 else self._expression[above]
        constant = self._constant if len(self._constant) == 1 else self._constant[above]
        return replace(self, _expression=expression, _constant=constant, _depth=depth)

    def _widened(self, width: int) -> "Linear":
        return self if self._width == width else self._times(np.ones((1, width)), flat=False)

    def _as_linear(self, values: Any) -> "Linear":
        """Numbers for each column, for each node, or for both. An infinite one stands for no limit."""
        values = array(
            "extend: a constant", in_order("extend: a constant", values, self._names), low=-np.inf, infinite=True
        )
        is_by_node = self._is_flat and values.shape == self.shape
        table = values[:, None] if is_by_node else np.atleast_2d(values)
        if table.ndim > 2 or len(table) not in (1, self.shape[0]):
            raise InputError(f"extend: a constant of shape {values.shape} does not match the shape {self.shape}.")
        nothing = Expression((), (1, table.shape[1]))
        return Linear(self._nodes, nothing, table, self._depth, None, is_by_node or values.ndim == 0)

    @staticmethod
    def _numbers(values: Any) -> Array:
        if isinstance(values, Linear):
            raise InputError("extend: a product of two expressions is not linear; multiply by numbers.")
        return array("extend: a factor", values, low=-np.inf)


@dataclass(frozen=True, eq=False)
class Requirement:
    """A comparison of two `Linear` expressions, which `ModelView.require` adds to the model."""

    excess: Linear
    equal: bool

    def __bool__(self) -> NoReturn:
        raise InputError("extend: a comparison has no truth value, as in 0 <= x <= 5; require each side by itself.")


def _is_named(index: Any) -> bool:
    return isinstance(index, str) or (isinstance(index, list) and bool(index) and isinstance(index[0], str))
