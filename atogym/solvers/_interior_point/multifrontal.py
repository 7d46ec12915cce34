"""The factorisation for scenario trees: each node is eliminated, and passes a dense Schur complement to its parent."""

import numpy as np
from scipy import sparse

from atogym._core.jit import fast_kernel
from atogym._core.threads import spread
from atogym._core.validation import Array
from atogym.solvers._external.interrupts import run_interruptibly
from atogym.solvers._interior_point.dense_cholesky import substitute_down, substitute_up, unsigned, workspace
from atogym.solvers._interior_point.front_kernels import BATCH, add_rows, complement, eliminate, extend
from atogym.solvers._interior_point.symbolic_factorization import Elimination, analyse

_THREADED_WORK = 1e7  # Multiplications in a factorisation,
_THREADED_ENTRIES = 4e5  # and entries of a factor to solve with, from which more threads repay their start.
_LONG_WORK = 2e8  # A factorisation with more multiplications could keep Ctrl-C waiting.


class TreeFactor:
    """Factors [B'DB E'; E 0]. `equations` is that matrix without B'DB."""

    def __init__(self, rows: sparse.csr_array, equations: sparse.csr_array, unknown_at: Array, sign: Array) -> None:
        # An entry of E rides along as a row of two entries, of which only the product counts.
        links = sparse.triu(equations, format="coo")
        pairs = sparse.csr_array(
            (
                np.column_stack([links.data, np.ones(links.nnz)]).ravel(),
                np.column_stack([links.row, links.col]).ravel(),
                2 * np.arange(links.nnz + 1),
            ),
            shape=(links.nnz, rows.shape[1]),
        )
        self._plan, self._schedule = analyse(sparse.vstack([rows, pairs], format="csr"), unknown_at, sign)
        self._panels = np.empty(self._plan.panel_at[-1])
        self._fronts = np.empty(self._schedule.shared_size)
        self._passed = np.empty(len(self._plan.boundary))
        self._trunk = self._schedule.trunk, np.array([0, len(self._schedule.trunk)])
        self._subtrees = self._schedule.subtrees, self._schedule.subtree_at

    def factor(self, weights: Array) -> None:
        stop = np.zeros(1, bool)
        if self._schedule.work > _LONG_WORK:
            run_interruptibly(lambda: self._factor(weights, stop), lambda: stop.fill(True))
        else:
            self._factor(weights, stop)

    def _factor(self, weights: Array, stop: Array) -> None:
        data = self._plan, self._panels, self._fronts, self._schedule.private_size, weights, stop
        spread(_factor, *self._subtrees, *data, worthwhile=self._schedule.work > _THREADED_WORK)
        _factor(0, 1, *self._trunk, *data)

    def solve(self, right: Array) -> Array:
        x = right.copy()
        data = self._plan, self._panels, x
        is_large = len(self._panels) > _THREADED_ENTRIES
        spread(_ascend, *self._subtrees, *data, self._passed, worthwhile=is_large)
        _ascend(0, 1, *self._trunk, *data, self._passed)
        _descend(0, 1, *self._trunk, *data)
        spread(_descend, *self._subtrees, *data, worthwhile=is_large)
        return x


@fast_kernel
def _share(lane: int, lanes: int, groups: Array, subtree_at: Array) -> Array:
    """This lane's groups: whole subtrees, dealt out in turn."""
    mine = np.empty(len(groups), np.int64)
    count = 0
    for subtree in range(lane, len(subtree_at) - 1, lanes):
        for i in range(subtree_at[subtree], subtree_at[subtree + 1]):
            mine[count] = groups[i]
            count = count + 1
    return mine[:count]


@fast_kernel
def _sides(unknown_at: Array, cluster_at: Array, boundary_at: Array, group: int) -> tuple[int, int]:
    """The unknowns in each of a group's clusters, and in its front."""
    height = unknown_at[cluster_at[group] + 1] - unknown_at[cluster_at[group]]
    return height, height + boundary_at[group + 1] - boundary_at[group]


