"""The bound's LP in whichever of its two forms suits a plant: by period, or with windows."""

from collections.abc import Callable
from functools import partial

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._bounds.lead_time_demand import Spans, listed_spans, sampled_spans
from atogym.models._bounds.lp import Outcomes, by_period, listed_outcomes, solve_bound, state_bound
from atogym.models._bounds.lp_lead_times import solve_bound_with_windows, state_bound_with_windows
from atogym.models._formulations.window import Window
from atogym.models._options import Options
from atogym.solvers import Program, Solution

BoundSample = Outcomes | Spans


def listed_sample(instance: Instance) -> BoundSample | None:
    """The exact distributions, where the demand lists few enough outcomes."""
    return listed_spans(instance) if _takes_windows(instance) else listed_outcomes(instance) or None


def drawn_sample(instance: Instance, count: int, rng: np.random.Generator) -> BoundSample:
    """From that many Sobol paths."""
    paths: Array = instance.sampler.paths(instance.sampler.start, instance.horizon, count, rng, "sobol")
    probability = np.full(count, 1 / count)
    if not _takes_windows(instance):
        return by_period(paths, probability)
    return sampled_spans(instance, paths, probability)


def _takes_windows(instance: Instance) -> bool:
    """That form has all the means, which the inequalities on set-ups need."""
    return instance.has_delays or instance.has_setups


def total_demand(sample: BoundSample) -> Array:
    """(J,): the sample's mean demand over the horizon."""
    if isinstance(sample, Spans):
        return sample.mean.sum(axis=0)
    return np.sum([probability @ demand for demand, probability in sample], axis=0)


def statement_on(sample: BoundSample, window: Window) -> Callable[[Program], None]:
    if isinstance(sample, Spans):
        return partial(state_bound_with_windows, window=window, spans=sample, break_ties=False)
    return partial(state_bound, window=window, outcomes=sample, break_ties=False)


def solve_on(sample: BoundSample, instance: Instance, options: Options) -> Solution:
    if isinstance(sample, Spans):
        return solve_bound_with_windows(instance, sample, options, with_setups=instance.has_setups)
    return solve_bound(instance, sample, options)
