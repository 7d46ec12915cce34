"""Every model on bills of several levels and with second sources, against independent optima."""

import numpy as np
import pytest

import atogym
from atogym.models import FORMULATIONS, MODELS, write_model
from atogym.simulation import Episodes, State, feasible_orders
from tests.gurobi import needs_gurobi
from tests.models.supply import plain_optimum, supply_plant
from tests.plants import turnover


def close_to(value, plant, share=2e-6):
    return pytest.approx(value, abs=share * turnover(plant))


def solved(plant, model, solver="highs", **options):
    return atogym.plan(plant, model, solver, **({"tune": False} if model == "base-stock" else {}), **options)


def cart(**changes):
    """A cart is a frame and two wheels. The frame is made of three tubes, and a tube is also sold as a spare."""
    arguments = {
        "components": ["tube", "frame", "wheel"],
        "bom": [[0, 1], [1, 0], [2, 0]],
        "component_bom": [[0, 3, 0], [0, 0, 0], [0, 0, 0]],
        "cost": [2, 5, 3],
        "holding_cost": [0.1, 0.7, 0.1],
        "lead_time": [1, 1, 1],
        "price": [40, 6],
        "horizon": 5,
        "initial_inventory": [30, 10, 20],
        "demand": {"kind": "scenarios", "values": [[6, 2], [10, 5]]},
    }
    return atogym.Instance(**arguments | changes)


@pytest.mark.parametrize("seed", range(6))
def test_the_full_tree_equals_one_written_node_by_node_and_is_below_the_bound(seed):
    plant = supply_plant(seed, horizon=4, delays=seed != 4)
    best = plain_optimum(plant)
    formulation = FORMULATIONS[seed % len(FORMULATIONS)]
    assert solved(plant, "multistage", branching="all", formulation=formulation).objective == close_to(best, plant)
    assert best <= atogym.upper_bound(plant, solver="highs").value + 1e-6 * turnover(plant)


@pytest.mark.parametrize("model", ["multi-period", "multistage", "dldr", "perfect-information"])
@pytest.mark.parametrize("seed", [0, 2])
def test_on_known_demand_the_plan_equals_a_plain_lp_and_can_be_carried_out(model, seed):
    plant = supply_plant(seed, horizon=5, outcomes=1).replace(
        inventory_limit=np.inf, backorders=False, backorder_cost=0
    )
    found = solved(plant, model)
    assert found.objective == close_to(plain_optimum(plant), plant)
    episodes = Episodes(plant, plant.mean_demand[None])
    outcomes = [episodes.step(orders[None]) for orders in found.schedule]
    assert np.vstack([outcome.production for outcome in outcomes]) == pytest.approx(found.schedule, abs=1e-5)


def test_on_known_demand_the_plan_delivers_all_that_netting_does():
    demand = np.array([[4, 0], [3, 2], [9, 0], [0, 7], [12, 1]], float)
    plant = cart()
    gross = demand @ plant.bom.T
    releases = np.zeros_like(gross)
    for component in (1, 2, 0):  # The top level first.
        short = np.cumsum(gross[:, component]) - plant.initial_inventory[component]
        receipts = np.diff(short.clip(0), prepend=0)
        assert receipts[0] == 0
        releases[:-1, component] = receipts[1:]
        gross += np.outer(releases[:, component], plant.component_bom[:, component])

    def played(schedule):
        episodes = Episodes(plant, demand[None])
        outcomes = [episodes.step(orders[None]) for orders in schedule]
        return np.vstack([each.sales for each in outcomes]), sum(each.reward.item() for each in outcomes)

    sales, profit = played(solved(plant, "multi-period", sample=demand[None]).schedule)
    assert sales == pytest.approx(played(releases)[0]) and sales == pytest.approx(demand)
    assert profit >= played(releases)[1] - 1e-6


