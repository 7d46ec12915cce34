"""What must hold on any plant, whatever features it mixes.

The suite tries a few seeds. ATOGYM_SEEDS=100:400 tries those from 100 to 399.
"""

import itertools
import math
import os
from functools import cache

import numpy as np
import pytest

import atogym
from atogym.models import upper_bound
from atogym.policies import make_policy
from atogym.simulation import Episodes, Failures, Scenario
from tests.mixed import oracle
from tests.mixed.plants import FEATURES, features_of, in_other_units, mixed_plant, reversed_lists

SEEDS = range(*map(int, os.environ.get("ATOGYM_SEEDS", "0:12").split(":")))
OPTIMISING = ("two-stage", "continuation-value", "multi-period", "multistage", "ldr", "dldr", "base-stock")
RULES_OF_THUMB = ("expected-value", "safety-stock", "mrp")
EXACT = "multistage:choose_sales=true,gap=0"

every_seed = pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: "-".join([str(seed), *sorted(features_of(seed))]))
pytestmark = pytest.mark.filterwarnings("ignore:The lead time of", "ignore:order_cost is never paid")


def all_scenarios(plant):
    """Every episode that can happen, and its chance."""
    period = list(itertools.product(oracle.demands(plant), oracle.events(plant)))
    paths = list(itertools.product(period, repeat=plant.horizon))
    chances = np.array([math.prod(share * weight for (_, share), (_, weight) in path) for path in paths])
    demand = np.array([[outcome for (outcome, _), _ in path] for path in paths])
    tables = (
        np.array([[event[part] for _, (event, _) in path] for path in paths], kind)
        for part, kind in enumerate((float, bool, bool))
    )
    return Scenario(demand, Failures(*tables) if plant.has_failures else None), chances


def exact_profit(plant, spec=None):
    """A policy's expected profit, or that of ordering nothing."""
    scenario, chances = all_scenarios(plant)
    policy = spec and make_policy(spec, plant, solver="highs")
    episodes = Episodes(plant, scenario, allocation=getattr(policy, "allocate", None))
    total = 0
    while not episodes.ended:
        state = episodes.state
        total += episodes.step(policy.act_batch(state.observation()) if policy else 0 * state.inventory).reward
    return chances @ total


@cache
def solved(seed):
    """The plant, the least and the most that its optimum can be, and the sum of money that counts as rounding."""
    plant = mixed_plant(seed)
    return plant, *oracle.optimum(plant), 1e-5 * (1 + (plant.price * plant.demand.values.max(axis=0)).sum())


def test_the_seeds_cover_every_feature():
    assert set().union(*map(features_of, range(12))) == set(FEATURES)


@every_seed
def test_a_period_is_that_of_the_plain_step(seed):
    plant = mixed_plant(seed)
    rng = np.random.default_rng(seed)
    if plant.has_failures and not plant.integer:  # Everything fails at once, with yields of any share.
        breakdowns = np.full(len(plant.machines), 0.2)
        plant = plant.replace(yield_mean=0.8, yield_std=0.15, delay_probability=0.3, breakdown_probability=breakdowns)
    scenario = Scenario.drawn(plant, plant.sample_demand(20, seed), rng)
    failures = scenario.failures or Failures.average(plant, 20, plant.horizon)
    episodes = Episodes(plant, scenario)
    plain = [(plant.initial_inventory, oracle.opening_orders(plant), plant.initial_backlog)] * 20
    for period in range(plant.horizon):
        orders = rng.integers(0, 4, episodes.state.inventory.shape) * rng.choice([0.7, 1, 1, 4, 10], (20, 1))
        outcome = episodes.step(orders)
        for row, (inventory, due, backlog) in enumerate(plain):
            now = failures[row, period]
            event = oracle.Event(now.good_share, now.is_delayed, now.is_broken)
            started = outcome.production[row]
            assert (started <= orders[row] + 1e-9).all()
            assert oracle.can_be_carried_out(plant, period, inventory, due, started, event)
            if oracle.can_be_carried_out(plant, period, inventory, due, orders[row], event):
                assert started == pytest.approx(orders[row])
            demand = scenario.demand[row, period]
            reward, *plain[row] = oracle.step(
                plant, period, inventory, due, backlog, started, event, demand, outcome.sales[row]
            )
            inventory, due, backlog = plain[row]
            assert outcome.reward[row] == pytest.approx(reward, abs=1e-6)
            assert outcome.state.inventory[row] == pytest.approx(inventory, abs=1e-6)
            assert outcome.state.backlog[row] == pytest.approx(backlog, abs=1e-6)
            for (ahead, component), amount in np.ndenumerate(outcome.state.on_order[row]):
                assert amount == pytest.approx(due.get((period + 1 + ahead, component), 0))


@every_seed
def test_the_bound_is_at_least_the_optimum(seed):
    plant, least, _, rounding = solved(seed)
    bound = upper_bound(plant, solver="highs")
    assert bound.value + 3 * bound.stderr >= least - rounding


@every_seed
@pytest.mark.parametrize("spec", OPTIMISING + RULES_OF_THUMB)
def test_a_policy_lies_between_ordering_nothing_and_the_optimum(seed, spec):
    plant, _, most, rounding = solved(seed)
    profit = exact_profit(plant, spec)
    assert profit <= most + rounding
    if spec in OPTIMISING:
        assert profit >= exact_profit(plant) - rounding


@every_seed
def test_an_exact_plan_promises_the_optimum_and_its_policy_earns_it(seed):
    plant, least, most, rounding = solved(seed)
    promised = atogym.plan(plant, "multistage", "highs", gap=0).objective
    assert least - rounding <= promised <= most + rounding
    earned = exact_profit(plant, EXACT)
    if most > least + rounding and earned != pytest.approx(promised, abs=rounding):
        pytest.xfail("the plant cuts an order whose inputs have failed by a rule that is not linear")
    assert earned == pytest.approx(promised, abs=rounding)
    if plant.backorders:  # There the price counts without being asked for.
        assert exact_profit(plant, "multistage:gap=0") == pytest.approx(promised, abs=rounding)


@every_seed
@pytest.mark.parametrize("spec", [EXACT, "continuation-value:gap=0", "safety-stock"])
def test_order_and_units_change_no_profit(seed, spec):
    plant, _, _, rounding = solved(seed)
    profit = exact_profit(plant, spec)
    assert exact_profit(reversed_lists(plant), spec) == pytest.approx(profit, abs=rounding)
    money, quantity = (1000, 0.01) if seed % 2 else (0.001, 100)
    rescaled = in_other_units(plant, money, 1 if plant.integer else quantity)
    assert exact_profit(rescaled, spec) / money == pytest.approx(profit, abs=rounding)
