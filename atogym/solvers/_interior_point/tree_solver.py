"""The structured solver for trees, fans and the upper bound: a `Program` in the driver's form."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.solvers._backend import Answer, Limits
from atogym.solvers._interior_point.driver import WarmStarts, maximise
from atogym.solvers._interior_point.multifrontal import TreeFactor
from atogym.solvers._modeling.program import Program

_PROXIMAL_WEIGHT = 1e-8  # The cost, as a share of the turnover, that a step sees in moving a loose unknown by its size.


class TreeSolver:
    """An `Engine`, and the driver's `System`. Bounds become rows, and parameters move to the right-hand side."""

    corrections = 1

    def __init__(self, program: Program, limits: Limits) -> None:
        model = self._model = program.matrices
        self._fixed = program.fixed
        self._limits = limits
        self._warm_starts: WarmStarts | None = None
        self._order, unknown_at, sign = _elimination_order(program)
        self.is_multiplier = self._order >= program.width
        self._columns = self._order[~self.is_multiplier]
        self._equal = self._order[self.is_multiplier] - program.width
        self._unequal = np.flatnonzero(~model.equal)
        free = np.ones(program.width, bool)
        free[self._fixed] = False
        below = np.flatnonzero(free & np.isfinite(model.lower))
        above = np.flatnonzero(free & np.isfinite(model.upper))

        size = program.gather("size")
        probability = program.gather("probability")
        size = np.where(free & (size == 0), 1.0, size)
        scale = abs(model.matrix) @ size
        scale[scale == 0] = 1
        row_probability = np.concatenate([rows.probability.ravel() for rows in program.rows.values()])
        self.gain = np.append(model.gain, model.bound)[self._order]
        self.size = np.append(size, scale)[self._order]
        self.scale = np.concatenate([scale[self._unequal], size[below], size[above]])
        self.probability = np.concatenate([row_probability[self._unequal], probability[below], probability[above]])
        self._ranges = np.append(-model.lower[below], model.upper[above])
        self._by_parameter = model.matrix[:, self._fixed]

        place = _selection(np.flatnonzero(~self.is_multiplier), self._columns, (len(self._order), program.width)).T
        place = place.tocsr()
        matrix = model.matrix
        self._rows = sparse.vstack([matrix[self._unequal] @ place, -place[below], place[above]], format="csr")
        self._rows_transposed = self._rows.T.tocsr()
        shape = len(self._order), program.height
        half = _selection(np.flatnonzero(self.is_multiplier), self._equal, shape) @ matrix @ place
        self._equations = half + half.T

        # An unknown that is in no inequality would have a pivot of zero, so each step gives it a proximal term.
        loose = np.flatnonzero(~self.is_multiplier & (np.diff(self._rows_transposed.indptr) == 0))
        turnover = np.abs(model.gain) @ size or 1.0
        self._proximal_weights = _PROXIMAL_WEIGHT * turnover / self.size[loose] ** 2
        proximal_rows = _selection(np.arange(len(loose)), loose, (len(loose), len(self._order)))
        self._factor = TreeFactor(
            sparse.vstack([self._rows, proximal_rows], format="csr"), self._equations, unknown_at, sign
        )

    def factor(self, weights: Array) -> None:
        self._factor.factor(np.append(weights, self._proximal_weights) if len(self._proximal_weights) else weights)

    def solve_step(self, right: Array) -> Array:
        return self._factor.solve(right)

    def times(self, z: Array) -> Array:
        return self._rows @ z

    def transposed(self, v: Array) -> Array:
        return self._rows_transposed @ v

    def equations(self, z: Array) -> Array | float:
        return self._equations @ z if len(self._equal) else 0.0

    def solve(self, settings: Array) -> Answer:
        model = self._model
        bound = model.bound - self._by_parameter @ settings
        gain = self.gain.copy()
        gain[self.is_multiplier] = bound[self._equal]
        offset = model.offset + model.gain[self._fixed] @ settings
        q = np.append(bound[self._unequal], self._ranges)
        result = maximise(self, gain, q, offset, self._warm_starts, self._limits)
        self._warm_starts = self._warm_starts or result.warm_starts
        z, _, v = result.point
        values = np.empty(len(model.gain))
        prices = np.empty(len(bound))
        values[self._columns] = z[~self.is_multiplier]
        values[self._fixed] = settings
        prices[self._unequal] = v[: len(self._unequal)]
        prices[self._equal] = z[self.is_multiplier]
        return Answer(result.objective, values, prices, result.error)


def _selection(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _elimination_order(program: Program) -> tuple[Array, Array, Array]:
    """The unknowns from the last block declared to the first, where each cluster starts, and its pivots' sign.

    An equation's multiplier is numbered `program.width` plus its row.
    """
    runs = []
    for name in reversed(program.declared):
        block = program.blocks[name]
        if name not in program.parameters and block.lower.size:
            runs.append((np.arange(block.span.start, block.span.stop), block.cluster, 1.0))
        for rows in program.rows.values():
            if rows.equal and rows.after == name and rows.bound.size:
                runs.append((program.width + np.arange(rows.span.start, rows.span.stop), rows.bound.shape[1], -1.0))
    sizes = np.concatenate([np.full(len(unknowns) // cluster, cluster) for unknowns, cluster, _ in runs])
    sign = np.concatenate([np.full(len(unknowns) // cluster, sign) for unknowns, cluster, sign in runs])
    return np.concatenate([run[0] for run in runs]), np.append(0, np.cumsum(sizes)), sign
