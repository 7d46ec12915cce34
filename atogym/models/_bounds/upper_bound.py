"""An upper bound on the expected profit of every policy that does not see the future."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from atogym._core.errors import SolverError
from atogym._core.progress import progress_bars, report
from atogym._core.random_streams import stream
from atogym._core.validation import Array, choice, flag, number, whole
from atogym.demand import Forecast, History
from atogym.instance import Instance, Source, load
from atogym.models._bounds.lead_time_demand import (
    check_branching,
    span_limits,
)
from atogym.models._bounds.perfect_information import solve_in_hindsight
from atogym.models._bounds.sample import drawn_sample, listed_sample, solve_on, total_demand
from atogym.models._bounds.shared_error import shared_error
from atogym.models._options import Options
from atogym.models._scenarios import affordable, check_size, is_listed_in_full, tree_for
from atogym.solvers import SOLVERS, SolveRecord

EXPECTED_INVENTORY = "expected-inventory"
PERFECT_INFORMATION = "perfect-information"


_FIRST_SIZE = 256  # Scenarios a period. Four times as many moved the bound by under 0.05% on the default plant.
# Independent samples, whose spread gives the standard error.
_LEAST_SAMPLES = 4
_MOST_SAMPLES = 16
# Perfect information is estimated in full if a quick trial comes this close.
_TRIAL_PATHS = 50
_TRIAL_MARGIN = 0.02
_MOST_ROWS = 1_500_000  # A sample stops growing at about this many rows, to keep the default quick.

_OF_MODEL = "It bounds the model fitted to the history, not real demand."
_WITH_TREES = "Its trees are small samples, which may err either way, so it is an estimate of a bound."


@dataclass(frozen=True)
class Bound:
    """A figure that no policy's expected profit exceeds.

    Attributes
    ----------
    value, stderr
        In money over the whole horizon, with its standard error, which is zero where no sample was drawn.
    kind
        "expected-inventory" for the tight bound, or "perfect-information".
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


