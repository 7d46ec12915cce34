"""HiGHS, which has no size limit."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from atogym._core.errors import SolverError
from atogym._core.validation import Array
from atogym.solvers._backend import Answer, InfeasibleError, Limits, TimeLimitError, UnboundedError
from atogym.solvers._external.interrupts import run_interruptibly
from atogym.solvers._modeling.program import Matrices

_STATUS = highspy.HighsModelStatus
_SIMPLEX_ROWS = 10_000  # Above this, HiGHS' interior point beats its simplex on these models.
_DEVEX = 1  # A value of HiGHS' option for the dual simplex's edge weights.
_PATIENCE_SECONDS = 1.0  # How long Ctrl-C waits for HiGHS, which looks for no request to stop in some of its phases.


class Highs:
    """An `Engine`. `method` is HiGHS' own option for the first solve: "simplex" or "ipm"."""

    def __init__(self, model: Matrices, fixed: Array, limits: Limits, method: str | None = None) -> None:
        self._fixed = fixed
        self._limits = limits
        self._is_integer = bool(model.integer.any())
        self._method = method or ("simplex" if len(model.bound) <= _SIMPLEX_ROWS else "ipm")
        self._basis: Any = None
        self._lp = _as_lp(model)

    def solve(self, settings: Array) -> Answer:
        highs = self._run(settings, self._basis)
        if self._basis is not None and highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
            highs = self._run(settings, None)  # A warm start can fail where a cold one succeeds.
        status = highs.getModelStatus()
        info = highs.getInfo()
        has_plan = self._is_integer and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status == _STATUS.kTimeLimit and not has_plan:
            raise TimeLimitError(f"HiGHS found no plan in {self._limits.seconds} s; raise time_limit.")
        is_out_of_nodes = status == _STATUS.kSolutionLimit and has_plan
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit) and not is_out_of_nodes:
            error = InfeasibleError if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible) else SolverError
            error = UnboundedError if status == _STATUS.kUnbounded else error
            raise error(f"HiGHS gave no plan: {highs.modelStatusToString(status)}.")
        solution = highs.getSolution()
        objective = info.objective_function_value
        if self._is_integer:
            values = np.array(solution.col_value)
            is_in_time = status != _STATUS.kTimeLimit
            return Answer(objective, values, None, info.mip_gap, is_in_time, info.mip_dual_bound, is_out_of_nodes)
        if self._basis is None:
            self._basis = highs.getBasis()
        return Answer(objective, np.array(solution.col_value), np.array(solution.row_dual))

    def _run(self, settings: Array, basis: Any) -> Any:
        # A fresh object each time: an old one keeps its clock, its scaling and its random state.
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        # HiGHS keeps a pool of threads for each thread that calls it. A fork loses those threads, and a pool of
        # another size is an error. So each solve has a new thread to itself, and no pool.
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("time_limit", float(self._limits.seconds or np.inf))
        highs.setOptionValue("mip_rel_gap", float(self._limits.integer_gap))
        if self._limits.nodes is not None:
            highs.setOptionValue("mip_max_nodes", self._limits.nodes)
        highs.passModel(self._lp)
        highs.changeColsBounds(len(self._fixed), self._fixed, settings, settings)
        if basis is not None:
            highs.setBasis(basis)
            highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)  # Exact weights cost a solve a row.
        elif not self._is_integer:
            highs.setOptionValue("solver", self._method)
        run_interruptibly(highs.run, partial(_cancel, highs), _PATIENCE_SECONDS)
        return highs


def _cancel(highs: Any) -> None:
    """The callbacks are switched on only now, because they would call Python in every iteration."""
    highs.cancelSolve()
    if not highs.HandleUserInterrupt:
        highs.HandleUserInterrupt = True


def _as_lp(model: Matrices) -> Any:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = model.matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_ = model.gain
    lp.offset_ = model.offset
    lp.col_lower_ = model.lower
    lp.col_upper_ = model.upper
    lp.row_lower_ = np.where(model.equal, model.bound, -np.inf)
    lp.row_upper_ = model.bound
    matrix = model.matrix.tocsc()
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if model.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in model.integer]
    return lp


def as_text(model: Matrices, columns: list[str], rows: list[str], suffix: str) -> bytes:
    """The content of the model's .mps or .lp file, with those names."""
    lp = _as_lp(model)
    highs = highspy.Highs()
    lp.col_names_ = columns
    lp.row_names_ = rows
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"model{suffix}"
        if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS could not write the model; check that the folder for temporary files has room.")
        return path.read_bytes()
