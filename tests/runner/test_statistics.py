import itertools

import numpy as np
import pytest
from scipy import stats

import atogym
from atogym.runner import mean
from atogym.runner._statistics.intervals import controlled_mean


def test_the_interval_is_students():
    values = np.random.default_rng(0).normal(size=9)
    assert mean(values).interval == pytest.approx(stats.t.interval(0.95, 8, values.mean(), stats.sem(values)))


def test_the_controlled_interval_covers_the_truth_and_is_narrower():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(500):
        control = rng.normal(size=(30, 1))
        values = 5 + 3 * control[:, 0] + rng.normal(size=30)
        estimate = controlled_mean(values, control, np.zeros((1, 1)))
        covered += estimate.interval[0] < 5 < estimate.interval[1]
        assert estimate.stderr < 0.7 * mean(values).stderr
    assert 0.92 < covered / 500 < 0.98


def test_luck_is_taken_out_of_the_share_of_the_bound():
    plant = atogym.load("w-system")
    policy = {"base": atogym.policies.BaseStock(plant)}
    truth = atogym.evaluate(plant, policy, episodes=20_000, seed=99).summary["percent_of_bound"][0]
    results = [atogym.evaluate(plant, policy, episodes=100, seed=seed) for seed in range(8)]
    adjusted = np.array([result.summary["percent_of_bound"][0] for result in results])
    plain = np.array([100 * result.summary["mean_profit"][0] / result.bound.value for result in results])
    assert truth < 100 and np.abs(adjusted - truth).max() < 0.5 < np.abs(plain - truth).max()


def test_an_interval_covers_a_rare_outcome_that_most_samples_miss():
    demand = {"kind": "scenarios", "values": [[1500, 1200], [400, 150], [200, 300]], "probabilities": [0.01, 0.69, 0.3]}
    plant = atogym.load("w-system").replace(demand=demand, horizon=2)
    bound = atogym.upper_bound(plant)
    pairs = list(itertools.product(range(3), repeat=2))
    every_path = plant.demand.values[pairs]
    profits = atogym.evaluate(plant, ["safety-stock"], demand=every_path, bound=False).episodes["profit"]
    truth = 100 * plant.demand.probabilities[pairs].prod(axis=1) @ profits / bound.value
    rows = [atogym.evaluate(plant, ["safety-stock"], 30, seed, bound=bound).summary.iloc[0] for seed in range(40)]
    assert np.mean([row["percent_low"] <= truth <= row["percent_high"] for row in rows]) >= 0.9
