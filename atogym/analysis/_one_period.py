"""Analyses of one-period plans. A plan is judged only by its production, with optimal assembly on other demand."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array, array, choice, whole
from atogym.demand import SAMPLING_METHODS
from atogym.instance import Instance, Source, load
from atogym.models import ONE_PERIOD_MODELS, Plan, kind_of, plan, plan_in_hindsight
from atogym.runner import KnownDemand, mean
from atogym.simulation import Episodes, Scenario

_COLUMNS = ["measure", "value", "ci_low", "ci_high"]
_INDEPENDENT_SIZE = 4096  # Far above the sizes compared, so that its own noise does not show.


def value_of_information(
    instance: Source, *, scenarios: int | None = None, episodes: int = 1000, seed: int = 0, solver: str = "auto"
) -> pd.DataFrame:
    """The value of the stochastic solution (VSS) and of perfect information (EVPI), for the first period alone.

    The rows' `measure` is expected-value, recourse, perfect-information, vss or evpi, each with `value`, `ci_low` and
    `ci_high`. The 95% intervals are paired over fresh episodes. Listed outcomes are used exactly, with no interval.
    Under lead times, the first period stands for all those until the slowest part's order has arrived.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    scenarios
        The size of the sample that the recourse model plans on.
    episodes
        The fresh demand paths on which the plans are scored.
    seed, solver
        As in `atogym.plan`.
    """
    plant = _first_period(instance)
    listed = plant.sampler.outcomes(0) if plant.horizon == 1 and not plant.has_failures else None
    demand = listed[0][:, None] if listed else plant.sample_demand(episodes, seed)
    profits = profits_by_measure(plant, demand, scenarios, seed, solver)
    if listed:
        return pd.DataFrame([(name, *[listed[1] @ values] * 3) for name, values in profits.items()], columns=_COLUMNS)
    unseen = KnownDemand(plant).missed_by(demand)
    estimates = {name: mean(values, unseen) for name, values in profits.items()}
    return pd.DataFrame([(name, each.value, *each.interval) for name, each in estimates.items()], columns=_COLUMNS)


def profits_by_measure(
    plant: Instance, demand: Array, scenarios: int | None, seed: int, solver: str
) -> dict[str, Array]:
    """Each measure of `value_of_information`, on each demand of a one-period plant."""
    scenario = Scenario.seeded(plant, demand, seed)
    profits = {
        "expected-value": _judge(plant, plan(plant, "expected-value", solver), scenario),
        "recourse": _judge(plant, plan(plant, "recourse", solver, seed, scenarios=scenarios), scenario),
        "perfect-information": plan_in_hindsight(plant, scenario, solver=solver).profit,
    }
    profits["vss"] = profits["recourse"] - profits["expected-value"]
    profits["evpi"] = profits["perfect-information"] - profits["recourse"]
    return profits


def stability(
    instance: Source,
    model: str = "recourse",
    *,
    sizes: Sequence[int] = (50, 100, 250, 500),
    samples: int = 5,
    seed: int = 0,
    solver: str = "auto",
    **options: Any,
) -> pd.DataFrame:
    """How much a one-period model's result moves between independent samples of each size.

    For each of `scenarios`, `kind` is in-sample (the model's own objective), cross-check (each plan's mean profit on
    the other samples) or independent (on one further sample of 4,096). Each row has the `mean`, `std`, `min` and `max`
    over the plans, and `spread`, the deviation as a share of the mean.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    model, options
        A one-period model and its options, as in `atogym.plan`.
    sizes, samples
        The numbers of scenarios to try, and how many independent samples of each.
    seed, solver
        As in `atogym.plan`.
    """
    plant = _first_period(instance)
    samples = whole("samples", samples, 2)
    method = choice("sampling", options.pop("sampling", None) or "sobol", SAMPLING_METHODS)
    model = choice("model", model, ONE_PERIOD_MODELS)
    if kind_of(model).looks_ahead and plant.horizon > 1:
        raise InputError(f"{model} adapts its later orders, so it has no fixed plan to judge; use a two-stage model.")
    start = plant.sampler.start
    rows = []
    third = plant.sampler.paths(start, plant.horizon, _INDEPENDENT_SIZE, stream(seed, "independent"), "sobol")
    for size in [whole("sizes", size) for size in array("sizes", sizes, ("sizes",))]:
        streams = (stream(seed, "stability", size, index) for index in range(samples))
        drawn = [plant.sampler.weighted_paths(start, plant.horizon, size, rng, method) for rng in streams]
        plans = [plan(plant, model, solver, sample=paths, probabilities=weights, **options) for paths, weights in drawn]
        pairs = itertools.permutations(range(samples), 2)
        results: dict[str, list[Any]] = {
            "in-sample": [each.objective for each in plans],
            "cross-check": [drawn[j][1] @ _judge(plant, plans[i], drawn[j][0]) for i, j in pairs],
            "independent": [_judge(plant, each, third).mean() for each in plans],
        }
        rows += [(size, kind, np.mean(v), np.std(v, ddof=1), min(v), max(v)) for kind, v in results.items()]
    table = pd.DataFrame(rows, columns=["scenarios", "kind", "mean", "std", "min", "max"])
    return table.assign(spread=table["std"] / table["mean"].abs())


def _first_period(instance: Source) -> Instance:
    """The plant cut down to one period, or under lead times to those until every part's first order has arrived."""
    plant = load(instance)
    periods = min(1 + int(plant.longest_time_to_product.max()), plant.horizon)
    if periods == plant.horizon:
        return plant
    return plant.cut_to(0, periods, salvage_value=0)


def _judge(plant: Instance, found: Plan, demand: Array | Scenario) -> Array:
    """Each path's profit, with all the plan's orders placed whatever the demand."""
    assert found.schedule is not None
    episodes = Episodes(plant, demand)
    return np.sum([episodes.step(np.tile(orders, (len(demand), 1))).reward for orders in found.schedule], axis=0)
