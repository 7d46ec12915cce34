"""The first-order solver. It builds no matrix, so its time and memory follow the bill of materials' entries.

It works in *rounds*. Each restarts the iterations from where the last ended, with steps that are fitted afresh. A
subproblem that is unconnected to the rest stops as soon as it is accurate itself.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from atogym._core.errors import SolverError
from atogym._core.progress import report
from atogym._core.threads import cores, spread
from atogym._core.validation import Array
from atogym.solvers._backend import Answer, Limits
from atogym.solvers._modeling.program import Program
from atogym.solvers._pdhg.kernels import VALUE, Iterate, iterate, measure
from atogym.solvers._pdhg.problem_data import ProblemData
from atogym.solvers._pdhg.step_sizes import refit_scales, set_steps
from atogym.solvers._pdhg.vectors import aligned

_DEFAULT_GAP = 5e-4  # The objective is then right to about 1e-5, and a proven bound to the gap itself.
_TRUSTED_GAP = 1e-2  # The most that an answer may have when the iterations run out.
_LEAST_OBJECTIVE = 1e-3  # An objective nearer to zero is measured against this share of the turnover.
# Short rounds find the scales, and long ones the last digits.
_FIRST_ROUND = 32
_GROWTH = 1.25
_LONGEST_ROUND = 1024
_MOST_ITERATIONS = 30_000
_CALL_WORK = 1e9  # In one compiled call, during which Ctrl-C must wait: about a tenth of a second.
_SHARED_WORK = 3e6  # An iteration with less work is over before a second thread has woken.
_THREADED_WORK = 1e7  # Nor does a whole call repay it, below this.
_BATCH_ENTRIES = 5e6  # In the solves that are held in memory together.


class _Start(NamedTuple):
    """Where solves begin: a primal-dual vector, and each column's scale."""

    point: Array
    scales: Array


class _Best(NamedTuple):
    """For each solve, the end of the round with the least gap so far. The gap does not fall in every round."""

    points: Array
    objectives: Array
    gaps: Array

    def update(self, points: Array, objectives: Array, gaps: Array) -> None:
        is_better = gaps < self.gaps
        for kept, new in zip(self, (points, objectives, gaps), strict=True):
            kept[is_better] = new[is_better]


class FirstOrder:
    """An `Engine`, which also solves batches."""

    def __init__(self, program: Program, limits: Limits) -> None:
        self._data = ProblemData(program)
        self._limits = limits
        self._schedule = self._data.schedule
        self._start = _Start(self._data.first_point, self._data.hints.scales)
        self._is_warm = False

    def solve(self, settings: Array) -> Answer:
        return self._solve_together([settings])[0]

    def solve_all(self, settings: Sequence[Array]) -> list[Answer]:
        """After a first `solve`, each answer is the same as if it were solved alone."""
        together = max(int(_BATCH_ENTRIES / self._schedule.entries), 1)
        batches = (settings[first : first + together] for first in range(0, len(settings), together))
        return [answer for batch in batches for answer in self._solve_together(batch)]

    def _solve_together(self, settings: Sequence[Array]) -> list[Answer]:
        data = self._data
        schedule = self._schedule
        count = len(settings)
        deadline = time.monotonic() + count * (self._limits.seconds or np.inf)
        target = _DEFAULT_GAP if self._limits.gap is None else self._limits.gap
        constants, offsets = map(np.array, zip(*map(data.constants, settings), strict=True))
        operand, values, anchor = (aligned(self._start.point, constants.shape) for _ in range(3))
        scales = np.tile(self._start.scales, (count, 1))
        batch = Iterate(
            operand, values, anchor, aligned(constants, constants.shape), np.zeros(scales.shape, np.float32)
        )
        measures = np.zeros((count, 4, len(schedule.subproblem)))
        coupled = np.zeros(scales.shape)
        is_open = np.ones((count, schedule.subproblems), bool)
        turnover = data.hints.turnover
        best = _Best(anchor.copy(), np.zeros(count), np.full(count, np.inf))

        length = _FIRST_ROUND
        iterations = 0
        is_late = False
        while is_open.any() and iterations < _MOST_ITERATIONS and not is_late:
            set_steps(schedule.links, is_open, scales, coupled, batch.step)
            self._run_round(batch, is_open, length, measures, deadline)
            refit_scales(schedule.links, data.hints, is_open, scales, coupled, measures)

            objectives = offsets + measures[:, VALUE].sum(axis=1)
            measured_by = np.maximum(np.abs(objectives), _LEAST_OBJECTIVE * turnover.sum())
            errors = data.errors(measures) / measured_by[:, None]
            gaps = errors.sum(axis=1)
            is_open = (gaps > target)[:, None] & (errors > target * turnover / turnover.sum())
            best.update(anchor, objectives, gaps)
            iterations += length
            length = min(int(length * _GROWTH), _LONGEST_ROUND)
            is_late = time.monotonic() > deadline
            report(f"Solving: a gap of {gaps.max():.2%} after {iterations:,} iterations")

        points, objectives, gaps = best
        if not np.isfinite(gaps).all() or gaps.max() > (np.inf if is_late else max(_TRUSTED_GAP, target)):
            raise SolverError(f"The first-order solver did not converge (gap {gaps.max():.1%}); use another solver.")
        if not self._is_warm:
            self._start = _Start(points[0], scales[0])
            self._is_warm = True
        answers = zip(points, settings, objectives, gaps, (gaps <= target) | (not is_late), strict=True)
        return [data.answer(*fields) for fields in answers]

    def _run_round(self, batch: Iterate, is_open: Array, length: int, measures: Array, deadline: float) -> None:
        """Threads take whole subproblems. One that would keep the others waiting is shared out in every iteration."""
        schedule = self._schedule
        arguments = schedule.traversal, self._data.ranges, batch
        solves, subproblems = np.nonzero(is_open)
        tasks = np.column_stack(
            [solves, schedule.subproblem_starts[subproblems], schedule.subproblem_starts[subproblems + 1]]
        )
        work = schedule.work[tasks[:, 2]] - schedule.work[tasks[:, 1]]
        is_shared = (work > _SHARED_WORK) & (work * cores() > work.sum())
        whole = tasks[~is_shared][np.argsort(-work[~is_shared], kind="stable")]
        halves = [
            self._shares(solve, first, last)
            for (solve, start, end), own in zip(tasks[is_shared], subproblems[is_shared], strict=True)
            for first, last in ((start, schedule.row_starts[own]), (schedule.row_starts[own], end))
        ]
        at_once = max(int(_CALL_WORK / work.sum()), 1)
        is_long = work.sum() * length > _THREADED_WORK
        done = 0
        while done < length:
            if time.monotonic() > deadline and self._has_run(measures):
                length = done + 1
            iterations = np.array([done, min(done + at_once, length)])
            spread(iterate, *arguments, whole, iterations, length, worthwhile=is_long and len(whole) > 1)
            for turn in range(*iterations) if halves else ():
                for shares in halves:
                    spread(iterate, *arguments, shares, np.array([turn, turn + 1]), length)
            done = int(iterations[1])
        for shares in (whole, *halves):
            spread(measure, *arguments, shares, measures, worthwhile=work.sum() > _SHARED_WORK and len(shares) > 1)

    @staticmethod
    def _has_run(measures: Array) -> bool:
        """The first round is always finished, since a plan from fewer iterations would be no plan at all."""
        return bool(measures.any())

    def _shares(self, solve: int, first: int, last: int) -> Array:
        cuts = self._schedule.cuts(first, last, cores())
        return np.column_stack([np.full(len(cuts) - 1, solve), cuts[:-1], cuts[1:]])
