"""The interior-point driver: where to start, when to stop, and what to try when a search fails."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atogym._core.errors import SolverError
from atogym._core.jit import fast_kernel
from atogym._core.progress import report
from atogym._core.threads import serial_blas
from atogym._core.validation import Array
from atogym.solvers._backend import Limits, TimeLimitError
from atogym.solvers._interior_point.predictor_corrector import Newton, Point, System

_TARGET = 1e-8  # The relative error to aim for,
_TRUSTED = 1e-6  # and the most that an answer may have.
_ITERATIONS = 200
_LEAST_OBJECTIVE = 1e-3  # An objective nearer to zero is measured against this share of the turnover,
_LEAST_UNKNOWN = 1e-2  # and an unknown against this share of its size.
_SPENT_GAP = 1e-14  # A gap under this share of the turnover is rounding, and leaves the steps nothing to work with.
_STALLS = 2  # A search that is good enough, or spent, ends after so many steps that fail to halve its error.

_REGULARIZATION = (
    1e-10  # How far a row is relaxed in a step, for a typical change in its price, as a share of its scale.
)
_HELD_BACK = 0.1  # A violation that stays put at this share of the gap is the regularization's doing.
# It is then divided by the first, at most so many times.
_REGULARIZATION_CUT = 10
_REGULARIZATION_CUTS = 8

_WARM_START_ERRORS = (1e-1, 1e-2, 1e-4, 1e-6)  # Later solves may restart from the first iterate within each of these.
_WARM_START_ROOM = 50  # An iterate has room if no row loses all its slack, or gains more than this many times as much.
_WARM_PATIENCE = 2  # A warm start is dropped after this many times the steps of the first solve.


class _Strategy(NamedTuple):
    start_slack: float  # The least slack of a cold start, as a share of the row's scale.
    start_gap: float  # Its gap, in turnovers.
    fraction: float  # See `Newton.step` for these two.
    trust: float


_AGGRESSIVE = _Strategy(0.3, 5.0, 0.995, 3.0)  # The fewest steps on ordinary plants.
_CONSERVATIVE = _Strategy(
    10.0, 1000.0, 0.9, 1.0
)  # Stays far from the boundary, for plants whose typical sizes mislead.


@dataclass(frozen=True)
class WarmStarts:
    """Iterates of one solve, from early to late, with its bounds `q` and its number of steps."""

    points: list[Point]
    q: Array
    steps: int

    def start_for(self, q: Array) -> Point:
        """The latest iterate with room for these bounds. A later one is nearer, but may be too hemmed in to move."""
        change = q - self.q
        roomy = [point for point in self.points if _has_room(point.s, change)]
        z, s, v = roomy[-1] if roomy else self.points[0]
        # A loosened row takes the change as slack. A tightened one gets as much slack as it has to travel.
        return Point(z, np.where(change > 0, s + change, np.maximum(s, -change)), v)


def _has_room(slack: Array, change: Array) -> bool:
    return bool(np.all(-slack < change) and np.all(change < _WARM_START_ROOM * slack))


@dataclass(frozen=True)
class Result:
    point: Point
    objective: float
    error: float
    warm_starts: WarmStarts


class _Residuals(NamedTuple):
    """The rows' and the unknowns' residuals. The other fields are relative, and `error` covers everything."""

    primal: Array
    dual: Array
    gap: float
    violation: float
    error: float


def maximise(
    system: System, gain: Array, q: Array, offset: float, warm_starts: WarmStarts | None, limits: Limits
) -> Result:
    """Solve, and check feasibility and the duality gap afresh. An answer that fails raises `SolverError`."""
    least_error = np.inf
    with serial_blas(), np.errstate(all="ignore"):
        target = limits.error or _TARGET
        search = _Search(system, gain, q, offset, target, time.monotonic() + (limits.seconds or np.inf))
        for start, strategy, most_steps in search.attempts(warm_starts):
            result = search.run(start, strategy, most_steps)
            if result.error <= max(_TRUSTED, target):
                return result
            least_error = min(least_error, result.error)
    raise SolverError(f"The structured solver failed its check (error {least_error:.1e}); use solver='highs'.")


class _Search:
    def __init__(self, system: System, gain: Array, q: Array, offset: float, target: float, deadline: float) -> None:
        self._target = target
        self._system = system
        self._gain = gain
        self._q = q
        self._offset = offset
        self._deadline = deadline
        self._objective_gain = np.where(system.is_multiplier, 0.0, gain)
        self._least_size = np.where(system.is_multiplier, 0.0, _LEAST_UNKNOWN * system.size)
        self._turnover = float(np.abs(self._objective_gain) @ system.size) or 1.0
        # Each row's share of the gap. The root of the probability takes fewer steps than it, or than equal shares.
        weight = np.sqrt(system.probability)
        self._share = weight / weight.sum()

    def attempts(self, warm_starts: WarmStarts | None) -> Iterator[tuple[Point, _Strategy, int]]:
        """Where to start, how to step, and for how many steps at most."""
        if warm_starts:
            yield warm_starts.start_for(self._q), _AGGRESSIVE, _WARM_PATIENCE * warm_starts.steps + 1
        for strategy in (_AGGRESSIVE, _CONSERVATIVE):
            s = np.maximum(self._q, strategy.start_slack * self._system.scale)
            v = strategy.start_gap * self._turnover * self._share / s
            yield Point(np.zeros_like(self._gain), s, v), strategy, _ITERATIONS

    def run(self, point: Point, strategy: _Strategy, most_steps: int) -> Result:
        regularization = _REGULARIZATION * self._system.scale**2 / (self._turnover * self._share)
        best = point
        best_error = np.inf
        last_violation = np.inf
        warm_starts: list[Point] = []
        steps = 0
        stalls = 0
        cuts = 0
        while True:
            primal, dual, gap, violation, error = self._residuals(point)
            if len(warm_starts) < len(_WARM_START_ERRORS) and error < _WARM_START_ERRORS[len(warm_starts)]:
                warm_starts.append(point)
            may_end = best_error < _TRUSTED or point.s @ point.v < _SPENT_GAP * self._turnover
            stalls = stalls + 1 if may_end and error > best_error / 2 else 0
            if error < best_error:
                best = point
                best_error = error
            # A row whose true room is less than its regularization stays violated, until that is cut.
            is_held_back = max(last_violation / 2, _HELD_BACK * gap, _TARGET) < violation and error < 1
            if is_held_back and cuts < _REGULARIZATION_CUTS:
                regularization = regularization / _REGULARIZATION_CUT
                cuts += 1
                stalls = stalls if best_error < _TRUSTED else 0
            last_violation = violation
            if error < self._target or stalls >= _STALLS or steps == most_steps or not np.isfinite(error):
                break
            report(f"Solving: an error of {error:.0e} after {steps} steps")
            if time.monotonic() > self._deadline:
                raise TimeLimitError("The structured solver found no plan within the time limit; raise time_limit.")
            point = Newton(self._system, point, primal, dual, regularization).step(
                self._share, strategy.fraction, strategy.trust
            )
            steps += 1
        return Result(best, self._objective(best.z), best_error, WarmStarts(warm_starts or [best], self._q, steps))

    def _objective(self, z: Array) -> float:
        return float(self._objective_gain @ z) + self._offset

    def _residuals(self, point: Point) -> _Residuals:
        system = self._system
        z, s, v = point
        primal = self._q - system.times(z) - s
        dual = self._gain - system.transposed(v) - system.equations(z)
        equation_violation = np.max(np.abs(dual) / system.size, where=system.is_multiplier, initial=0.0)
        row_violation = max(_largest_violation(primal, system.scale, s), equation_violation)
        # How far the objective may be from the optimum, for each of three reasons.
        objective = max(abs(self._objective(z)), _LEAST_OBJECTIVE * self._turnover)
        gap = s @ v / objective
        from_rows = abs(primal @ v) / objective
        from_prices = np.abs(dual) @ np.maximum(np.abs(z), self._least_size) / objective
        return _Residuals(
            primal, dual, gap, max(from_rows, row_violation), max(gap + from_rows + from_prices, row_violation)
        )


@fast_kernel
def _largest_violation(residual: Array, scale: Array, slack: Array) -> float:
    largest = 0.0
    for i in range(len(residual)):
        room = scale[i] + slack[i]
        if abs(residual[i]) > largest * room:
            largest = abs(residual[i]) / room
    return largest
