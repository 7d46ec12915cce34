"""The relaxations that bound a plant's profit, each as a function of a sample's size and number."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from atogym._core.errors import SolverError
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._bounds.by_component import bound_by_component
from atogym.models._bounds.dual_policy import DualPolicy
from atogym.models._bounds.estimate import Sample
from atogym.models._bounds.lead_time_demand import Spans, sampled_spans, span_limits
from atogym.models._bounds.links import AS_ROWS, Links
from atogym.models._bounds.lp import drawn_outcomes, listed_outcomes
from atogym.models._bounds.lp_lead_times import solve_bound_with_windows
from atogym.models._bounds.perfect_information import solve_in_hindsight
from atogym.models._bounds.sample import drawn_sample, listed_sample, solve_on, total_demand
from atogym.models._bounds.span_trees import Branching, centred, spans_after_histories, with_trees
from atogym.models._options import Options, gap_for_levels
from atogym.models._scenarios import check_size, tree_for
from atogym.solvers import Solution, SolveRecord

Solve = Callable[[int | None, int], Sample]

_PRICING_SAMPLES = 2
_PRICES_SIZE = 32  # Scenarios behind the machines' prices.
_ROUGH_GAP = 3e-3  # Where `auto` takes the first-order solver for trees, whose sample errs by about as much.
_STEPS_AN_EFFORT = 150  # Of the dual policy's training.
_COSTLY_SHARE = 4  # Beside trees, and for a dynamic program, a sample is this many times smaller.
_SCENARIOS_A_CHILD = 8  # Under dependent demand, each history has this many times fewer continuations than the size.


def on_means(instance: Instance, options: Options) -> Solve:
    """The LP itself, for independent periods."""

    def solve(options: Options, size: int | None, number: int) -> Sample:
        if size is None:
            sample = listed_sample(instance)
            assert sample is not None
        else:
            _check_size(instance, size)
            sample = drawn_sample(instance, size, stream(options.seed, "bound", size, number))
        return _as_sample(solve_on(sample, instance, options), total_demand(sample))

    return partial(_proven, solve, options)


def at_prices(instance: Instance, options: Options, branching: Branching | None, effort: float) -> Solve:
    """The LP with trees or histories. Some samples give the prices of its links, and others bound at those prices."""

    def drawn(size: int, rng: np.random.Generator) -> Spans:
        sampler = instance.sampler
        _check_size(instance, size)
        if branching:
            size = max(size // _COSTLY_SHARE, 1) if instance.backorders else size
            paths = sampler.paths(sampler.start, instance.horizon, size, rng, "sobol")
            return with_trees(instance, sampled_spans(instance, paths, np.full(size, 1 / size)), branching, rng)
        return spans_after_histories(instance, max(round(size * effort**0.5 / _SCENARIOS_A_CHILD), 2), rng)

    def with_known_mean(spans: Spans) -> Spans:
        is_known = instance.sampler.is_built_in and not instance.integer
        return replace(spans, mean=instance.mean_demand) if is_known else spans

    def solved(spans: Spans, options: Options, links: Links) -> Solution:
        gap = gap_for_levels(instance)
        options = replace(options, gap=max(_ROUGH_GAP, gap or 0) if options.solver == "auto" else gap)
        return solve_bound_with_windows(instance, spans, options, with_setups=instance.has_setups, links=links)

    @cache
    def priced(size: int) -> Links:
        streams = (stream(options.seed, "bound prices", size, number) for number in range(_PRICING_SAMPLES))
        samples = (centred(with_known_mean(drawn(size, rng))) for rng in streams)
        return Links.priced_as_in([solved(spans, options, AS_ROWS) for spans in samples])

    def solve(options: Options, size: int | None, number: int) -> Sample:
        assert size is not None
        spans = with_known_mean(drawn(size, stream(options.seed, "bound at prices", size, number)))
        return _as_sample(solved(spans, options, priced(size)), total_demand(spans))

    return partial(_proven, solve, options)


def by_component(instance: Instance, options: Options) -> Solve:
    machine_prices = cache(partial(_machine_prices, instance, options))

    def solve(size: int | None, number: int) -> Sample:
        if size is None:
            outcomes = listed_outcomes(instance)
        else:
            rng = stream(options.seed, "bound by component", size, number)
            outcomes = drawn_outcomes(instance, max(size // _COSTLY_SHARE, 1), rng)
        value = bound_by_component(instance, outcomes, machine_prices())
        return Sample(value, SolveRecord(), total_demand(outcomes))

    return solve


def by_dual_policy(instance: Instance, options: Options, effort: float) -> Solve:
    @cache
    def trained() -> DualPolicy | None:
        policy = DualPolicy(instance, _machine_prices(instance, options), stream(options.seed, "dual policy"))
        if not policy.is_feasible:
            return None
        policy.train(round(_STEPS_AN_EFFORT * effort))
        return policy

    def solve(size: int | None, number: int) -> Sample:
        assert size is not None
        if (policy := trained()) is None:
            return Sample(np.inf, SolveRecord(), instance.mean_demand.sum(axis=0))
        value, demand = policy.bound(max(size // 2, 1), stream(options.seed, "bound by dual policy", size, number))
        return Sample(value, SolveRecord(), demand)

    return solve


def _machine_prices(instance: Instance, options: Options) -> Array:
    """(T, M): those of the LP. Any prices give a bound, so periods may be taken as independent."""
    if not instance.machines:
        return np.zeros(instance.capacity.shape)
    sample = drawn_sample(instance, _PRICES_SIZE, stream(options.seed, "machine prices"))
    solution = solve_on(sample, instance, options)
    return np.array([solution.prices(f"capacity {period}") for period in range(instance.horizon)]).clip(0)


def in_hindsight(instance: Instance, options: Options, *, with_lots: bool = False) -> Solve:
    """Perfect information. It leaves out whole units, lots and set-ups, unless it is `with_lots`."""

    def solve(options: Options, size: int | None, number: int) -> Sample:
        rng = stream(options.seed, "foresight", size or 0, number)
        tree = tree_for(instance, Options(options.model, scenarios=size), instance.sampler.start, instance.horizon, rng)
        probability = tree.probability
        # The first-order solver proves a bound on the plain mean of the paths that it takes together.
        singly = options.solver == "first-order" and np.ptp(probability) > 0
        best = solve_in_hindsight(instance, tree.scenario, options, relaxed=not with_lots, singly=bool(singly))
        return Sample(float(probability @ best.ceiling), best.record, probability @ tree.paths.sum(axis=1))

    return partial(_proven, solve, options)


def _proven(
    solve: Callable[[Options, int | None, int], Sample], options: Options, size: int | None, number: int
) -> Sample:
    """The first-order solver proves no bound where a variable has no finite limit, so `auto` then takes another."""
    sample = solve(options, size, number)
    if np.isfinite(sample.value):
        return sample
    if options.solver != "auto":
        raise SolverError("The first-order solver cannot prove a bound on this plant; use solver 'auto'.")
    return solve(replace(options, solver="structured"), size, number)


def _check_size(instance: Instance, size: int) -> None:
    check_size(instance, f"A bound on {size:,} scenarios", size * len(span_limits(instance)), "ask for fewer")


def _as_sample(solution: Solution, demand: Array) -> Sample:
    answer = solution.answer
    record = SolveRecord()
    record.add(solution)
    return Sample(answer.objective if answer.bound is None else answer.bound, record, demand)
