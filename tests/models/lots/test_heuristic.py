"""The heuristic on tiny plants with sure demand, against the integer program and the plant itself."""

import numpy as np
import pytest

import atogym
from atogym.simulation import Episodes
from tests.models.lots.test_decided_lots import played


def sure(*demand):
    return {"kind": "scenarios", "values": [list(demand)]}


TWO_SOURCES = atogym.Instance(
    bom=[[0], [1], [0]],
    component_bom=[[0, 2, 0], [0, 0, 0], [0, 0, 0]],
    supplies={"c3": "c1"},
    cost=[1, 2, 3],
    holding_cost=0.1,
    price=30,
    lead_time=[1, 0, 0],
    horizon=3,
    demand=sure(10),
)


def keep_seven(model):
    for inventory in model.inventory[1:]:
        model.require(inventory[:, 0] >= 7)


def budget(model):
    for production in model.production:
        model.require(production @ np.array([1.0, 2.0, 3.0]) <= 40)


@pytest.mark.parametrize("is_searched", [True, False])
@pytest.mark.parametrize("more", [{}, {"integer": True}, {"min_order": [0, 12, 0], "setup_cost": 5}])
def test_rounded_orders_still_meet_a_requirement_and_earn_their_objective(more, is_searched, monkeypatch):
    if not is_searched:  # As on a large plant.
        monkeypatch.setattr("atogym.models._lots.method._MOST_TRIALS", 0)
    plant = TWO_SOURCES.replace(order_multiple=[8, 3, 5], **more)
    found = atogym.plan(plant, "multi-period", "highs", lots="heuristic", extend=keep_seven)
    episodes = Episodes(plant, plant.mean_demand[None])
    for orders in found.schedule:
        episodes.step(orders[None])
        assert episodes.state.inventory[0, 0] >= 7 - 1e-6
    assert played(plant, found.schedule) == pytest.approx(found.objective)
    if is_searched and not more:
        assert found.objective == pytest.approx(700.7)


def test_a_requirement_that_no_lots_meet_is_refused():
    def between_multiples(model):
        model.require(model.production[0][:, 0] >= 9)
        model.require(model.production[0][:, 0] <= 15)

    with pytest.raises(atogym.SolverError, match="found no lots"):
        atogym.plan(
            TWO_SOURCES.replace(order_multiple=8), "multi-period", "highs", lots="heuristic", extend=between_multiples
        )


def test_a_budget_that_forbids_batches_gets_orders_in_each_period():
    plant = TWO_SOURCES.replace(setup_cost=[10, 10, 0])
    found = atogym.plan(plant, "multi-period", "highs", lots="heuristic", extend=budget)
    assert found.objective == pytest.approx(525) == played(plant, found.schedule)


@pytest.mark.parametrize("integer", [False, True])
def test_two_levels_take_turns_on_their_machine(integer):
    plant = atogym.Instance(
        bom=[[0, 1], [2, 0]],
        component_bom=[[0, 1], [0, 0]],
        cost=2,
        holding_cost=0.5,
        price=[50, 46],
        backorders=True,
        backorder_cost=[2, 3],
        integer=integer,
        order_multiple=[4, 5],
        processing_time=[[1, 1]],
        setup_time=[[5, 4]],
        capacity=25,
        initial_inventory=[4, 7],
        horizon=3,
        demand=sure(8, 8),
    )
    found = atogym.plan(plant, "multi-period", "highs", lots="heuristic")
    assert found.objective == pytest.approx(atogym.plan(plant, "multi-period", "highs", lots="exact").objective)


def test_whole_units_sell_no_half_product():
    plant = atogym.Instance(bom=[[2]], cost=1, price=10, order_multiple=5, integer=True, demand=sure(3))
    plant = plant.replace(processing_time=[[1]], capacity=5)
    assert atogym.plan(plant, "recourse", lots="heuristic").objective == pytest.approx(2 * 10 - 5)
