"""A program's numbers, laid out for the first-order solver, and its answer read back."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.solvers._backend import Answer
from atogym.solvers._modeling.program import Program
from atogym.solvers._pdhg.kernels import GAP, VIOLATION, Ranges
from atogym.solvers._pdhg.operator_graph import OperatorGraph, weights_of
from atogym.solvers._pdhg.traversal import Schedule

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
    scales, violation_cost
        By column: how far it is expected to move; and for a row, what a unit of violation is taken to cost.
    turnover
        By subproblem: the money that its variables move.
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

        self._gains, self.first_point, lower, upper = np.zeros((4, schedule.entries), np.float32)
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

        self.turnover = schedule.by_subproblem(money[None])[0].clip(1e-300)
        size = np.where(size > 0, size, 1.0)
        self.violation_cost = _SCARCITY * np.where(worth > 0, worth, self._guessed_worth(size)) * schedule.is_row
        self.scales = np.where(schedule.is_row, self.violation_cost, size)
        self._bottlenecks = _Bottlenecks(schedule, most_worth, block_of.astype(int))

        starts = {blocks[name].span.start for name in program.parameters}
        self._by_parameters = {
            name: replace(own.expression, terms=tuple(term for term in own.expression.terms if term.start in starts))
            for name, own in rows.items()
        }
        gains = (program.reduced_gain(name)[0] for name in program.parameters)
        self._parameter_gain = np.concatenate([np.zeros(0), *gains])
        sides = (np.minimum(b.upper, b.most) - np.maximum(b.lower, b.least) for b in blocks.values())
        self._is_boxed = all(np.isfinite(side).all() for side in sides)

    def _guessed_worth(self, size: Array) -> Array:
        """As if each row of a subproblem carried an equal share of its money."""
        schedule = self.schedule
        amounts = schedule.coupling((size * schedule.is_variable)[None])[0]
        money = self.turnover / schedule.by_subproblem(1.0 * schedule.is_row[None])[0].clip(1)
        return (money[schedule.subproblem] / amounts.clip(1e-12)).clip(1e-12, 1e12)

    def errors(self, measures: Array) -> Array:
        """(solves, subproblems): the duality gap in money, with the violated rows charged for.

        A violation is charged at the row's typical price. That is far too little for a bottleneck whose price has yet
        to rise, so the charge is at least what the worst row of each block would cost if it were one.
        """
        by_subproblem = self.schedule.by_subproblem
        typical = by_subproblem(measures[:, VIOLATION] * self.violation_cost)
        return by_subproblem(measures[:, GAP]) + np.maximum(typical, self._bottlenecks.cost(measures[:, VIOLATION]))

    def constants(self, settings: Array) -> tuple[Array, float]:
        """The gains and the rows' bounds, as one vector, and the objective's constant, at these parameters."""
        vector = self._gains.copy()
        values = self._with_parameters(settings)
        for name, places in self._rows.items():
            vector[places] = self._bound(name, values)
        return vector, self._program.offset + self._parameter_gain @ settings

    def answer(self, point: Array, settings: Array, objective: float, gap: float, optimal: bool) -> Answer:
        program = self._program
        values = self._with_parameters(settings)
        prices = np.zeros(self._program.height)
        for name, places in self._rows.items():
            rows = program.rows[name]
            prices[rows.span] = (point[places] * weights_of(rows.probability)[:, None]).ravel()
        is_provable = self._is_boxed and np.array_equal(settings, program.settings({}))
        bound = self._proven_bound(prices, values) if is_provable else np.inf
        for name, places in self._variables.items():
            values[program.blocks[name].span] = point[places].ravel()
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