def upper_bound(
    instance: Source,
    seed: int = 0,
    *,
    solver: str = "auto",
    scenarios: int | None = None,
    precision: float = 1e-3,
    branching: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Bound:
    """Bound the expected profit of every policy that does not see the future.

    The bound is the optimum of a linear program on sampled demand, as a mean over independent samples. Where periods
    are dependent, or where perfect information is lower, that is reported instead.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    seed
        Seeds the samples.
    solver
        "auto", "gurobi", "highs", "structured" or "first-order".
    scenarios
        The size of each sample. By default, samples grow until the standard error is under `precision` of the value.
    precision
        The standard error to aim for, as a share of the value.
    branching
        Where lead times differ, also add trees with this many outcomes for each distinct lead time. The value is then
        lower, but small trees may err either way: compare two sizes, such as 6 and 8.
    time_limit
        Seconds for all samples. The first-order solver then gives a looser bound, and the exact solvers an error.
    progress
        Show the solver's progress on standard error.
    """
    plant = load(instance)
    options = Options("perfect-information", choice("solver", solver, SOLVERS), whole("seed", seed, 0))
    if branching is not None:
        options = replace(options, branching=(check_branching(plant, branching),))
    size = None if scenarios is None else whole("scenarios", scenarios)
    seconds = np.inf if time_limit is None else number("time_limit", time_limit, 1e-12)
    if time_limit is not None:
        options = replace(options, time_limit=seconds / (_LEAST_SAMPLES + 1))
    effort = _Effort(size, number("precision", precision, 1e-6, 1), time.monotonic() + seconds)
    with progress_bars(flag("progress", progress), {}):
        return _lowest(plant, options, effort)


class _Effort(NamedTuple):
    size: int | None
    precision: float
    deadline: float


class _Sample(NamedTuple):
    """The bound on one sample, and that sample's mean demand (J,) over the horizon."""

    value: float
    record: SolveRecord
    demand: Array


_Sampled = Callable[[int | None, int], _Sample]  # From a size and an index.


def _lowest(plant: Instance, options: Options, effort: _Effort) -> Bound:
    in_hindsight = partial(_proven, _by_perfect_information, plant, options)
    is_exact = effort.size is None and is_listed_in_full(plant, plant.horizon)

    def informed(note: str) -> Bound:
        return _estimate(plant, in_hindsight, is_exact, effort, PERFECT_INFORMATION, note)

    if not plant.sampler.independent and plant.horizon > 1:
        return informed("Demand is not independent from period to period, so the tight bound does not hold.")
    is_listed = effort.size is None and not options.branching
    is_listed = is_listed and listed_sample(plant) is not None
    note = _OF_MODEL if isinstance(plant.demand, History | Forecast) else ""
    note = f"{_WITH_TREES} {note}".strip() if options.branching else note
    on_means = partial(_proven, _by_expected_inventory, plant, options)
    tight = _estimate(plant, on_means, is_listed, effort, EXPECTED_INVENTORY, note)

    # Pooling inventory across scenarios can be worth more than foresight, as when all stock is made in advance.
    trial_size = None if is_exact else _TRIAL_PATHS
    if plant.horizon > 1 and in_hindsight(trial_size, 0).value < tight.value + _TRIAL_MARGIN * abs(tight.value):
        other = informed(f"Perfect information is the lower bound of the two on this plant. {note}".strip())
        if other.value < tight.value - 1e-7 * abs(tight.value):
            return other
    return tight


def _estimate(plant: Instance, sampled: _Sampled, exact: bool, effort: _Effort, kind: str, note: str) -> Bound:
    if exact:
        value, record, _ = sampled(None, 0)
        return Bound(value, 0.0, kind, record.solver, note, 0, plant.signature, record.gap)
    blocks = len(span_limits(plant))
    record = SolveRecord()
    count = effort.size or affordable(plant, _FIRST_SIZE, blocks)
    values = list[float]()
    demands = list[Array]()
    rows = blocks * (len(plant.components) + 2 * len(plant.products))
    while True:
        report(f"Bounding: sample {len(values) + 1}, of {count:,} scenarios")
        value, solves, demand = sampled(count, len(values))
        values.append(value)
        demands.append(demand)
        record.merge(solves)
        if len(values) < _LEAST_SAMPLES:
            continue
        mean = float(np.mean(values))
        spread = np.std(values, ddof=1) / np.sqrt(len(values))
        stderr = float(np.hypot(spread, shared_error(plant, values, demands, count)))
        # More samples cannot make up for the solver's own gap.
        is_precise = stderr <= max(effort.precision, record.gap / 2) * abs(mean) + 1e-9
        if is_precise or len(values) == _MOST_SAMPLES or time.monotonic() > effort.deadline:
            return Bound(mean, stderr, kind, record.solver, note, len(values), plant.signature, record.gap)
        needs_many = stderr * np.sqrt(len(values) / (_MOST_SAMPLES / 2)) > effort.precision * abs(mean)
        if needs_many and effort.size is None and 4 * count * rows <= _MOST_ROWS and effort.deadline == np.inf:
            count = 4 * count
            values = []
            demands = []


def _proven(solve: Callable[..., _Sample], plant: Instance, options: Options, size: int | None, index: int) -> _Sample:
    """The first-order solver proves no bound where a variable has no finite limit, so `auto` then takes another."""
    sample = solve(plant, options, size, index)
    if np.isfinite(sample.value):
        return sample
    if options.solver != "auto":
        raise SolverError("The first-order solver cannot prove a bound on this plant; use solver 'auto'.")
    return solve(plant, replace(options, solver="structured"), size, index)


def _by_expected_inventory(plant: Instance, options: Options, size: int | None, index: int) -> _Sample:
    if size is not None:
        check_size(plant, f"A bound on {size:,} scenarios", size * len(span_limits(plant)), "ask for fewer")
    rng = stream(options.seed, "bound", size or 0, index)
    branching = int(options.branching[0]) if options.branching else None
    sample = listed_sample(plant) if size is None else drawn_sample(plant, size, rng, branching)
    assert sample is not None
    solution = solve_on(sample, plant, options)
    answer = solution.answer
    record = SolveRecord()
    record.add(solution)
    return _Sample(answer.objective if answer.bound is None else answer.bound, record, total_demand(sample))


def _by_perfect_information(plant: Instance, options: Options, size: int | None, index: int) -> _Sample:
    rng = stream(options.seed, "foresight", size or 0, index)
    sized = Options(options.model, scenarios=size)
    tree = tree_for(plant, sized, plant.sampler.start, plant.horizon, rng)
    probability = tree.probability
    # The first-order solver proves a bound on the plain mean of the paths that it takes together.
    singly = options.solver == "first-order" and np.ptp(probability) > 0
    best = solve_in_hindsight(plant, tree.scenario, options, relaxed=True, singly=bool(singly))
    return _Sample(float(probability @ best.ceiling), best.record, probability @ tree.paths.sum(axis=1))
