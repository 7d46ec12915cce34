"""A task's score with its interval, from the scores of its episodes. Control variates take out most of their luck."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models import control_variates
from atogym.runner import Estimate, controlled_mean, mean
from atogym.simulation import Failures, Scenario
from atogym.studies._tasks import Task

_ROWS_A_CONTROL = 20  # With fewer rows of data, fitting the controls costs more precision than it gains.
_EPISODES_A_REFERENCE = 10  # Each reference policy explains much, so it pays for itself sooner.
_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)  # The quantiles of demand at which a cost is likely to bend.
_TAIL = 1e-14  # The probability beyond which a distribution is cut off.
_STRETCH = 20  # Periods. Long beside a lead time, so that most of what a demand costs falls within its stretch.
_LONGEST_OUTAGE = 4  # Periods. Longer runs of failures are too rare to fit.


def mean_profit(task: Task, plant: Instance, demand: Array, profits: Array) -> Estimate:
    """A few episodes lean on the reference policies' stored profits, and many on the worth of their demand."""
    if task.reference:
        stored = np.atleast_2d(task.reference["profits"])
        if len(profits) <= stored.shape[1]:
            used = slice(max(len(profits) // _EPISODES_A_REFERENCE, 1))
            controls = stored.T[: len(profits)] - task.reference["mean"]
            doubt = np.array(task.reference.get("covariance") or [[task.reference["stderr"] ** 2]])
            return controlled_mean(profits, controls[:, used], doubt[used, used])
    return controlled_mean(profits, *control_variates(plant, demand, task.seed))


def mean_cost(task: Task, plant: Instance, scenario: Scenario, costs: Array) -> Estimate:
    """From the cost of each episode in each period."""
    assert task.scored
    scored = slice(*task.scored)
    weights = task.weights
    scores = costs[:, scored] @ weights
    series = [*_excess_use(plant, scenario.demand, scored), *_outages(plant, scenario.failures, scored)]
    controls = np.column_stack([each @ weights for each in series])
    if task.is_continuing:
        stretches = np.stack([_by_stretch(each) for each in series], axis=-1)
        return mean(scores - _explained(controls, stretches, _by_stretch(costs[:, scored])))
    if len(scores) < _ROWS_A_CONTROL * len(series):
        return mean(scores)
    return controlled_mean(scores, controls, np.zeros((len(series),) * 2))


def _by_stretch(values: Array) -> Array:
    return values.reshape(len(values), -1, _STRETCH).mean(axis=2)


def _explained(controls: Array, stretches: Array, costs: Array) -> Array:
    """(episodes,): the part of each score that its controls explain.

    Long episodes are few, so the slopes are fitted on their stretches. Each half of the episodes takes the slopes of
    the other half, which leaves no bias.
    """
    explained = np.zeros(len(controls))
    is_even = np.arange(len(controls)) % 2 == 0
    for half in (is_even, ~is_even):
        rows = stretches[~half].reshape(-1, controls.shape[1])
        if len(rows) >= _ROWS_A_CONTROL / 2 * controls.shape[1]:
            slopes = np.linalg.lstsq(rows - rows.mean(axis=0), costs[~half].ravel(), rcond=1e-6)[0]
            explained[half] = controls[half] @ slopes
    return explained


def _excess_use(plant: Instance, demand: Array, scored: slice) -> Iterator[Array]:
    """Controls (episodes, periods): the excess of a component's recent use over a level, less its mean."""
    bom = plant.requirements_of(np.eye(len(plant.products))).T
    seen = set()
    for component in np.flatnonzero(bom.any(axis=1)):
        used = np.cumsum(demand @ bom[component], axis=1)
        longest = int(plant.longest_time_to_product[component]) + 1
        for periods in sorted({1, (longest + 1) // 2, longest}):
            if (key := (bom[component].tobytes(), periods)) in seen:
                continue
            seen.add(key)
            chances = _chances_of_use(plant, bom[component], periods)
            amounts = np.arange(len(chances))
            totals = used[:, scored] - used[:, scored.start - periods : scored.stop - periods]
            for level in np.unique([0, *np.searchsorted(chances.cumsum(), _LEVELS)]):
                yield (totals - level).clip(0) - chances @ (amounts - level).clip(0)


def _chances_of_use(plant: Instance, units: Array, periods: int) -> Array:
    """Of each whole amount from 0.

    Where a classic task lists no outcomes, its products have one distribution, and take one unit of each component.
    """
    if listed := plant.sampler.outcomes(0):
        demands, probabilities = listed
        once = np.bincount(np.rint(demands @ units).astype(int), probabilities)
        return np.polynomial.polynomial.polypow(once, periods)
    count = periods * units.sum()
    average = plant.mean_demand[0, 0]
    variance = plant.demand_std[0, 0] ** 2
    if np.isclose(average, variance):
        law = stats.poisson(count * average)
    else:
        law = stats.nbinom(count * average**2 / (variance - average), average / variance)
    return law.pmf(np.arange(law.isf(_TAIL) + 1))


def _outages(plant: Instance, failures: Failures | None, scored: slice) -> Iterator[Array]:
    """Controls (episodes, periods): whether a component has just failed several times in a row, less the chance."""
    if failures is None:
        return
    has_failed = failures.is_delayed | (failures.good_share == 0)
    chances = 1 - (1 - plant.delay_probability) * np.where(plant.is_all_or_nothing, plant.yield_mean, 1)
    for component in np.flatnonzero(chances):
        is_out = True
        for back in range(_LONGEST_OUTAGE):
            is_out = is_out & has_failed[:, scored.start - back : scored.stop - back, component]
            yield is_out - chances[component] ** (back + 1)
