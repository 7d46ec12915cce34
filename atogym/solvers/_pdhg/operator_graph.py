"""A program as a graph of block columns, which the first-order solver traverses in place of a matrix.

A block column is one item of a block of variables or rows, over all its nodes. An edge adds a multiple of one column to
another, through a map of nodes if theirs differ. Columns of variables feed columns of rows, directly or through partial
sums. Inner products are weighted by probability, so a row's price is that within its node. Parameters are left out:
they move the rows' bounds.
"""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.solvers._assembly.bom_presolve import equal_rows
from atogym.solvers._modeling.expression import Term, triples
from atogym.solvers._modeling.program import Program, Rows

# The levels of columns. An edge always leads to a later level.
VARIABLES, AVERAGED, MERGED, DISTINCT, SHARED, ROWS = range(6)

LEAST_WEIGHT = 1e-12  # Weights only scale the steps, and must be positive.
_WORTH_MERGING = 0.7  # A table's equal rows and columns are merged if that leaves under this share of the edges.
_DENSE = 4  # Edges into a column, on average, below which merging is not tried.


def weights_of(probability: Array) -> Array:
    return np.maximum(probability[:, 0], LEAST_WEIGHT)


class OperatorGraph:
    """The columns and edges of a program.

    Attributes
    ----------
    level, nodes
        By column: its level, and its set of nodes, as an index into `weights`.
    target, source, factor, map_of
        By edge. `map_of` is an index into `maps`, where each map is followed by its adjoint. 0 is no map.
    of_variables, of_rows
        The columns of each block, by its name.
    """

    def __init__(self, program: Program) -> None:
        self.weights: list[Array] = []
        self.maps = [sparse.csr_array(np.ones((1, 1)))] * 2
        self.of_variables: dict[str, Array] = {}
        self._columns = [(np.zeros(0, int), np.zeros(0, int))]
        self._edges: list[tuple[Array, ...]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, int))]
        self._blocks: dict[int, tuple[Array, int]] = {}  # By first column: a block's columns and its set of nodes.
        self._known: dict[object, int] = {}
        self._count = 0
        for name, block in program.blocks.items():
            if block.lower.size and name not in program.parameters:
                nodes = self._nodes(block.probability)
                self.of_variables[name] = self._new(block.lower.shape[1], VARIABLES, nodes)
                self._blocks[block.span.start] = self.of_variables[name], nodes
        self.of_rows = {name: self._add_rows(rows) for name, rows in program.rows.items() if rows.bound.size}
        self.level, self.nodes = map(np.concatenate, zip(*self._columns, strict=True))
        self.target, self.source, self.factor, self.map_of = map(np.concatenate, zip(*self._edges, strict=True))
        self._edges.clear()

    def _add_rows(self, rows: Rows) -> Array:
        nodes = self._nodes(rows.probability)
        columns = self._new(rows.bound.shape[1], ROWS, nodes)
        by_map: dict[int, list[Term]] = {}
        for term in rows.expression.repeated(len(rows.bound)).terms:
            if term.start in self._blocks:
                by_map.setdefault(self._map(term, nodes), []).append(term)
        for map_of, terms in by_map.items():
            source_nodes = self._blocks[terms[0].start][1]
            tables = [(self._blocks[term.start][0], *triples(term.table, term.block_shape[1])) for term in terms]
            source = np.concatenate([block[row] for block, row, _, _ in tables])
            target = np.concatenate([columns[entry] for _, _, entry, _ in tables])
            factor = np.concatenate([values for *_, values in tables])
            if not map_of:
                self._join(target, source, factor, nodes)
            elif len(factor) <= max(len(np.unique(source)), len(columns)) and len(terms) == 1:
                self._link(target, source, factor, map_of)
            elif terms[0].block_shape[0] > len(rows.bound):  # Apply the table on whichever side has fewer nodes.
                used, index = np.unique(source, return_inverse=True)
                averaged = self._new(len(used), AVERAGED, nodes)
                self._link(averaged, used, np.ones(len(used)), map_of)
                self._join(target, averaged[index], factor, nodes)
            else:
                used, index = np.unique(target, return_inverse=True)
                shared = self._new(len(used), SHARED, source_nodes)
                self._join(shared[index], source, factor, source_nodes)
                self._link(used, shared, np.ones(len(used)), map_of)
        return columns

    def _join(self, target: Array, source: Array, factor: Array, nodes: int) -> None:
        """Edges without a map. Products with the same parts are added up first, and equal sums are taken once."""
        if len(factor) > _DENSE * (np.ptp(target) + 1):
            sources = _Groups(source, target, factor)
            targets = _Groups(target, source, factor)
            is_kept = sources.is_first & targets.is_first
            if is_kept.sum() + len(sources.columns) + len(targets.columns) < _WORTH_MERGING * len(factor):
                merged = self._new(sources.count, MERGED, nodes)
                distinct = self._new(targets.count, DISTINCT, nodes)
                self._link(merged[sources.of_column], sources.columns, np.ones(len(sources.columns)))
                self._link(targets.columns, distinct[targets.of_column], np.ones(len(targets.columns)))
                target = distinct[targets.of_edge[is_kept]]
                source = merged[sources.of_edge[is_kept]]
                factor = factor[is_kept]
        self._link(target, source, factor)

    def _link(self, target: Array, source: Array, factor: Array, map_of: int = 0) -> None:
        self._edges.append((target, source, factor, np.full(len(factor), map_of)))

    def _new(self, count: int, level: int, nodes: int) -> Array:
        self._columns.append((np.full(count, level), np.full(count, nodes)))
        self._count += count
        return np.arange(self._count - count, self._count)

    def _nodes(self, probability: Array) -> int:
        weights = weights_of(probability)
        if weights.tobytes() not in self._known:
            self._known[weights.tobytes()] = len(self.weights)
            self.weights.append(weights)
        return self._known[weights.tobytes()]

    def _map(self, term: Term, nodes: int) -> int:
        source_nodes = self._blocks[term.start][1]
        if term.nodes is None and source_nodes == nodes:
            return 0
        row, column, value = triples(term.nodes, term.block_shape[0])
        key = nodes, source_nodes, row.tobytes(), column.tobytes(), value.tobytes()
        if key not in self._known:
            here = self.weights[nodes]
            there = self.weights[source_nodes]
            self._known[key] = len(self.maps)
            self.maps.append(_as_map(value, row, column, (len(here), len(there))))
            self.maps.append(_as_map(value * here[row] / there[column], column, row, (len(there), len(here))))
        return self._known[key]


class _Groups:
    """The columns at one end of some edges, grouped where their edges have the same other ends and factors."""

    def __init__(self, ends: Array, other_ends: Array, factor: Array) -> None:
        self.columns, index = np.unique(ends, return_inverse=True)
        self.of_column, first = equal_rows(sparse.csr_array((factor, (index, other_ends))))
        self.count = len(first)
        self.of_edge = self.of_column[index]
        self.is_first = first[self.of_edge] == index


def _as_map(value: Array, row: Array, column: Array, shape: tuple[int, int]) -> sparse.csr_array:
    """A map from or to a single node keeps its zeros, so that the kernel can read it as a plain vector."""
    matrix = sparse.csr_array((value, (row, column)), shape=shape)
    if min(shape) > 1:
        return matrix
    return sparse.csr_array((matrix.toarray().ravel(), np.indices(shape).reshape(2, -1)), shape=shape)