@fast_kernel
def _factor(
    lane: int,
    lanes: int,
    groups: Array,
    subtree_at: Array,
    plan: Elimination,
    panels: Array,
    shared: Array,
    private_size: int,
    weights: Array,
    stop: Array,
) -> None:
    """Fill the groups' panels. Gives up, and leaves them unfit for use, once another thread raises the flag `stop`."""
    private = np.empty(private_size)
    work = workspace()
    batch = np.empty((BATCH, 0))
    unknown_at = plan.unknown_at
    cluster_at = plan.cluster_at
    boundary_at = plan.boundary_at
    above = plan.above
    for group in _share(lane, lanes, groups, subtree_at):
        height, side = _sides(unknown_at, cluster_at, boundary_at, group)
        flat = (shared if plan.is_shared[group] else private)[plan.front_at[group] :][: side * side]
        flat[:] = 0.0
        front = flat.reshape(side, side)
        own = stored = panels[plan.panel_at[group] : plan.panel_at[group + 1]]
        if batch.shape[1] < side:
            batch = np.empty((BATCH, side))
        for child in plan.children[plan.child_at[group] : plan.child_at[group + 1]]:
            skip, wide = _sides(unknown_at, cluster_at, boundary_at, child)
            source = (shared if plan.is_shared[child] else private)[plan.front_at[child] + skip * wide + skip :]
            extend(front, source, wide, above[boundary_at[child] : boundary_at[child + 1]])
        for cluster in range(cluster_at[group], cluster_at[group + 1]):
            first = plan.row_at[cluster]
            last = plan.row_at[cluster + 1]
            rows = plan.rows[first:last]
            entry_at = plan.entry_at[first:]
            add_rows(front, rows, entry_at, plan.places, plan.values, weights, batch, work, stop)
            if plan.sign[cluster] < 0:
                for i in range(height * side):
                    flat[i] = -flat[i]
            eliminate(front, height, work, stop)
            if stop[0]:
                return
            for i in range(height * side):
                stored[i] = flat[i]
                flat[i] = 0.0
            stored = stored[height * side :]
        complement(front, own.reshape(-1, side), height, plan.sign[cluster_at[group]], work, stop)


@fast_kernel
def _ascend(
    lane: int, lanes: int, groups: Array, subtree_at: Array, plan: Elimination, panels: Array, x: Array, passed: Array
) -> None:
    """Forward substitution, from the leaves. `passed` carries each group's share to its parent."""
    unknown_at = plan.unknown_at
    cluster_at = plan.cluster_at
    boundary_at = plan.boundary_at
    above = plan.above
    vector = np.empty(len(x))
    for group in _share(lane, lanes, groups, subtree_at):
        height, side = _sides(unknown_at, cluster_at, boundary_at, group)
        for i in range(side):
            vector[i] = 0.0
        for k in range(plan.child_at[group], plan.child_at[group + 1]):
            for i in range(unsigned(boundary_at[plan.children[k]]), unsigned(boundary_at[plan.children[k] + 1])):
                vector[above[i]] += passed[i]
        for cluster in range(cluster_at[group], cluster_at[group + 1]):
            first = unknown_at[cluster]
            at = plan.panel_at[group] + (cluster - cluster_at[group]) * height * side
            for i in range(height):
                vector[i] += x[first + i]
            substitute_down(panels[at : at + height * side].reshape(height, side), vector)
            for i in range(height):
                x[first + i] = plan.sign[cluster] * vector[i]
                vector[i] = 0.0
        for i in range(side - height):
            passed[boundary_at[group] + i] = vector[height + i]


@fast_kernel
def _descend(
    lane: int, lanes: int, groups: Array, subtree_at: Array, plan: Elimination, panels: Array, x: Array
) -> None:
    """Back substitution, from the root."""
    unknown_at = plan.unknown_at
    cluster_at = plan.cluster_at
    boundary_at = plan.boundary_at
    boundary = plan.boundary
    vector = np.empty(len(x))
    for group in _share(lane, lanes, groups, subtree_at)[::-1]:
        height, side = _sides(unknown_at, cluster_at, boundary_at, group)
        for i in range(side - height):
            vector[height + i] = x[boundary[boundary_at[group] + i]]
        for cluster in range(cluster_at[group], cluster_at[group + 1]):
            first = unknown_at[cluster]
            at = plan.panel_at[group] + (cluster - cluster_at[group]) * height * side
            for i in range(height):
                vector[i] = x[first + i]
            substitute_up(panels[at : at + height * side].reshape(height, side), vector)
            for i in range(height):
                x[first + i] = vector[i]
