"""The order in which one iteration of the first-order solver visits the lines of a program."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from atogym._core.validation import Array
from atogym.solvers._pdhg.operator_graph import ROWS, VARIABLES, Lines

MOVE_VARIABLES, ADD_UP, MOVE_PRICES = range(3)  # What a visit does with the sum of its edges.
FROM_ONE = 2**62  # In place of the nodes that a map reads, where there is just one.

# A visit costs about as much as this many more nodes, and this many more edges.
_VISIT_WORK = 16
_UPDATE_WORK = 8


class Visits(NamedTuple):
    """Each visit adds up the edges into one line. Lines lie end to end in a *pool*, with an entry for each node."""

    task: Array
    line: Array
    start: Array  # Of the line, in the pool.
    nodes: Array
    weight_start: Array  # Into `weights`.
    edge_start: Array  # Into the next three arrays. Edges that need no map come first,
    mapped_start: Array  # and the others from here.
    source: Array  # Where the other line starts in the pool.
    factor: Array
    map_row: Array  # Where the map's rows start in `map_starts`.
    map_starts: Array
    map_nodes: Array
    map_values: Array
    weights: Array


class Schedule:
    """Unconnected parts of the program follow one another. Each has its variables first, and then its *groups*.

    A group is some rows with the partial sums that only they use. Those are visited forward, for the rows, and then
    backward, for the variables. Threads may share out a part's variables, and then its groups.

    Attributes
    ----------
    part, is_variable, is_row
        By line.
    part_starts, row_starts
        By part: its first visit, and the first of its groups.
    may_cut, work
        By visit: whether a thread's share may start there, and about the time that all earlier visits take.
    """

    def __init__(self, lines: Lines) -> None:
        self.is_variable = lines.level == VARIABLES
        self.is_row = lines.level == ROWS
        self.parts, self.part = _connected(lines, np.ones(len(lines.source), bool))
        group = np.where(self.is_variable, -1, _connected(lines, ~self.is_variable[lines.source])[1])
        count = len(group)

        # A line may be visited forward, under its own number, and backward, under that number plus the count.
        line = np.tile(np.arange(count), 2)
        is_backward = np.arange(2 * count) >= count
        turn = np.where(is_backward, 2 * ROWS - lines.level[line], lines.level[line])
        order = np.lexsort((turn, group[line], self.part[line]))
        order = order[np.append(~self.is_variable, ~self.is_row)[order]]
        line = line[order]
        visit_of = np.zeros(2 * count, int)
        visit_of[order] = np.arange(len(order))

        sizes = np.array([len(weights) for weights in lines.weights])
        nodes = sizes[lines.nodes]
        by_part = np.argsort(self.part, kind="stable")
        self._starts = np.empty(count, int)
        self.entries = int(nodes.sum())
        self._starts[by_part] = _starts(nodes[by_part])[:-1]

        into = visit_of[np.append(lines.target, lines.source + count)]
        key = 2 * into + np.tile(lines.map_of > 0, 2)
        edges = np.argsort(key, kind="stable")
        edge_starts = _starts(np.bincount(key, minlength=2 * len(order)))
        self.visits = Visits(
            np.select([self.is_variable, self.is_row], [MOVE_VARIABLES, MOVE_PRICES], ADD_UP)[line].astype(np.uint8),
            line.astype(np.uint64),
            self._starts[line].astype(np.uint64),
            nodes[line].astype(np.uint64),
            _starts(sizes)[lines.nodes[line]],
            edge_starts[::2].copy(),
            edge_starts[1::2].copy(),
            self._starts[np.append(lines.source, lines.target)[edges]].astype(np.uint64),
            np.tile(lines.factor.astype(np.float32), 2)[edges],
            _starts([each.shape[0] for each in lines.maps])[np.append(lines.map_of, lines.map_of + 1)[edges]],
            _starts(np.concatenate([np.diff(each.indptr) for each in lines.maps])),
            np.concatenate([_nodes_read(each) for each in lines.maps]).astype(np.uint64),
            np.concatenate([each.data for each in lines.maps]).astype(np.float32),
            np.concatenate(lines.weights).astype(np.float32),
        )
        halves = np.searchsorted(2 * self.part[line] + ~self.is_variable[line], np.arange(2 * self.parts + 1))
        self.part_starts = halves[::2].copy()
        self.row_starts = halves[1::2]
        self.may_cut = np.append(self.is_variable[line] | (np.diff(group[line], prepend=-2) != 0), True)
        edges_in = np.bincount(into, minlength=len(order))
        self.work = _starts((nodes[line] + _VISIT_WORK) * (edges_in + _UPDATE_WORK)).astype(int)
        self.longest = int(sizes.max())

        norms = np.array([abs(each).sum(axis=1).max() for each in lines.maps])
        shape = (count, count)
        sizes = abs(lines.factor)
        self._forward = sparse.csr_array((sizes * norms[lines.map_of], (lines.target, lines.source)), shape)
        self._back = sparse.csr_array((sizes * norms[lines.map_of + 1], (lines.source, lines.target)), shape)
        self._members = sparse.csr_array((np.ones(count), (self.part, np.arange(count))))
        self._depth = len(np.unique(lines.level)) - 1

    def coupling(self, sizes: Array) -> Array:
        """From sizes (solves, lines): |A| times the variables' at a row, and |A|' times the rows' at a variable."""
        total = np.zeros_like(sizes)
        for links, start, end in (
            (self._forward, self.is_variable, self.is_row),
            (self._back, self.is_row, self.is_variable),
        ):
            passed = (sizes * start).T
            for _ in range(self._depth):
                passed = links @ passed
                total += passed.T * end
        return total

    def by_part(self, values: Array) -> Array:
        """(solves, parts): the sums of values (solves, lines)."""
        return (self._members @ values.T).T

    def places(self, lines: Array, nodes: int) -> Array:
        """(nodes, n): where a block lies in the pool."""
        return self._starts[lines] + np.arange(nodes)[:, None]

    def cuts(self, first: int, last: int, shares: int) -> Array:
        """The bounds of about equal shares of these visits."""
        allowed = first + np.flatnonzero(self.may_cut[first : last + 1])
        wanted = np.linspace(self.work[first], self.work[last], shares + 1)
        return allowed[np.abs(self.work[allowed] - wanted[:, None]).argmin(axis=1)]


def _connected(lines: Lines, chosen: Array) -> tuple[int, Array]:
    """The number of parts that the chosen edges leave, and each line's."""
    links = np.ones(chosen.sum(), bool), (lines.target[chosen], lines.source[chosen])
    return connected_components(sparse.coo_array(links, shape=(len(lines.level),) * 2), directed=False)


def _nodes_read(matrix: sparse.csr_array) -> Array:
    return np.full(matrix.nnz, FROM_ONE) if matrix.shape[1] == 1 else matrix.indices.astype(int)


def _starts(sizes: Array | list[int]) -> Array:
    """Unsigned, which spares compiled loops the test for a negative index."""
    return np.append(0, np.cumsum(sizes)).astype(np.uint64)
