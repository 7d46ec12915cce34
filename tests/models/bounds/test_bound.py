import numpy as np
import pytest
from hypothesis import given, settings

import atogym
from tests.plants import case, random_plant, seeds, tree_optimum, turnover


@given(seeds)
def test_it_lies_between_the_optimum_and_perfect_information(seed):
    plant = random_plant(seed)
    bound, slack = atogym.upper_bound(plant), 1e-6 * turnover(plant)
    assert tree_optimum(plant) - slack <= bound.value <= atogym.plan(plant, "perfect-information").objective + slack
    assert bound.stderr == 0


def test_perfect_information_is_taken_where_it_is_lower():
    # All stock is made in advance. The LP pools it over scenarios and sells 12.5 of the 15; foresight sells 11.25.
    demand = {"kind": "scenarios", "values": [[0], [10]]}
    plant = atogym.Instance(bom=[[1]], cost=0, price=1, demand=demand, horizon=3, processing_time=[[1]], capacity=0)
    bound = atogym.upper_bound(plant.replace(initial_inventory=15))
    assert (bound.kind, bound.value) == ("perfect-information", pytest.approx(11.25))


@pytest.mark.parametrize(
    ("name", "value"), [("beta-medium", 255_600), ("beta-low-margin", 95_200), ("beta-tight", 242_800)]
)
def test_the_bound_and_base_stock_on_the_beta_cases(name, value):
    result = atogym.evaluate(case(name), ["base-stock"], episodes=2000)
    bound, row = result.bound, result.summary.iloc[0]
    assert bound.kind == "expected-inventory" and bound.value == pytest.approx(value, rel=0.003)
    assert 0 < bound.stderr < 0.001 * bound.value
    assert row["percent_of_bound"] > 99.4 and row["percent_low"] < 100


def test_it_says_what_it_rests_on():
    plant = atogym.load("w-system")
    history = atogym.upper_bound(plant.replace(demand={"kind": "history", "values": np.arange(16).reshape(8, 2)}))
    assert history.stderr == 0 and "fitted" in history.note


@settings(max_examples=10)
@given(seeds)
def test_no_policy_is_significantly_above_it(seed):
    plant = random_plant(seed)
    specs = ["base-stock", "multistage:rationing=true", "continuation-value", "dldr", "safety-stock"]
    result = atogym.evaluate(plant, specs, episodes=100)
    profit = result.episodes.groupby("policy")["profit"]
    assert not result.errors
    assert (profit.mean() - 4 * profit.sem() <= result.bound.value + 1e-6 * turnover(plant)).all()
