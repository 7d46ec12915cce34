"""How often each 95% interval holds the truth, by kind of demand and number of episodes.

A large pool of episodes is played once. Samples are drawn from it, so its own mean is the truth.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import atogym
from atogym._core.validation import Array
from atogym.analysis._one_period import profits_by_measure
from atogym.models import control_variates, plan_in_hindsight
from atogym.runner import Estimate, KnownDemand, mean
from atogym.runner._statistics.intervals import controlled_mean, paired_share, share
from benchmarks._common import publish

POOL = 10_000
SAMPLES = 600
BOUNDS = 16
SIZES = (20, 40, 100)
POLICIES = ["base-stock", "safety-stock"]


class Surges:
    """Gamma demand that is multiplied, for every product at once, by a `factor` with some `chance`."""

    independent = True

    def __init__(self, chance: float, factor: float) -> None:
        self.chance = chance
        self.factor = factor

    def sample(self, past: Array, rng: np.random.Generator) -> Array:
        factors = np.where(rng.random((len(past), 1)) < self.chance, self.factor, 1.0)
        return factors * rng.gamma(100, 2.3, (len(past), past.shape[2]))


LISTED = {"values": [[1500, 1200], [400, 150], [200, 300]], "probabilities": [0.01, 0.69, 0.3]}
DEMANDS: dict[str, Any] = {
    "ordinary": atogym.load("w-system").demand,
    "skewed": {"kind": "gamma", "mean": 230, "std": 350},
    "lumpy": {"kind": "poisson", "mean": 0.7},
    "rare, listed": {"kind": "scenarios", **LISTED},
    "rare surge": Surges(0.01, 6),
    "rare collapse": Surges(0.02, 0),
}


def samples(plant: atogym.Instance, paths: Array, size: int) -> Iterator[tuple[Array, Any, Any]]:
    """The rows of each sample, with the demand that it misses: as drawn paths, and as replayed ones."""
    known = KnownDemand(plant)
    rng = np.random.default_rng(size)
    for rows in rng.integers(len(paths), size=(SAMPLES, size)):
        yield rows, known.missed_by(paths[rows]), known.missed_by(paths[rows], is_replay=True)


def of_benchmarks(plant: atogym.Instance) -> Iterator[tuple[str, str, int, Estimate, float]]:
    """Each estimate's measure, its policy, the sample's size, the estimate and the truth."""
    paths = plant.sample_demand(POOL)
    played = atogym.evaluate(plant, POLICIES, POOL, bound=False, errors="raise").episodes
    profits = {name: own["profit"].to_numpy() for name, own in played.groupby("policy")}
    gaps = profits["base-stock"] - profits["safety-stock"]
    informed = plan_in_hindsight(plant, paths, relaxed=True).profit
    controls, doubt = control_variates(plant, paths, 0)
    controls -= controls.mean(axis=0)
    is_listed = plant.sampler.outcomes(0) is not None
    bounds = [atogym.upper_bound(plant, seed, scenarios=None if is_listed else 256) for seed in range(BOUNDS)]
    tight = np.mean([bound.value for bound in bounds])
    rng = np.random.default_rng(0)
    for size in SIZES:
        for rows, unseen, replayed in samples(plant, paths, size):
            bound = bounds[rng.integers(BOUNDS)]
            whole = bound.value, bound.stderr, bound.samples
            error = rng.multivariate_normal(np.zeros(len(doubt)), doubt, check_valid="ignore")
            yield "gap to best", "", size, mean(gaps[rows], unseen), gaps.mean()
            for name, earned in profits.items():
                own = earned[rows]
                truth = earned.mean()
                yield "mean profit", name, size, mean(own, unseen), truth
                controlled = controlled_mean(own, controls[rows] + error, doubt, unseen)
                yield "% of the tight bound", name, size, share(controlled, *whole), 100 * truth / tight
                yield "% of a given bound", name, size, share(mean(own, replayed), *whole), 100 * truth / tight
                paired = paired_share(own, informed[rows], replayed)
                yield "% of perfect information", name, size, paired, 100 * truth / informed.mean()


def of_information(plant: atogym.Instance) -> Iterator[tuple[str, str, int, Estimate, float]]:
    """The same for `value_of_information`, which is exact on listed outcomes."""
    if plant.sampler.outcomes(0) is not None:
        return
    paths = plant.sample_demand(POOL)
    measures = profits_by_measure(plant, paths, None, 0, "auto")
    for size in SIZES:
        for rows, unseen, _ in samples(plant, paths, size):
            for name, values in measures.items():
                measure = name.upper() if name in ("vss", "evpi") else "one-period profit"
                yield measure, name, size, mean(values[rows], unseen), values.mean()


def main() -> None:
    rows = []
    for kind, demand in DEMANDS.items():
        plant = atogym.load("w-system").replace(demand=demand)
        for measure, policy, size, estimate, truth in (
            *of_benchmarks(plant),
            *of_information(plant.replace(horizon=1)),
        ):
            (low, high) = estimate.interval
            rounding = 1e-7 * max(abs(truth), 1)
            holds = low - rounding <= truth <= high + rounding
            holds_plain = abs(estimate.value - truth) <= estimate.half_width + rounding
            is_widened = estimate.below + estimate.above > 0
            rows.append((kind, measure, policy, size, holds, holds_plain, is_widened, bool(estimate.note)))
    keys = ["demand", "measure", "policy", "episodes"]
    shares = ["covered", "without_widening", "widened", "noted"]
    table = 100 * pd.DataFrame(rows, columns=keys + shares).groupby(keys, sort=False).mean()
    publish("coverage", table.reset_index())


if __name__ == "__main__":
    main()
