"""A program's numbers, laid out for the first-order solver, and its answer read back."""

from dataclasses import replace

import numpy as np

from atogym._core.validation import Array
from atogym.solvers._backend import Answer
from atogym.solvers._modeling.program import Program
from atogym.solvers._pdhg.kernels import Ranges
from atogym.solvers._pdhg.operator_graph import Lines, weights_of
from atogym.solvers._pdhg.traversal import Schedule

_SCARCITY = 0.3  # Of a unit's worth: a typical price on it, and what a row's excess counts for in the gap.


class Pools:
    """
    Attributes
    ----------
    first_point
        A pool: each variable at its typical size, and no prices.
    scales, miss_cost
        By line: how far it is expected to move; and for a row, what a unit of excess is taken to cost.
    turnover
        By part: the money that its variables move.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        lines = Lines(program)
        schedule = self.schedule = Schedule(lines)
        blocks = program.blocks
        rows = program.rows
        self._variables = {
            name: schedule.places(own, len(blocks[name].size)) for name, own in lines.of_variables.items()
        }
        self._rows = {name: schedule.places(own, len(rows[name].bound)) for name, own in lines.of_rows.items()}

        self._gains, self.first_point, lower, upper = np.zeros((4, schedule.entries), np.float32)
        floor, ceiling, size, money, worth = np.zeros((5, len(schedule.part)))
        for name, own in lines.of_variables.items():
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
        for name, own in lines.of_rows.items():
            floor[own] = -np.inf if rows[name].equal else 0.0
            worth[own] = rows[name].worth
        floor, ceiling, reach = np.array([floor, ceiling, size], np.float32)
        self.ranges = Ranges(lower, upper, floor, ceiling, reach, schedule.longest)

        self.turnover = schedule.by_part(money[None])[0].clip(1e-300)
        size = np.where(size > 0, size, 1.0)
        self.miss_cost = _SCARCITY * np.where(worth > 0, worth, self._guessed_worth(size)) * schedule.is_row
        self.scales = np.where(schedule.is_row, self.miss_cost, size)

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
        """As if each row of a part carried an equal share of its money."""
        schedule = self.schedule
        amounts = schedule.coupling((size * schedule.is_variable)[None])[0]
        money = self.turnover / schedule.by_part(1.0 * schedule.is_row[None])[0].clip(1)
        return (money[schedule.part] / amounts.clip(1e-12)).clip(1e-12, 1e12)

    def constants(self, settings: Array) -> tuple[Array, float]:
        """A pool of the gains and the rows' bounds, and the objective's constant, at these parameters."""
        pool = self._gains.copy()
        values = self._with_parameters(settings)
        for name, places in self._rows.items():
            pool[places] = self._bound(name, values)
        return pool, self._program.offset + self._parameter_gain @ settings

    def answer(self, point: Array, settings: Array, objective: float, gap: float, optimal: bool) -> Answer:
        program = self._program
        values = self._with_parameters(settings)
        prices = np.zeros(self._program.height)
        for name, places in self._rows.items():
            rows = program.rows[name]
            prices[rows.span] = (point[places] * weights_of(rows.probability)[:, None]).ravel()
        is_provable = self._is_boxed and np.array_equal(settings, program.settings({}))
        bound = self._proven_bound(prices, values) if is_provable else None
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
