"""The structured solver for decision rules.

Decision j takes the values F_j' h_j over the scenarios, and one scenario's rows are C. The block of B'DB that joins
h_j to h_k is then F_j diag(W_jk) F_k', where W_jk = sum over rows r of D[:, r] C[r, j] C[r, k]. It is built that way,
never from the rows of B.
"""

from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.threads import cores, serial_blas, spread
from atogym._core.validation import Array
from atogym.solvers._backend import Answer, Limits
from atogym.solvers._interior_point.decision_rule_kernels import (
    PAIRS,
    build,
    build_alike,
    divide_tiles,
    expand,
    project,
    update_tiles,
)
from atogym.solvers._interior_point.dense_cholesky import TILE, cholesky, substitute_down, substitute_up
from atogym.solvers._interior_point.driver import WarmStarts, maximise
from atogym.solvers._modeling.decision_rule_program import RuleProgram

_MOST_PRODUCTS = 2e7  # Entries in a table of products of features, which bounds its memory.
_THREADED_ROWS = 3 * TILE  # With fewer rows, there are too few tiles to share among threads.
_CALL_WORK = 2e9  # Multiplications for each thread in one compiled call, during which Ctrl-C must wait.
_NEW_DIRECTION = 1e-9  # Features count as independent down to this share of their largest singular value.


class RuleSolver:
    """An `Engine`, and the driver's `System`. Vectors over rows or decisions are stored with the scenario last."""

    corrections = 3

    def __init__(self, program: RuleProgram, limits: Limits) -> None:
        self._program = program
        self._limits = limits
        self._warm_starts: WarmStarts | None = None
        self._free = np.setdiff1d(np.arange(program.width), program.fixed)
        blocks = program.rows.values()
        matrix = sparse.vstack([rows.expression.over(program.width) for rows in blocks], format="csr")
        self._rows = matrix[:, self._free]
        self._by_parameter = matrix[:, program.fixed]
        self._rows_transposed = self._rows.T.tocsr()
        self._bound = np.concatenate([rows.bound.T for rows in blocks])
        self._gains = program.gains().T

        with serial_blas():
            bases = []
            for name, features in program.features.items():
                own = [_orthonormal(features[:, j]) for j in range(features.shape[1])]
                bases += own * (program.blocks[name].size.size // len(own))
        self._basis = np.concatenate(bases)
        depths = [len(basis) for basis in bases]
        self._weight_at = np.append(0, np.cumsum(depths))
        unknowns = len(self._basis)
        self._normal = np.empty((unknowns, unknowns))

        left, right = sparse.triu(abs(self._rows_transposed) @ abs(self._rows)).nonzero()
        self._pairs = np.column_stack([left, right]).astype(np.int64)
        self._pair_rows = self._rows_transposed[left].multiply(self._rows_transposed[right]).tocsr()
        self._alike, self._unlike = _by_features(bases, self._pairs)
        batch_work = PAIRS * max(depths) ** 2 * len(program.probability)
        self._batches_per_call = max(int(_CALL_WORK / batch_work), 1)

        size = program.gather("size")[self._free]
        scale = abs(self._rows) @ size
        self.gain = project(self._basis, self._weight_at, np.ascontiguousarray(self._gains[self._free]))
        self.size = np.repeat(size, depths)
        self.is_multiplier = np.zeros(unknowns, bool)
        self.scale = np.repeat(np.where(scale > 0, scale, 1), len(program.probability))
        self.probability = np.tile(program.probability, len(scale))

    def times(self, z: Array) -> Array:
        return (self._rows @ expand(self._basis, self._weight_at, z)).ravel()

    def transposed(self, v: Array) -> Array:
        return project(self._basis, self._weight_at, self._rows_transposed @ v.reshape(self._bound.shape))

    def equations(self, z: Array) -> float:
        return 0.0

    def factor(self, weights: Array) -> None:
        normal = self._normal
        is_large = len(self._normal) > _THREADED_ROWS
        normal[:] = 0
        pair_weights = self._pair_rows @ weights.reshape(self._bound.shape)
        per_call = PAIRS * cores() * self._batches_per_call
        for builder, features, chosen in ((build, self._basis, self._unlike), *self._alike):
            indices = np.flatnonzero(chosen)
            for first in range(0, len(indices), per_call):
                some = indices[first : first + per_call]
                blocks = self._weight_at, self._pairs[some], pair_weights[some]
                spread(builder, normal, features, *blocks, worthwhile=is_large)
        for start in range(0, len(normal), TILE):
            stop = min(start + TILE, len(normal))
            cholesky(normal, start, stop, stop)
            for stage in (divide_tiles, update_tiles):
                spread(stage, normal, start, stop, worthwhile=len(normal) - stop > _THREADED_ROWS)

    def solve_step(self, right: Array) -> Array:
        step = right.copy()
        substitute_down(self._normal, step)
        substitute_up(self._normal, step)
        return step

    def solve(self, settings: Array) -> Answer:
        """Values and prices have the scenario as their last axis."""
        program = self._program
        q = (self._bound - (self._by_parameter @ settings)[:, None]).ravel()
        offset = program.offset + self._gains[program.fixed].sum(axis=1) @ settings
        result = maximise(self, self.gain, q, offset, self._warm_starts, self._limits)
        self._warm_starts = self._warm_starts or result.warm_starts
        values = np.empty_like(self._gains)
        values[self._free] = expand(self._basis, self._weight_at, result.point.z)
        values[program.fixed] = settings[:, None]
        return Answer(result.objective, values, result.point.v.reshape(self._bound.shape), result.error)


def _by_features(bases: list[Array], pairs: Array) -> tuple[list[tuple[Any, Array, Array]], Array]:
    """Group the pairs whose decisions share their features, with those features' products; and list the other pairs.

    Their blocks are symmetric, so the upper triangles of many come from one matrix product, at half the work.
    """
    owner = np.array([id(basis) for basis in bases])
    groups = []
    is_unlike = np.ones(len(pairs), bool)
    for basis in {id(basis): basis for basis in bases}.values():
        inside = (owner[pairs] == id(basis)).all(axis=1)
        if inside.sum() >= PAIRS and len(basis) * basis.size <= _MOST_PRODUCTS:
            one, other = np.triu_indices(len(basis))
            groups.append((build_alike, basis[one] * basis[other], inside))
            is_unlike &= ~inside
    return groups, is_unlike


def _orthonormal(features: Array) -> Array:
    """(K', S): features with the span of the given (S, K), uncorrelated and of mean square 1."""
    norms = np.linalg.norm(features, axis=0)
    left, values, _ = np.linalg.svd(features[:, norms > 0] / norms[norms > 0], full_matrices=False)
    return np.ascontiguousarray(left[:, values > _NEW_DIRECTION * values[0]].T) * np.sqrt(len(features))
