"""From relaxations that are solved on samples, to the lowest of their values and its standard error."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from atogym._core.progress import report
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._bounds.lead_time_demand import span_limits
from atogym.models._bounds.shared_error import shared_error
from atogym.models._scenarios import affordable
from atogym.solvers import SolveRecord

FIRST_SIZE = 256  # Scenarios a period. Four times as many moved the bound by under 0.05% on the default plant.
# Independent samples, whose spread gives the standard error.
LEAST_SAMPLES = 4
_MOST_SAMPLES = 16
_MOST_ROWS = 1_500_000  # A sample stops growing at about this many rows, to keep the default quick.
_CLEAR_LEAD = 3.0  # Standard errors. A winner by less may owe it to luck, so it is estimated afresh.
_TRIAL = 2 * _MOST_SAMPLES  # The number of a trial's sample, which no estimate uses.


@dataclass(frozen=True)
class Bound:
    """A figure that no policy's expected profit exceeds.

    Attributes
    ----------
    value, stderr
        In money over the whole horizon, with its standard error, which is zero where no sample was drawn.
    kind
        The relaxation that was lowest: "expected-inventory", "perfect-information", "by-component" or "dual-policy".
    solver, gap
        The solvers that ran, and how far above the linear program's optimum the value may be, as a share of it.
    note
        What the bound rests on, where a reader must know.
    samples
        The independent values behind `stderr`, or 0 where that is not known.
    plant
        The `Instance.signature` of the plant that it bounds; `evaluate` refuses it on another. A bound that you build
        without one is taken on trust.
    """

    value: float
    stderr: float
    kind: str
    solver: str = ""
    note: str = ""
    samples: int = 0
    plant: dict[str, Any] | None = field(default=None, repr=False, compare=False)
    gap: float = 0.0


class Sample(NamedTuple):
    """The bound on one sample, and that sample's mean demand (J,) over the horizon."""

    value: float
    record: SolveRecord
    demand: Array


class Relaxation(NamedTuple):
    """`solve` takes a sample's size and its number. The size is None where `is_listed`: all outcomes are then used.

    As a rival, it is estimated in full only if a trial, of `trial_size` scenarios if given, comes within `margin` of
    the best value so far. One that `is_costly` keeps its size, and takes fewer samples.
    """

    kind: str
    note: str
    solve: Callable[[int | None, int], Sample]
    is_listed: bool = False
    is_costly: bool = False
    margin: float = 0.005
    trial_size: int | None = None


class Accuracy(NamedTuple):
    """A given size of sample or None, the standard error to aim for as a share, and when to stop regardless."""

    size: int | None
    precision: float
    deadline: float


def lowest(instance: Instance, relaxations: Sequence[Relaxation], accuracy: Accuracy) -> Bound:
    """The likeliest winner should come first. The least of noisy estimates is biased, which fresh samples undo."""
    best = relaxations[0]
    bound = _estimate(instance, best, accuracy)
    beaten = []
    for rival in relaxations[1:]:
        size = rival.trial_size or _first_size(instance, accuracy)
        if not rival.is_listed and rival.solve(size, _TRIAL).value >= bound.value + rival.margin * abs(bound.value):
            continue
        other = _estimate(instance, rival, accuracy)
        if other.value < bound.value - 1e-7 * abs(bound.value):
            best = rival
            bound, other = other, bound
        beaten.append(other)
    is_close = any(other.value - bound.value < _CLEAR_LEAD * np.hypot(other.stderr, bound.stderr) for other in beaten)
    return _estimate(instance, best, accuracy, _MOST_SAMPLES) if is_close and bound.stderr else bound


def _first_size(instance: Instance, accuracy: Accuracy) -> int:
    return accuracy.size or affordable(instance, FIRST_SIZE, len(span_limits(instance)))


def _estimate(instance: Instance, relaxation: Relaxation, accuracy: Accuracy, first_number: int = 0) -> Bound:
    def found(value: float, stderr: float, samples: int, record: SolveRecord) -> Bound:
        note = relaxation.note
        return Bound(value, stderr, relaxation.kind, record.solver, note, samples, instance.signature, record.gap)

    if relaxation.is_listed:
        value, record, _ = relaxation.solve(None, 0)
        return found(value, 0.0, 0, record)
    record = SolveRecord()
    count = _first_size(instance, accuracy)
    values = list[float]()
    demands = list[Array]()
    rows = len(span_limits(instance)) * (len(instance.components) + 2 * len(instance.products))
    most_samples = _MOST_SAMPLES // 2 if relaxation.is_costly else _MOST_SAMPLES
    may_grow = accuracy.size is None and accuracy.deadline == np.inf and not relaxation.is_costly
    while True:
        report(f"Bounding: sample {len(values) + 1}, of {count:,} scenarios")
        value, solves, demand = relaxation.solve(count, first_number + len(values))
        values.append(value)
        demands.append(demand)
        record.merge(solves)
        if len(values) < LEAST_SAMPLES:
            continue
        mean = float(np.mean(values))
        spread = np.std(values, ddof=1) / np.sqrt(len(values))
        stderr = float(np.hypot(spread, shared_error(instance, values, demands, count)))
        # More samples cannot make up for the solver's own gap.
        is_precise = stderr <= max(accuracy.precision, record.gap / 2) * abs(mean) + 1e-9
        if is_precise or len(values) == most_samples or time.monotonic() > accuracy.deadline:
            return found(mean, stderr, len(values), record)
        needs_many = stderr * np.sqrt(len(values) / (_MOST_SAMPLES / 2)) > accuracy.precision * abs(mean)
        if needs_many and may_grow and 4 * count * rows <= _MOST_ROWS:
            count = 4 * count
            values = []
            demands = []