@pytest.mark.parametrize("model", [model for model in MODELS if model != "base-stock"])
def test_a_sub_assembly_with_no_lead_time_or_stock_equals_its_flattened_form(model):
    # On known demand, nothing is gained by assembling after it is seen.
    common = {"price": [40, 6], "horizon": 3, "demand": {"kind": "scenarios", "values": [[6, 2]]}}
    levels = cart(lead_time=[1, 0, 1], initial_inventory=[30, 0, 20], inventory_limit=[np.inf, 0, np.inf], **common)
    flat = atogym.Instance(
        bom=[[3, 1], [2, 0]], cost=[2, 3], holding_cost=0.1, lead_time=1, initial_inventory=[30, 20],
        assembly_cost=[5, 0], **common,
    )  # fmt: skip
    assert solved(levels, model).objective == pytest.approx(solved(flat, model).objective)


@pytest.mark.parametrize("model", ["recourse", "dldr", "multistage"])
def test_the_solvers_agree_and_their_first_orders_can_be_started(model):
    plant = supply_plant(8, horizon=3)
    exact = solved(plant, model).objective
    for solver, share in (("structured", 2e-6), ("first-order", 2e-3)):
        found = solved(plant, model, solver)
        assert found.objective == close_to(exact, plant, share)
        started = feasible_orders(plant, State.initial(plant), found.production[None])[0]
        assert started[0] == pytest.approx(found.production, rel=1e-9)


@pytest.mark.parametrize("value", ["replacement", "sensitivity", "piecewise"])
def test_leftover_is_valued_with_its_inputs_and_is_never_made_for_its_own_sake(value):
    plant = cart(lead_time=0, initial_inventory=0, horizon=2)
    found = solved(plant, "recourse", value=value)
    assert found.production[1] <= 10 + 1e-6 and found.production[0] >= 3 * found.production[1]
    if value == "replacement":
        assert found.reserve_prices[1] == pytest.approx(5 + 3 * 2 - 0.7)


def test_a_window_reaches_through_every_level():
    plant = cart(initial_inventory=0, horizon=8, demand={"kind": "scenarios", "values": [[10, 0]]})
    assert solved(plant, "recourse").schedule == pytest.approx(np.array([[30, 0, 0], [0, 10, 20], [0, 0, 0]]))


def test_the_windows_of_a_chain_see_the_demand_over_its_whole_length():
    # Only tubes that are ordered in period 0 make carts for period 2, so this is a newsvendor with a unit cost of 17.
    plant = cart(
        initial_inventory=0, holding_cost=0, horizon=3, demand={"kind": "scenarios", "values": [[0, 0], [9, 0]]}
    )
    assert atogym.upper_bound(plant, solver="highs").value == pytest.approx(9 * (20 - 17))


def test_two_equal_sources_earn_what_one_does():
    common = {"price": 9, "cost": 4, "holding_cost": 0.5, "lead_time": 1, "horizon": 3}
    common["demand"] = {"kind": "scenarios", "values": [[2], [7]]}
    one = atogym.Instance(bom=[[1]], **common)
    two = atogym.Instance(bom=[[1], [0]], components=["a", "b"], supplies={"b": "a"}, **common)
    for model in ("recourse", "multistage", "multi-period"):
        assert solved(two, model).objective == pytest.approx(solved(one, model).objective)
    assert atogym.upper_bound(two).value == pytest.approx(atogym.upper_bound(one).value)


@needs_gurobi
def test_the_four_policies_run_on_gurobis_free_licence_and_beat_planning_for_the_mean():
    plant = cart(horizon=4)
    policies = ["continuation-value", "dldr", "multi-period", "multistage"]
    summary = atogym.evaluate(
        plant, [*policies, "expected-value"], 8, bound=False, solver="gurobi", errors="raise"
    ).summary
    profit = summary.set_index("policy")["mean_profit"]
    assert set(summary["solver"]) == {"gurobi"}
    assert (profit[policies] > profit["expected-value"]).all()


def test_an_extension_sees_the_inputs_leave_the_stock_and_the_model_can_be_written(tmp_path):
    def keep_tubes(model):
        for inventory in model.inventory[1:]:
            model.require(inventory["tube"] >= 12)

    plant = cart(horizon=3)
    assert solved(plant, "multistage", extend=keep_tubes).production[1] <= (30 - 12) / 3 + 1e-6
    write_model(plant, path := tmp_path / "cart.lp", "base-stock")
    assert "production_0(frame)" in path.read_text()
