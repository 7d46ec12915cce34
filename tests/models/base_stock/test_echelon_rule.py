"""Base stock with levels, lots, second sources and failures, against optima and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import atogym
from atogym.models import BaseStockModel, episode_gradient
from atogym.policies import BaseStock
from atogym.simulation import Episodes, Scenario
from benchmarks import _classic
from benchmarks._classic_gaps import read
from tests.models.supply import supply_plant


def profit(rule, scenario):
    episodes = Episodes(rule.instance, scenario)
    return sum(rule.play(episodes).outcome.reward.sum() for _ in range(rule.instance.horizon))


def test_the_written_out_derivative_matches_finite_differences():
    smooth = 0
    for seed in range(10):
        plant = supply_plant(seed, failures=True)
        rng = np.random.default_rng(seed)
        plant = plant.replace(initial_inventory=plant.initial_inventory * rng.uniform(0.9, 1.1, plant.cost.shape[1]))
        rule = BaseStockModel(plant, tune=False, solver="highs", rationing=False).rule
        away_from_ties = {name: getattr(rule, name) + rng.uniform(1, 5, rule.cap.shape) for name in ("stock", "cap")}
        rule = replace(rule, **away_from_ties)
        scenario = Scenario.drawn(plant, rng.uniform(0, 20, (6, plant.horizon, 2)), rng)
        gradient = episode_gradient(rule, scenario).tables
        for name in ("stock", "cap", "inflation"):
            step = 1e-6 * rng.normal(size=rule.cap.shape)
            moved = (replace(rule, **{name: getattr(rule, name) + sign * step}) for sign in (-1, 0, 1))
            down, here, up = (profit(each, scenario) for each in moved)
            if up - here == pytest.approx(here - down, rel=1e-3, abs=1e-10):  # Otherwise a path lies on a kink.
                smooth += 1
                assert 2 * (gradient[name] * step).sum() == pytest.approx(up - down, rel=2e-3, abs=1e-9), (seed, name)
    assert smooth >= 25


@pytest.mark.parametrize(("test_bed", "number"), [("setup-costs", 0), ("setup-costs", 26), ("unreliable", 10)])
def test_one_item_is_near_its_optimum_before_any_tuning(test_bed, number):
    row = read(test_bed).iloc[number]
    plant = getattr(_classic, test_bed.replace("-", "_"))(row)
    cost = _classic.exact_cost(plant, BaseStock(plant, tune=False, solver="highs").decide_from).mean
    assert 0.9999 * row.optimum <= cost <= 1.01 * row.optimum


def test_a_dual_index_is_near_the_published_optimum():
    row = read("dual-sourcing").iloc[0]
    plant = _classic.dual_sourcing(row).replace(horizon=14)
    cost = _classic.exact_cost(plant, BaseStock(plant, solver="highs").decide_from).mean
    assert 0.9999 * row.optimum <= cost <= 1.02 * row.optimum


def test_the_optimum_under_losses_is_that_of_ordering_before_the_loss_is_seen():
    row = read("unreliable").query("risk == 'loss' and lead_time == 1").iloc[0]
    stock = np.arange(-70, 71)
    places = np.arange(len(stock))
    falls = np.zeros((len(stock), len(stock)))
    for demand, chance in enumerate(stats.poisson.pmf(np.arange(25), 5)):
        np.add.at(falls, (places, (places - demand).clip(0)), chance)
    period_cost = falls @ np.maximum(stock, -row.backorder_cost * stock)
    after_arrival = (places[:, None] + np.arange(40)).clip(max=places[-1])
    value = np.zeros(after_arrival.shape)  # By the stock and the order under way.
    for _ in range(40):
        later = falls @ value + period_cost[:, None]
        before = value
        value = ((1 - row.chance) * later[after_arrival] + row.chance * later[:, None]).min(axis=-1)
    assert (value - before)[80, 7] == pytest.approx(row.optimum, rel=1e-3)


def test_a_minimum_of_six_periods_use_is_still_ordered():
    demand = {"kind": "scenarios", "values": [[6], [10], [14]]}
    money = {"cost": 10, "price": 15, "holding_cost": 1, "salvage_value": 9}
    plant = atogym.Instance(bom=[[1]], min_order=60, horizon=24, demand=demand, **money)
    stock = np.arange(261)
    sales = np.minimum(stock[:, None], [6, 10, 14])
    value = 9.0 * stock
    for _ in range(24):
        filled = (15 * sales + value[stock[:, None] - sales]).mean(axis=1)
        value = np.array([(filled[u + 60 :] - 10 * (stock[u + 60 :] - u)).max(initial=filled[u]) - u for u in stock])
    result = atogym.evaluate(plant, ["base-stock"], 1000, bound=False, solver="highs")
    assert result.summary["mean_profit"][0] == pytest.approx(value[0], rel=0.03)


def test_nothing_is_ordered_where_a_setup_never_pays():
    plant = atogym.load("w-system").replace(setup_cost=1e7, horizon=1)
    assert not atogym.plan(plant, "base-stock", "highs").schedule.any()
