"""The models where deliveries are late or bad and machines break down, against independent optima."""

import functools
import itertools

import numpy as np
import pytest

import atogym
from atogym.models import FORMULATIONS, plan_in_hindsight
from atogym.simulation import Episodes, Scenario
from tests.models.supply import plain_optimum, supply_plant
from tests.plants import turnover

TEN = {"kind": "scenarios", "values": [[10]]}


@pytest.mark.parametrize("seed", range(6))
def test_the_full_tree_lists_failures_and_stays_below_the_bound(seed):
    plant = supply_plant(seed, horizon=2, failures=True, levels=seed > 2, delays=seed != 2)
    slack = 2e-6 * turnover(plant)
    found = atogym.plan(plant, "multistage", "highs", branching="all", formulation=FORMULATIONS[seed % 5]).objective
    assert plain_optimum(plant) - slack <= found <= plain_optimum(plant, may_cut=plant.has_levels) + slack
    bound = atogym.upper_bound(plant, solver="highs")
    assert bound.stderr == 0 and found <= bound.value + slack


@pytest.mark.parametrize(("lost", "late", "down"), [(0.3, 0, 0), (0, 0.3, 0), (0, 0, 0.3), (0.2, 0.25, 0)])
def test_the_full_tree_equals_a_plain_dynamic_program(lost, late, down):
    horizon = 2 if lost and late else 3

    def outcomes(chance):
        return [(True, chance), (False, 1 - chance)] if chance else [(False, 1)]

    @functools.cache
    def value(period, stock, due):
        if period == horizon:
            return 0

        def after(order):
            total = 0
            for (is_lost, a), (is_late, b), (is_down, c), demand in itertools.product(
                outcomes(lost), outcomes(late), outcomes(down), (1, 3)
            ):
                coming = due + order * (not is_down)
                arrived = coming * (not is_late)
                here = stock + arrived * (not is_lost)
                sold = min(here, demand)
                later = value(period + 1, here - sold, coming - arrived)
                total += a * b * c / 2 * (12 * sold - 3 * arrived - 0.5 * stock + later)
            return total

        return max(map(after, range(6)))

    plant = atogym.Instance(
        bom=[[1]], cost=3, price=12, holding_cost=0.5, horizon=horizon, integer=True, processing_time=[[1]], capacity=5,
        yield_mean=1 - lost, yield_std=np.sqrt(lost * (1 - lost)), delay_probability=late, breakdown_probability=down,
        demand={"kind": "scenarios", "values": [[1], [3]]},
    )  # fmt: skip
    found = atogym.plan(plant, "multistage", "highs", branching="all", gap=0)
    assert found.objective == pytest.approx(value(0, 0, 0), abs=1e-3)


def test_an_order_may_count_on_an_input_that_can_be_late():
    # The input comes with probability 0.8, and is paid for only then, as is the work on it.
    plant = atogym.Instance(
        bom=[[0], [1]], component_bom=[[0, 1], [0, 0]], cost=[2, 1], price=9, delay_probability=[0.2, 0], demand=TEN
    )
    found = atogym.plan(plant, "recourse", "highs")
    assert found.production == pytest.approx([10, 10]) and found.objective == pytest.approx(0.8 * 10 * 6)


def test_a_random_yield_is_hedged_as_the_newsvendors_formula_says_and_the_mean_model_ignores_it():
    # The yield is uniform, and the last unit pays while 9 E[share; share < 10 / x] >= 2, so x = 15.
    plant = atogym.Instance(bom=[[1]], cost=2, price=9, yield_mean=0.5, yield_std=np.sqrt(1 / 12), demand=TEN)
    for solver in ("highs", "structured", "first-order"):
        assert atogym.plan(plant, "recourse", solver).production == pytest.approx([15], rel=0.02)
    assert atogym.plan(plant, "recourse", "highs", sample=[[10]]).production == pytest.approx([15], rel=0.03)
    assert atogym.plan(plant, "expected-value", "highs").production == pytest.approx([20])
    with pytest.raises(atogym.InputError, match="cannot list"):
        atogym.plan(plant, "multistage", branching="all")


def test_whole_orders_meet_a_partial_yield_with_sales_that_need_not_be_whole():
    plant = atogym.Instance(bom=[[1]], cost=5, price=9, yield_mean=0.7, integer=True, demand=TEN)
    found = atogym.plan(plant, "recourse", "highs")
    assert found.production == [14] and found.objective == pytest.approx(14 * (0.7 * 9 - 5))


def test_a_solver_that_cannot_take_the_failures_says_so_and_auto_takes_another():
    plant = supply_plant(1, horizon=2, failures=True, levels=False)
    with pytest.raises(atogym.InputError, match="supply can fail"):
        atogym.plan(plant, "dldr", "structured", sales_rule="own")
    assert atogym.plan(plant, "dldr", sales_rule="own").objective <= atogym.plan(plant, "dldr").objective + 1e-3


@pytest.mark.parametrize("seed", [3, 11, 17])
def test_perfect_information_knows_the_failures_and_its_orders_earn_what_it_says(seed):
    plant = supply_plant(seed, horizon=4, failures=True).replace(inventory_limit=np.inf)
    scenario = Scenario.seeded(plant, plant.sample_demand(6), seed=5)
    best = plan_in_hindsight(plant, scenario, solver="highs")
    episodes = Episodes(plant, scenario, allocation=lambda assembly: best.sales[:, assembly.period])
    earned = sum(episodes.step(best.production[:, period]).reward for period in range(plant.horizon))
    assert earned == pytest.approx(best.profit, abs=1e-5 * turnover(plant))
