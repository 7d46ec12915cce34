"""Each relaxation by itself, against exact optima. ATOGYM_SEEDS=100:400 tries those seeds."""

import itertools
import os

import numpy as np
import pytest

import atogym
from atogym.models._bounds import by_component, dual_policy, relaxations
from atogym.models._bounds.span_trees import Branching, default_branching
from atogym.models._options import Options
from tests.mixed import oracle
from tests.mixed.plants import mixed_plant
from tests.models.lots.classics import known_demand

SEEDS = range(*map(int, os.environ.get("ATOGYM_SEEDS", "0:3").split(":")))
ON_HIGHS = Options("perfect-information", "highs")

pytestmark = pytest.mark.filterwarnings("ignore:The lead time of", "ignore:order_cost is never paid")


def some(seed, *features):
    return {name for name, draw in zip(features, np.random.default_rng(seed).random(9), strict=False) if draw < 0.5}


def assert_is_above(optimum, solve, size):
    values = [solve(size, number).value for number in range(4)]
    assert np.mean(values) + 3 * np.std(values, ddof=1) >= optimum - 1e-5 * (1 + abs(optimum))
    assert np.mean(values) >= optimum - 0.02 * (10 + abs(optimum))


@pytest.mark.parametrize("seed", SEEDS)
def test_trees_at_fixed_prices_are_a_bound(seed):
    plant = mixed_plant(seed, {"lead times", *some(seed, "backorders", "machines", "varying", "setups", "limits")})
    children = {2: 4, 1: 4, 0: 4}
    solve = relaxations.at_prices(plant, ON_HIGHS, Branching(children, children), 1)
    assert_is_above(oracle.optimum(plant)[0], solve, 64)


class Sticky:
    """Demand is one of two rows, and is the same as in the last period four times in five."""

    def __init__(self, values):
        self.values = np.array(values, float)

    def sample(self, past, rng):
        was_second = (past[:, -1] == self.values[1]).all(axis=1) if past.shape[1] else None
        chance = 0.5 if was_second is None else np.where(was_second, 0.8, 0.2)
        return self.values[1 * (rng.random(len(past)) < chance)]

    def optimum(self, plant):
        """That of the tree of all paths."""
        rows = np.array(list(itertools.product((0, 1), repeat=plant.horizon)))
        chances = 0.5 * np.where(np.diff(rows) == 0, 0.8, 0.2).prod(axis=1)
        return atogym.plan(plant, "multistage", "highs", sample=self.values[rows], probabilities=chances).objective


def sticky_plant(seed, features):
    plant = mixed_plant(seed, features)
    demand = Sticky(plant.demand.values + np.array([[0], [0.5]]))
    plant = plant.replace(demand=demand)
    return plant, demand.optimum(plant)


@pytest.mark.parametrize("seed", SEEDS)
def test_windows_after_histories_are_a_bound(seed):
    plant, optimum = sticky_plant(seed, some(seed, "lead times", "backorders", "machines", "levels", "sources"))
    assert_is_above(optimum, relaxations.at_prices(plant, ON_HIGHS, None, 1), 256)


def test_history_makes_the_bound_neither_blind_nor_clairvoyant():
    """With a margin equal to the cost, a newsvendor orders the median. Blind it earns 7.5, and with foresight 15."""
    demand = {"kind": "uniform", "low": 0, "high": 10, "autocorrelation": 0.9}
    plant = atogym.Instance(bom=[[1]], cost=1, price=2, holding_cost=1, salvage_value=0, horizon=3, demand=demand)
    paths = plant.sample_demand(300)
    medians = np.array([[plant.sampler.quantile(path[:t], 0.5) for t in range(3)] for path in paths])
    optimum = 15 - np.abs(paths - medians).sum(axis=1).mean()
    bound = atogym.upper_bound(plant, solver="highs", precision=0.01)
    assert bound.kind == "expected-inventory"
    assert bound.value == pytest.approx(optimum, abs=0.5) and optimum < 11


@pytest.mark.parametrize("seed", SEEDS)
def test_components_that_plan_alone_are_a_bound(seed):
    always = "lots" if seed % 2 else "setups"
    plant = mixed_plant(seed, {always, *some(seed, "lots", "setups", "machines", "lead times", "varying", "integer")})
    if not by_component.suits(plant):
        pytest.skip("the draw left this plant without lots")
    assert relaxations.by_component(plant, ON_HIGHS)(None, 0).value >= oracle.optimum(plant)[0] - 1e-6


@pytest.mark.parametrize("lots", [{"min_order": 9}, {"order_multiple": 7}, {"setup_cost": 6}])
def test_the_bound_knows_of_one_component_s_lots(lots):
    demand = {"kind": "scenarios", "values": [[1], [5]]}
    plant = atogym.Instance(bom=[[1]], cost=2, price=5, holding_cost=0.4, horizon=3, demand=demand, **lots)
    optimum = oracle.optimum(plant)[0]
    assert optimum <= relaxations.by_component(plant, ON_HIGHS)(None, 0).value < optimum + 0.1
    assert atogym.upper_bound(plant.replace(horizon=6), solver="highs").kind == "by-component"


def test_under_known_demand_the_bound_is_the_optimum():
    plant, cost = known_demand()["rossi-capacity"]
    assert atogym.upper_bound(plant, solver="highs").value == pytest.approx(-cost)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_trained_dual_policy_is_a_bound(seed):
    features = {"lead times", *some(seed, "machines", "varying")}
    plant = mixed_plant(seed, features)
    plant, optimum = sticky_plant(seed, features) if seed % 2 else (plant, oracle.optimum(plant)[0])
    assert_is_above(optimum, relaxations.by_dual_policy(plant, ON_HIGHS, 0.4), 1024)


def test_the_dual_policy_s_gradient_is_that_of_finite_differences():
    plant = atogym.load("ato/bundle").cut_to(0, 6)
    rng = np.random.default_rng(0)
    policy = dual_policy.DualPolicy(plant, np.zeros(plant.capacity.shape), rng)
    network = policy.network
    network.parameters = [each + 0.1 * rng.normal(size=each.shape) for each in network.parameters]
    sets = policy.sets(3, 5, rng)
    gradients = policy.gradients(sets)
    for parameter, gradient in zip([policy.early, *network.parameters], gradients, strict=True):
        direction = 1e-7 * rng.normal(size=parameter.shape)
        before = policy.bound_on(sets)
        parameter += direction
        assert policy.bound_on(sets) - before == pytest.approx((gradient * direction).sum(), rel=1e-3)
        parameter -= direction


def test_trees_follow_the_effort_and_never_the_clock():
    plant = atogym.load("ato/intermittent")
    assert min(default_branching(plant, 10).usual.values()) > min(default_branching(plant, 1).usual.values())
    assert not default_branching(plant.replace(lead_time=3), 10)
