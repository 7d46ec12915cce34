"""Every model under lead times and backorders, against independent optima."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import atogym
from atogym.models import FORMULATIONS, MODELS, Replanner, plan_in_hindsight
from atogym.simulation import State
from tests.gurobi import SOLVERS
from tests.plants import delayed_plant, seeds, tree_optimum, turnover

few = settings(max_examples=12)


def close_to(value, plant):
    return pytest.approx(value, rel=1e-6, abs=2e-6 * turnover(plant))


@pytest.mark.parametrize("solver", SOLVERS)
@few
@given(seed=seeds)
def test_the_full_tree_equals_one_written_node_by_node(solver, seed):
    plant = delayed_plant(seed, horizon=3, outcomes=2)
    assert atogym.plan(plant, "multistage", solver, branching="all").objective == close_to(tree_optimum(plant), plant)


@pytest.mark.parametrize("formulation", FORMULATIONS[1:])
@settings(max_examples=5)
@given(seed=seeds)
def test_the_formulations_agree(formulation, seed):
    plant = delayed_plant(seed, horizon=3, outcomes=2)
    found = atogym.plan(plant, "multistage", "highs", branching="all", formulation=formulation)
    assert found.objective == close_to(tree_optimum(plant), plant)


@pytest.mark.parametrize("backorders", [False, True])
def test_the_full_tree_equals_a_plain_dynamic_program(backorders):
    outcomes, horizon = {0: 0.3, 1: 0.5, 3: 0.2}, 4

    @functools.cache
    def best_sales(period, here, slow, due):
        best = -np.inf
        for sold in range(min(*here, due) + 1):
            reward = 12 * sold - (1.5 if backorders else 2) * (due - sold)
            left = here[0] - sold, here[1] - sold
            best = max(best, reward + value(period + 1, left, slow, (due - sold) * backorders))
        return best

    @functools.cache
    def value(period, stock, arriving, waiting):
        """One product of a part that comes at once and a part that takes a period."""
        if period == horizon:
            return -2 * waiting

        def after(quick, slow, demand):
            paid = 2 * quick + 3 * arriving + 0.5 * stock[0] + 0.25 * stock[1]
            return best_sales(period, (stock[0] + quick, stock[1] + arriving), slow, waiting + demand) - paid

        orders = itertools.product(range(7), range(7 if period < horizon - 1 else 1))
        return max(sum(chance * after(*order, demand) for demand, chance in outcomes.items()) for order in orders)

    plant = atogym.Instance(
        bom=[[1], [1]], cost=[2, 3], holding_cost=[0.5, 0.25], price=12, lost_sale_cost=2, horizon=horizon,
        lead_time=[0, 1], on_order=[[0, 1]], backorders=backorders, backorder_cost=1.5 * backorders, integer=True,
        demand={"kind": "scenarios", "values": [[d] for d in outcomes], "probabilities": list(outcomes.values())},
    )  # fmt: skip
    found = atogym.plan(plant, "multistage", "highs", branching="all", gap=0)
    assert found.objective == pytest.approx(value(0, (0, 0), 1, 0))


@given(seed=seeds)
def test_no_optimum_exceeds_the_bound(seed):
    plant = delayed_plant(seed, horizon=3, outcomes=3)
    windows = atogym.plan(plant, "base-stock", "highs", tune=False).objective
    bound = atogym.upper_bound(plant, solver="highs")
    assert bound.stderr == 0
    assert tree_optimum(plant) <= min(windows, bound.value) + 1e-6 * turnover(plant)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=4)
@given(seed=seeds)
def test_the_solvers_agree(model, seed):
    plant = delayed_plant(seed, horizon=3, outcomes=2, limits=False)
    options = {"tune": False} if model == "base-stock" else {}
    ours, theirs = (atogym.plan(plant, model, solver, **options).objective for solver in ("structured", "highs"))
    assert ours == close_to(theirs, plant)


@few
@given(seed=seeds)
def test_what_a_model_may_know_orders_its_optimum(seed):
    plant = delayed_plant(seed, horizon=3, outcomes=2, limits=False)
    found = [atogym.plan(plant, model, "highs", sales_rule="all").objective for model in ("ldr", "dldr")]
    models = ("multistage", "multi-period", "perfect-information")
    found += [atogym.plan(plant, model, "highs").objective for model in models]
    rounding = 1e-6 * turnover(plant)
    assert (np.diff(found) > -rounding).all()
    # Free sales see their path's future, so they may pass the tree's optimum, but not the fan's.
    assert found[1] - rounding < atogym.plan(plant, "dldr", "highs").objective < found[3] + rounding


@few
@given(seed=seeds)
def test_hindsight_books_what_one_path_earns(seed):
    plant = delayed_plant(seed, horizon=3, outcomes=1)
    best = plan_in_hindsight(plant, plant.sample_demand(1), solver="highs")
    assert best.profit[0] == close_to(tree_optimum(plant), plant)


def test_a_window_keeps_machine_time_for_the_orders_that_arrive_after_it():
    # The dear product could take the whole machine, but the slow part's next order needs half of it.
    plant = atogym.Instance(
        bom=np.eye(2), cost=1, price=[9, 3], horizon=6, lead_time=[0, 1], on_order=[[0, 10]],
        processing_time=[[1, 1]], capacity=20, demand={"kind": "scenarios", "values": [[10, 10]]},
    )  # fmt: skip
    rush = np.array([[[10, 10], [30, 0]]])
    assert atogym.plan(plant, "recourse", "highs", sample=rush).schedule.ravel() == pytest.approx([20, 0, 10, 0])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", ["base-stock", "multi-period", "multistage", "dldr"])
@pytest.mark.parametrize("lead_time", [0, 1])
def test_ties_go_to_ordering_late(solver, model, lead_time):
    demand = {"kind": "scenarios", "values": [[10]]}
    plant = atogym.Instance(bom=[[1], [3]], cost=[4, 1], price=20, demand=demand, horizon=4, lead_time=lead_time)
    found = atogym.plan(plant, model, solver)
    assert found.production == pytest.approx([10, 30], rel=1e-2)
    assert found.objective == pytest.approx(130 * (4 - lead_time), rel=1e-6)


@pytest.mark.parametrize("solver", ["highs", "structured"])
def test_a_rule_is_solved_again_from_a_state_above_the_inventory_limit(solver):
    demand = {"kind": "scenarios", "values": [[1], [9]]}
    plant = atogym.Instance(bom=[[1]], cost=1, price=9, horizon=4, inventory_limit=6, lead_time=2, demand=demand)
    state = replace(State.initial(plant), on_order=np.full((1, 2, 1), 30.0))
    assert Replanner(plant, "ldr", sales_rule="own", solver=solver).action(state) == pytest.approx(0, abs=1e-4)
