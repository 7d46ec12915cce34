"""Gurobi, as far as its licence allows.

An open environment holds a licence token, a job on a compute server or a cloud machine. So one is opened only for a
solve, and closed after it.
"""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np

from atogym._core.errors import SolverError
from atogym._core.threads import in_worker
from atogym._core.validation import Array
from atogym.solvers._backend import Answer, InfeasibleError, Limits, TimeLimitError
from atogym.solvers._external.interrupts import run_interruptibly
from atogym.solvers._modeling.program import Matrices

FREE_LIMIT = 2000
_SIZE_LIMIT_EXCEEDED = 10010  # Gurobi's error code.
# Values of Gurobi's parameter Method.
_DUAL_SIMPLEX = 1
_BARRIER = 2
_SIMPLEX_COLUMNS = 20_000  # Above this, a solve without a basis goes to the barrier method, which scales better.
_ONE_THREAD_COLUMNS = 2000  # Up to this, more threads cost more to start than they save.


class UnavailableError(SolverError):
    """Gurobi lacked a licence, its server or memory. The same solve may succeed later."""


class _Leases(threading.local):
    """Environments must not be shared, so each thread has its own, by process: a forked child inherits the parent's."""

    def __init__(self) -> None:
        self.exits: dict[int, ExitStack] = {}
        self.environments: dict[int, Any] = {}


_leases = _Leases()


@contextmanager
def keeping_licence() -> Iterator[None]:
    """Let the solves in this block share one licence, which is taken when first needed and given back at the end."""
    process = os.getpid()
    if process in _leases.exits:
        yield
        return
    try:
        with ExitStack() as _leases.exits[process]:
            yield
    finally:
        _leases.exits.pop(process, None)
        _leases.environments.pop(process, None)


@contextmanager
def _empty_model() -> Iterator[Any]:
    import gurobipy

    process = os.getpid()
    with keeping_licence():
        if process not in _leases.environments:
            _leases.environments[process] = gurobipy.Env(params={"OutputFlag": 0})
            _leases.exits[process].callback(_leases.environments[process].dispose)
        try:
            with gurobipy.Model(env=_leases.environments[process]) as model:
                yield model
        except gurobipy.GurobiError as error:
            if error.errno != _SIZE_LIMIT_EXCEEDED:  # The connection may be lost, so the next solve makes a new one.
                del _leases.environments[process]
                _leases.exits[process].close()
            raise


def _optimize(model: Any) -> None:
    """On the main thread, gurobipy would take Ctrl-C for itself, and lose it if the solve ends first."""
    run_interruptibly(model.optimize, model.terminate)


def licence() -> tuple[float, str]:
    """The most rows or columns that the licence admits, and the reason for that limit.

    A failure is not remembered: a token may come free, or a server come back.
    """
    try:
        import gurobipy
    except ImportError as error:
        return 0, f"gurobipy cannot be imported ({error})"
    try:
        return _size_limit()
    except gurobipy.GurobiError as error:
        version = ".".join(map(str, gurobipy.gurobi.version()))
        mend = "; a free licence comes with each release, so upgrade gurobipy" if "expired" in str(error) else ""
        return 0, f"Gurobi {version} has no valid licence (error {error.errno}: {error}{mend})"


@cache
def _size_limit() -> tuple[float, str]:
    import gurobipy

    try:
        with _empty_model() as model:
            model.addMVar(FREE_LIMIT + 1)
            _optimize(model)
    except gurobipy.GurobiError as error:
        if error.errno != _SIZE_LIMIT_EXCEEDED:
            raise
        return FREE_LIMIT, f"Gurobi's free licence stops at {FREE_LIMIT:,} rows or columns"
    return math.inf, ""


class Gurobi:
    """An `Engine`."""

    def __init__(self, model: Matrices, fixed: Array, limits: Limits) -> None:
        self._matrices = model
        self._fixed = fixed
        self._limits = limits
        self._is_integer = bool(model.integer.any())
        self._basis: tuple[Array, Array] | None = None

    def solve(self, settings: Array) -> Answer:
        import gurobipy

        try:
            with _empty_model() as model:
                return self._solve(model, settings, gurobipy.GRB)
        except gurobipy.GurobiError as error:
            raise UnavailableError(f"Gurobi failed (error {error.errno}: {error}); try solver='highs'.") from None

    def _solve(self, model: Any, settings: Array, grb: Any) -> Answer:
        data = self._matrices
        lower = data.lower.copy()
        upper = data.upper.copy()
        lower[self._fixed] = upper[self._fixed] = settings
        columns = model.addMVar(len(lower), lower, upper, data.gain, np.where(data.integer, "I", "C"))
        rows = model.addMConstr(data.matrix, columns, np.where(data.equal, "=", "<"), data.bound)
        model.ModelSense = grb.MAXIMIZE
        model.ObjCon = data.offset
        self._set_parameters(model.Params)
        if self._basis:
            model.update()
            columns.VBasis, rows.CBasis = self._basis
        _optimize(model)
        self._check_status(model, grb)
        if self._is_integer:
            is_in_time = model.Status != grb.TIME_LIMIT
            is_out_of_nodes = model.Status == grb.NODE_LIMIT
            return Answer(model.ObjVal, columns.X, None, model.MIPGap, is_in_time, model.ObjBound, is_out_of_nodes)
        self._basis = self._basis or (columns.VBasis, rows.CBasis)
        return Answer(model.ObjVal, columns.X, rows.Pi)

    def _set_parameters(self, parameters: Any) -> None:
        width = len(self._matrices.gain)
        parameters.TimeLimit = self._limits.seconds or math.inf
        parameters.MIPGap = self._limits.integer_gap
        if self._limits.nodes is not None:
            parameters.NodeLimit = self._limits.nodes
        if in_worker() or width <= _ONE_THREAD_COLUMNS:
            parameters.Threads = 1
        # One fixed method, as the default races several, and the winner would break the ties.
        if not self._is_integer:
            parameters.Method = _DUAL_SIMPLEX if self._basis or width <= _SIMPLEX_COLUMNS else _BARRIER

    def _check_status(self, model: Any, grb: Any) -> None:
        if model.Status == grb.INTERRUPTED:
            raise KeyboardInterrupt
        if model.Status == grb.TIME_LIMIT and not (self._is_integer and model.SolCount):
            raise TimeLimitError(f"Gurobi found no plan in {self._limits.seconds} s; raise time_limit.")
        is_out_of_nodes = model.Status == grb.NODE_LIMIT and model.SolCount
        if model.Status not in (grb.OPTIMAL, grb.TIME_LIMIT) and not is_out_of_nodes:
            error = InfeasibleError if model.Status in (grb.INFEASIBLE, grb.INF_OR_UNBD) else SolverError
            raise error(f"Gurobi gave no plan: status {model.Status}.")
