"""The order in which one iteration of the first-order solver traverses the block columns of a program."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from atogym._core.validation import Array
from atogym.solvers._pdhg.operator_graph import ROWS, VARIABLES, OperatorGraph
from atogym.solvers._pdhg.vectors import LINE

MOVE_VARIABLES, ADD_UP, MOVE_PRICES = range(3)  # What is done with the sum of its edges.

# A column costs about as much as this many more nodes, and this many more edges.
_COLUMN_WORK = 16
_UPDATE_WORK = 8


class Traversal(NamedTuple):
    """At each position, the edges into one block column are added up.

    The columns lie end to end in the primal-dual vector, with an entry for each node.
    """

    task: Array
    column: Array
    start: Array  # Of the column, in the primal-dual vector.
    nodes: Array
    weight_start: Array  # Into `weights`.
    edge_start: Array  # Into the next four arrays. Edges that need no map come first,
    from_one_start: Array  # then those from a single node,
    mapped_start: Array  # and the others from here.
    source: Array  # Where the other column starts in the primal-dual vector.
    factor: Array
    map_row: Array  # Where the map's rows start in `map_starts`.
    map_width: Array  # The entries in each of the map's rows, or 0 if they differ.
    map_starts: Array
    map_nodes: Array
    map_values: Array
    weights: Array


class Links(NamedTuple):
    """The graph, as the steps' sizes need it. The edges are in the order of their targets' levels."""

    task: Array  # By column.
    source: Array
    target: Array
    forward: Array  # The norm of each edge,
    back: Array  # and of its adjoint.
    members: Array  # The columns of each subproblem,
    member_starts: Array  # which start here.


class Schedule:
    """Independent subproblems follow one another. Each has its variables first, and then its groups of rows.

    A group is some rows with the partial sums that only they use. Those are visited forward, for the rows, and then
    backward, for the variables. Threads may share out a subproblem's variables, and then its groups.

    Attributes
    ----------
    subproblem, is_variable, is_row
        By column.
    column_at
        By entry of the primal-dual vector.
    subproblem_starts, row_starts
        By subproblem: its first position, and the first of its groups.
    may_cut, work
        By position: whether a thread's share may start there, and about the time that all earlier positions take.
    """

    def __init__(self, graph: OperatorGraph) -> None:
        self.is_variable = graph.level == VARIABLES
        self.is_row = graph.level == ROWS
        self.subproblems, self.subproblem = _connected(graph, np.ones(len(graph.source), bool))
        group = np.where(self.is_variable, -1, _connected(graph, ~self.is_variable[graph.source])[1])
        count = len(group)

        # A column may be visited forward, under its own number, and backward, under that number plus the count.
        column = np.tile(np.arange(count), 2)
        is_backward = np.arange(2 * count) >= count
        turn = np.where(is_backward, 2 * ROWS - graph.level[column], graph.level[column])
        order = np.lexsort((turn, group[column], self.subproblem[column]))
        order = order[np.append(~self.is_variable, ~self.is_row)[order]]
        column = column[order]
        position_of = np.zeros(2 * count, int)
        position_of[order] = np.arange(len(order))

        sizes = np.array([len(weights) for weights in graph.weights])
        nodes = sizes[graph.nodes]
        by_subproblem = np.argsort(self.subproblem, kind="stable")
        self._starts = np.empty(count, int)
        stored = np.lexsort((self.subproblem, nodes % LINE > 0))  # Columns of whole cache lines come first.
        self._starts[stored] = _starts(nodes[stored])[:-1]
        self.column_at = np.pad(np.repeat(stored.astype(np.int32), nodes[stored]), (0, -nodes.sum() % LINE))
        self.entries = len(self.column_at)

        into = position_of[np.append(graph.target, graph.source + count)]
        map_of = np.append(graph.map_of, graph.map_of + 1)
        kind_of_map = np.array([0, 0, *(1 if each.shape[1] == 1 else 2 for each in graph.maps[2:])])
        key = 3 * into + kind_of_map[map_of]
        edges = np.argsort(key, kind="stable")
        edge_starts = _starts(np.bincount(key, minlength=3 * len(order)))
        task = np.select([self.is_variable, self.is_row], [MOVE_VARIABLES, MOVE_PRICES], ADD_UP).astype(np.uint8)
        self.traversal = Traversal(
            task[column],
            column.astype(np.uint64),
            self._starts[column].astype(np.uint64),
            nodes[column].astype(np.uint64),
            _starts(sizes)[graph.nodes[column]],
            edge_starts[::3].copy(),
            edge_starts[1::3].copy(),
            edge_starts[2::3].copy(),
            self._starts[np.append(graph.source, graph.target)[edges]].astype(np.uint64),
            np.tile(graph.factor.astype(np.float32), 2)[edges],
            _starts([each.shape[0] for each in graph.maps])[map_of[edges]],
            np.array([_row_width(each) for each in graph.maps], np.uint64)[map_of[edges]],
            _starts(np.concatenate([np.diff(each.indptr) for each in graph.maps])),
            np.concatenate([each.indices for each in graph.maps]).astype(np.uint64),
            np.concatenate([each.data for each in graph.maps]).astype(np.float32),
            np.concatenate(graph.weights).astype(np.float32),
        )
        halves = np.searchsorted(
            2 * self.subproblem[column] + ~self.is_variable[column], np.arange(2 * self.subproblems + 1)
        )
        self.subproblem_starts = halves[::2].copy()
        self.row_starts = halves[1::2]
        self.may_cut = np.append(self.is_variable[column] | (np.diff(group[column], prepend=-2) != 0), True)
        edges_in = np.bincount(into, minlength=len(order))
        self.work = _starts((nodes[column] + _COLUMN_WORK) * (edges_in + _UPDATE_WORK)).astype(int)
        self.longest = int(sizes.max())

        norms = np.array([_norm(each) for each in graph.maps])
        by_level = np.argsort(graph.level[graph.target], kind="stable")
        self.links = Links(
            task,
            graph.source[by_level].astype(np.uint64),
            graph.target[by_level].astype(np.uint64),
            (abs(graph.factor) * norms[graph.map_of])[by_level],
            (abs(graph.factor) * norms[graph.map_of + 1])[by_level],
            by_subproblem.astype(np.uint64),
            _starts(np.bincount(self.subproblem)).astype(np.int64),
        )

    def by_subproblem(self, values: Array) -> Array:
        """(solves, subproblems): the sums of values (solves, columns)."""
        return np.add.reduceat(values[:, self.links.members], self.links.member_starts[:-1], axis=1)

    def places(self, columns: Array, nodes: int) -> Array:
        """(nodes, n): where a block lies in the primal-dual vector."""
        return self._starts[columns] + np.arange(nodes)[:, None]

    def cuts(self, first: int, last: int, shares: int) -> Array:
        """The bounds of about equal shares of these positions."""
        allowed = first + np.flatnonzero(self.may_cut[first : last + 1])
        wanted = np.linspace(self.work[first], self.work[last], shares + 1)
        return allowed[np.abs(self.work[allowed] - wanted[:, None]).argmin(axis=1)]


def _connected(graph: OperatorGraph, chosen: Array) -> tuple[int, Array]:
    """The number of connected components that the chosen edges leave, and each column's."""
    links = np.ones(chosen.sum(), bool), (graph.target[chosen], graph.source[chosen])
    return connected_components(sparse.coo_array(links, shape=(len(graph.level),) * 2), directed=False)


def _norm(matrix: sparse.csr_array) -> float:
    """The largest sum of a row's magnitudes."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return float(np.bincount(rows, np.abs(matrix.data), minlength=1).max())


def _row_width(matrix: sparse.csr_array) -> int:
    widths = np.diff(matrix.indptr)
    return int(widths[0]) if (widths == widths[0]).all() else 0


def _starts(sizes: Array | list[int]) -> Array:
    """Unsigned, which spares compiled loops the test for a negative index."""
    return np.append(0, np.cumsum(sizes)).astype(np.uint64)
