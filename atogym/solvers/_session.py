"""Choosing a solver for a model, and solving it again as its parameters change."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from atogym._core.errors import InputError, SolverError
from atogym._core.threads import in_worker
from atogym._core.validation import Array, choice
from atogym.solvers._backend import Answer, Engine, InfeasibleError, Limits, TimeLimitError
from atogym.solvers._external import gurobi
from atogym.solvers._external.fixed_integers import WithFixedIntegers
from atogym.solvers._external.highs import Highs
from atogym.solvers._interior_point.decision_rule_solver import RuleSolver
from atogym.solvers._interior_point.tree_solver import TreeSolver
from atogym.solvers._modeling.decision_rule_program import RuleProgram
from atogym.solvers._modeling.program import Program
from atogym.solvers._modeling.solution import Solution
from atogym.solvers._pdhg.solver import FirstOrder
from atogym.solvers._selection import SOLVERS, Model, free_solvers, refusal

_COMPACT_EXCESS = 10  # The compact form of a model never has this many times the rows of its general form.

_log = logging.getLogger("atogym")

Parameters = dict[str, Array]


class Session:
    """One model with its solver. An answer depends on the parameters alone, never on earlier calls."""

    def __init__(self, model: Model, solver: str, limits: Limits) -> None:
        self._model = model
        self._limits = limits
        self._may_swap = choice("solver", solver, SOLVERS) == "auto"
        self._engines: dict[str, tuple[Program, Engine, Answer | SolverError]] = {}
        if not self._may_swap:
            self._check_named(solver)
        self._solver = self._choose() if self._may_swap else solver

    def solve_all(self, batch: Sequence[Parameters]) -> list[Solution]:
        """The solution for each set of parameters. The first-order solver takes them together."""
        if self._solver == "first-order":
            program, engine, first = self._engines.get(self._solver) or self._start(self._solver)
            settings = [program.settings(parameters) for parameters in batch]
            is_new = all(not np.array_equal(each, program.settings({})) for each in settings)
            if is_new and isinstance(engine, FirstOrder) and isinstance(first, Answer):
                with suppress(SolverError):  # Solved singly, only the one that failed goes to another solver.
                    return [Solution(program, answer, self._solver, "") for answer in engine.solve_all(settings)]
        with gurobi.keeping_licence():
            return [self.solve(**parameters) for parameters in batch]

    def solve(self, **parameters: Array) -> Solution:
        failures: dict[str, SolverError] = {}
        for solver in self._candidates():
            is_out_of_time = any(isinstance(error, TimeLimitError) for error in failures.values())
            if is_out_of_time and solver != "first-order":  # It alone has a plan at any moment.
                continue
            is_infeasible = any(isinstance(error, InfeasibleError) for error in failures.values())
            if is_infeasible and solver == "first-order":
                continue
            try:
                with gurobi.keeping_licence():
                    return self._solve(solver, parameters, _listed(failures))
            except SolverError as error:
                failures[solver] = error
        if len(failures) == 1:
            raise failures[self._solver]
        # The structured solver cannot tell an infeasible model from a hard one, so another's verdict stands.
        is_infeasible = any(isinstance(error, InfeasibleError) for error in failures.values())
        kind = InfeasibleError if is_infeasible else SolverError
        raise kind(f"Every solver failed. {_listed(failures)}")

    def _candidates(self) -> Iterator[str]:
        """The chosen solver, and then those that `auto` falls back to."""
        yield self._solver
        if self._may_swap:
            yield from (solver for solver in self._free_solvers if solver != self._solver)

    def _solve(self, solver: str, parameters: dict[str, Array], fallback: str) -> Solution:
        program, engine, first = self._engines.get(solver) or self._start(solver)
        settings = program.settings(parameters)
        if not np.array_equal(settings, program.settings({})):
            # After a failed first solve, a fresh engine keeps this one from becoming the start of later ones.
            engine = self._open(solver)[1] if isinstance(first, SolverError) else engine
            return Solution(program, engine.solve(settings), solver, fallback)
        if isinstance(first, SolverError):
            raise first
        return Solution(program, first, solver, fallback)

    def _start(self, solver: str) -> tuple[Program, Engine, Answer | SolverError]:
        """Solve at the parameters' stated values, which is where every later solve starts from."""
        program, engine = self._open(solver)
        try:
            self._engines[solver] = program, engine, engine.solve(program.settings({}))
        except gurobi.UnavailableError:
            raise  # It may pass, so the next solve starts afresh.
        except SolverError as error:
            self._engines[solver] = program, engine, error
        return self._engines[solver]

    def _open(self, solver: str) -> tuple[Program, Engine]:
        if solver == "first-order":
            return self._general, FirstOrder(self._general, self._limits)
        if solver != "structured":
            kind = gurobi.Gurobi if solver == "gurobi" else Highs
            arguments = self._general.matrices, self._general.fixed, self._limits
            return self._general, WithFixedIntegers(kind, *arguments) if self._model.fixes_integers else kind(
                *arguments
            )
        program = self._compact
        if isinstance(program, RuleProgram):
            return program, RuleSolver(program, self._limits)
        return program, TreeSolver(program, self._limits)

    @cached_property
    def _general(self) -> Program:
        program = Program()
        self._model.state(program)
        return program

    @cached_property
    def _compact(self) -> Program:
        """The program that the structured solver takes, which for rules is far cheaper to build."""
        if self._model.rule_scenarios is None or self._model.unstructured:
            return self._general
        program = RuleProgram(self._model.rule_scenarios)
        self._model.state(program)
        return program

    def _gurobi_refusal(self) -> str:
        """Why Gurobi's licence does not admit this model, or nothing if it does."""
        most, reason = gurobi.licence()
        if self._compact.height > _COMPACT_EXCESS * most:  # Ruled out without building the general form.
            return reason
        return reason if max(self._general.height, self._general.width) > most else ""

    def _check_named(self, solver: str) -> None:
        if reason := refusal(solver, self._model, self._compact):
            raise InputError(f"{reason}; {self._what_would_serve()}.")
        if solver == "gurobi" and (reason := self._gurobi_refusal()):
            raise InputError(f"{reason}, and cannot take this model; use solver 'auto', or less of a sample.")

    def _choose(self) -> str:
        reason = self._gurobi_refusal()
        if not reason and not refusal("gurobi", self._model, self._compact):
            return "gurobi"
        if not self._free_solvers:
            raise InputError(f"{refusal('highs', self._model, self._compact)}; {self._what_would_serve()}.")
        if reason:
            _announce(reason)
        return self._free_solvers[0]

    def _what_would_serve(self) -> str:
        if self._free_solvers:
            return f"use {self._free_solvers[0]!r} or 'auto'"
        if self._model.rule_scenarios is not None:
            return "use sales_rule='own', a shorter lookahead, or the base-stock model"
        return "ask for fewer scenarios, or use the base-stock model"

    @cached_property
    def _free_solvers(self) -> list[str]:
        return free_solvers(self._model, self._compact, self._limits.seconds)


def _listed(failures: dict[str, SolverError]) -> str:
    return " ".join(f"{solver}: {error}" for solver, error in failures.items())


def announce_licence_limit() -> None:
    """Say once that Gurobi turned a model away. Workers keep quiet, or each would repeat it."""
    if limit := gurobi.licence()[1]:
        _announce(limit)


@cache
def _announce(limit: str) -> None:
    if not in_worker():
        _log.warning("%s, so models that it refuses go to the free solvers.", limit)
