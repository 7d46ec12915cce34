"""A program's numbers, laid out for the first-order solver, and its answer read back."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.solvers._backend import Answer
from atogym.solvers._modeling.expression import Expression, Term, triples
from atogym.solvers._modeling.program import Program
from atogym.solvers._pdhg.kernels import GAP, VIOLATION, Ranges
from atogym.solvers._pdhg.operator_graph import LEAST_WEIGHT, OperatorGraph, weights_of
from atogym.solvers._pdhg.step_sizes import Hints, coupling
from atogym.solvers._pdhg.traversal import Schedule
from atogym.solvers._pdhg.vectors import aligned

_SCARCITY = 0.3  # Of a unit's worth: a typical price on it, and what a row's violation counts for in the gap.


class _Bottlenecks:
    """The rows, grouped by block and subproblem, each with the most that a unit of it can be worth."""

    def __init__(self, schedule: Schedule, most_worth: Array, block_of: Array) -> None:
        rows = np.flatnonzero(schedule.is_row)
        group = block_of[rows] * schedule.subproblems + schedule.subproblem[rows]
        order = np.argsort(group, kind="stable")
        self._rows = rows[order]
        self._most_worth = most_worth[self._rows]
        groups, self._starts = np.unique(group[order], return_index=True)
        entries = np.ones(len(groups)), (groups % schedule.subproblems, np.arange(len(groups)))
        self._members = sparse.csr_array(entries, shape=(schedule.subproblems, len(groups)))

    def cost(self, violation: Array) -> Array:
        """(solves, subproblems): the sum over the groups of their dearest violation."""
        dearest = np.maximum.reduceat(violation[:, self._rows] * self._most_worth, self._starts, axis=1)
        return (self._members @ dearest.T).T


class ProblemData:
    """
    Attributes
    ----------
    first_point
        A primal-dual vector: each variable at its typical size, and no prices.
    hints
        What the steps are fitted from.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        graph = OperatorGraph(program)
        schedule = self.schedule = Schedule(graph)
        blocks = program.blocks
        rows = program.rows
        self._variables = {
            name: schedule.places(own, len(blocks[name].size)) for name, own in graph.of_variables.items()
        }
        self._rows = {name: schedule.places(own, len(rows[name].bound)) for name, own in graph.of_rows.items()}

        self._gains, self.first_point, lower, upper = aligned(np.zeros(1), (4, schedule.entries))
        floor, ceiling, size, money, worth, most_worth, block_of = np.zeros((7, len(schedule.subproblem)))
        for name, own in graph.of_variables.items():
            block = blocks[name]
            gain = program.reduced_gain(name)
            places = self._variables[name]
            self._gains[places] = gain / weights_of(block.probability)[:, None]
            lower[places] = block.lower
            upper[places] = block.upper
            self.first_point[places] = block.size.clip(block.lower, block.upper)
            floor[own] = block.least.min(axis=0)
            ceiling[own] = block.most.max(axis=0)
            size[own] = block.size[0]
            money[own] = np.abs(gain).sum(axis=0) * block.size[0]
        for number, (name, own) in enumerate(graph.of_rows.items()):
            floor[own] = -np.inf if rows[name].equal else 0.0
            worth[own] = rows[name].worth.typical
            most_worth[own] = rows[name].worth.most
            block_of[own] = number
        floor, ceiling, reach = np.array([floor, ceiling, size], np.float32)
        self.ranges = Ranges(lower, upper, floor, ceiling, reach, schedule.longest)

        turnover = schedule.by_subproblem(money[None])[0].clip(1e-300)
        size = np.where(size > 0, size, 1.0)
        violation_cost = _SCARCITY * np.where(worth > 0, worth, self._guessed_worth(size, turnover)) * schedule.is_row
        self.hints = Hints(np.where(schedule.is_row, violation_cost, size), violation_cost, turnover)
        self._bottlenecks = _Bottlenecks(schedule, most_worth, block_of.astype(int))

        starts = {blocks[name].span.start for name in program.parameters}
        self._by_parameters = {
            name: replace(own.expression, terms=tuple(term for term in own.expression.terms if term.start in starts))
            for name, own in rows.items()
        }
        self._row_columns = graph.of_rows
        self._stated = program.settings({})
        self._row_places = _joined(self._rows.values())
        self._row_weights = _joined(rows[name].probability for name in self._rows).clip(LEAST_WEIGHT)
        self._variable_places = _joined(self._variables.values())
        self._is_variable = np.ones(program.width, bool)
        self._is_variable[program.fixed] = False
        gains = (program.reduced_gain(name)[0] for name in program.parameters)
        self._parameter_gain = np.concatenate([np.zeros(0), *gains])
        sides = (np.minimum(b.upper, b.most) - np.maximum(b.lower, b.least) for b in blocks.values())
        self._is_boxed = all(np.isfinite(side).all() for side in sides)

    def _guessed_worth(self, size: Array, turnover: Array) -> Array:
        """As if each row of a subproblem carried an equal share of its money."""
        schedule = self.schedule
        amounts = np.empty(len(size))
        coupling(schedule.links, size * schedule.is_variable, amounts)
        money = turnover / schedule.by_subproblem(1.0 * schedule.is_row[None])[0].clip(1)
        return (money[schedule.subproblem] / amounts.clip(1e-12)).clip(1e-12, 1e12)

    def errors(self, measures: Array) -> Array:
        """(solves, subproblems): the duality gap in money, with the violated rows charged for.

        A violation is charged at the row's typical price. That is far too little for a bottleneck whose price has yet
        to rise, so the charge is at least what the worst row of each block would cost if it were one.
        """
        by_subproblem = self.schedule.by_subproblem
        typical = by_subproblem(measures[:, VIOLATION] * self.hints.violation_cost)
        return by_subproblem(measures[:, GAP]) + np.maximum(typical, self._bottlenecks.cost(measures[:, VIOLATION]))

    def constants(self, settings: Array) -> tuple[Array, float]:
        """The gains and the rows' bounds, as one vector, and the objective's constant, at these parameters."""
        offset = self._program.offset + self._parameter_gain @ settings
        values = self._with_parameters(settings)
        vector = self._without_parameters - (self._even_shifts @ values).take(self.schedule.column_at)
        for name, expression in self._uneven_shifts.items():
            vector[self._rows[name]] -= expression.value(values)
        return vector.astype(np.float32), offset

    @cached_property
    def _without_parameters(self) -> Array:
        vector = self._gains.astype(float)
        vector[self._row_places] = _joined(self._program.rows[name].bound for name in self._rows)
        return vector

    @cached_property
    def _even_shifts(self) -> sparse.csr_array:
        """(columns, variables): what the parameters add to all the nodes of a column of rows alike."""
        columns, parameters, factors = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for name, own in self._row_columns.items():
            for term in filter(_is_even, self._by_parameters[name].terms):
                parameter, column, factor = triples(term.table, term.block_shape[1])
                columns.append(own[column])
                parameters.append(term.start + parameter)
                factors.append(factor)
        shape = len(self.schedule.subproblem), self._program.width
        return sparse.csr_array((_joined(factors), (_joined(columns), _joined(parameters))), shape=shape)

    @cached_property
    def _uneven_shifts(self) -> dict[str, Expression]:
        """By block of rows: the rest of what the parameters add."""
        expressions = {name: self._by_parameters[name] for name in self._rows}
        uneven = {name: tuple(term for term in own.terms if not _is_even(term)) for name, own in expressions.items()}
        return {name: replace(expressions[name], terms=terms) for name, terms in uneven.items() if terms}

    def answer(self, point: Array, settings: Array, objective: float, gap: float, optimal: bool) -> Answer:
        values = self._with_parameters(settings)
        prices = point.take(self._row_places) * self._row_weights
        is_provable = self._is_boxed and np.array_equal(settings, self._stated)
        bound = self._proven_bound(prices, values) if is_provable else np.inf
        values[self._is_variable] = point.take(self._variable_places)
        return Answer(float(objective), values, prices, float(gap), bool(optimal), bound)

    def _proven_bound(self, prices: Array, values: Array) -> float:
        """The Lagrangian's maximum at these prices, in double precision. No plan earns more, whatever the prices."""
        program = self._program
        bound = program.offset + self._parameter_gain @ values[program.fixed]
        for name in self._rows:
            bound += prices[program.rows[name].span] @ self._bound(name, values).ravel()
        for name in self._variables:
            block = program.blocks[name]
            gain = program.reduced_gain(name, prices)
            best = np.where(gain > 0, np.minimum(block.upper, block.most), np.maximum(block.lower, block.least))
            bound += (gain * best).sum()
        return float(bound)

    def _with_parameters(self, settings: Array) -> Array:
        values = np.zeros(self._program.width)
        values[self._program.fixed] = settings
        return values

    def _bound(self, name: str, values: Array) -> Array:
        bound = self._program.rows[name].bound
        by_parameters = self._by_parameters[name]
        return bound - by_parameters.value(values) if by_parameters.terms else bound


def _is_even(term: Term) -> bool:
    """Whether a term of parameters is the same in every node."""
    return term.nodes is None or (term.nodes.nnz == term.nodes.shape[0] and bool((term.nodes.data == 1).all()))


def _joined(arrays: Iterable[Array]) -> Array:
    return np.concatenate([np.zeros(0, int), *(each.ravel() for each in arrays)])
