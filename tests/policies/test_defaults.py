"""The re-solvers' defaults, and the parts that they are made of."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import atogym
from atogym.models._usage_value import UsageValues
from atogym.policies import ContinuationValue, make_policy
from atogym.simulation import State
from tests.gurobi import needs_gurobi

FOUR = ["continuation-value", "dldr", "multi-period", "multistage"]


def one_item(**changes):
    demand = {"kind": "gamma", "mean": 40, "std": 30}
    return atogym.Instance(
        **{"bom": [[1]], "cost": 10, "price": 15, "holding_cost": 0.5, "horizon": 12, "demand": demand} | changes
    )


def worth(value, amount):
    starts = value.widths[0].cumsum() - value.widths[0]
    return value.slopes[0] @ (amount - starts).clip(0, value.widths[0])


def test_in_the_last_period_a_leftover_is_worth_what_a_newsvendor_makes_of_it():
    amounts = np.arange(0.05, 100, 0.1)
    exact = np.minimum(10, 15 * stats.gamma.sf(amounts, 16 / 9, scale=22.5)) - 0.5
    assert worth(UsageValues(one_item()).at(11), 100) == pytest.approx(0.1 * exact.clip(0).sum(), rel=0.04)


def test_far_from_the_end_a_small_leftover_saves_its_cost_and_a_large_one_less():
    slopes = UsageValues(one_item()).at(1).slopes[0]
    assert slopes[0] == pytest.approx(9.5, rel=0.01)
    assert slopes[-1] < 8.5


def test_a_continuation_value_builds_ahead_of_a_peak():
    demand = {"kind": "gamma", "mean": 10, "std": 0.01, "seasonality": [1] * 7 + [5]}
    plant = one_item(demand=demand, horizon=8, holding_cost=0.1, processing_time=[[1]], capacity=20)
    policies = ["continuation-value", "continuation-value:by_usage=false", "perfect-information"]
    profit = atogym.evaluate(plant, policies, 1, bound=False, errors="raise").episodes.set_index("policy")["profit"]
    assert profit[policies[0]] > 0.97 * profit[policies[2]] > 1.2 * profit[policies[1]]


@pytest.mark.parametrize(
    ("name", "options"), [("multi-period", {"scenarios": 24}), ("multistage", {"branching": [8, 2, 1]})]
)
def test_later_orders_by_rule_earn_less_than_those_that_see_the_future(name, options):
    plant = one_item(horizon=4, lead_time=1, initial_inventory=50)
    free = atogym.plan(plant, name, "highs", **options).objective
    by_rule = [
        atogym.plan(plant, name, solver, later_orders="rule", **options).objective
        for solver in ("highs", "first-order")
    ]
    assert by_rule[0] < free - 1
    assert by_rule[1] == pytest.approx(by_rule[0], rel=2e-3)
    if name == "multi-period":  # On a fan, it is the deflected rule with free sales.
        assert by_rule[0] == pytest.approx(atogym.plan(plant, "dldr", "highs", **options).objective)


def test_a_rule_for_later_orders_refuses_whole_units():
    with pytest.raises(atogym.InputError, match="cannot follow whole units"):
        atogym.plan(one_item(integer=True), "multi-period", later_orders="rule")


@pytest.mark.parametrize("lots", ["exact", "heuristic"])
def test_later_orders_by_rule_keep_one_pattern_of_lots(lots):
    plant = one_item(horizon=4, setup_cost=40, min_order=50)
    found = atogym.plan(plant, "multi-period", "highs", scenarios=8, later_orders="rule", lots=lots)
    rule = atogym.plan(plant, "dldr", "highs", scenarios=8, sales_rule="free", lots=lots)
    assert found.objective == pytest.approx(rule.objective)
    assert found.production[0] >= 50


def test_near_the_end_the_value_by_usage_orders_less_than_replacement():
    plant = one_item(horizon=4, lead_time=2, on_order=[[40], [40]])
    orders = [
        ContinuationValue(plant, by_usage=by_usage).decide_from(State.initial(plant))[0, 0]
        for by_usage in (None, False)
    ]
    assert 0 < orders[0] < 0.8 * orders[1]


def test_an_input_is_not_built_into_its_user_only_to_save_holding_it():
    plant = atogym.Instance(
        bom=[[0], [1]],
        component_bom=[[0, 1], [0, 0]],
        cost=[5, 4],
        holding_cost=[1, 0.1],
        price=20,
        initial_inventory=[100, 0],
        horizon=3,
        demand={"kind": "scenarios", "values": [[2]]},
    )
    assert make_policy("continuation-value", plant).decide_from(State.initial(plant))[0] == pytest.approx(
        [0, 2], abs=1e-4
    )


@needs_gurobi
@pytest.mark.parametrize("policy", FOUR)
def test_the_four_policies_fit_the_free_licence_on_a_small_plant_with_levels(policy):
    plant = Path(__file__).parents[1] / "cases" / "levels-small.json"
    result = atogym.evaluate(plant, [policy], 2, solver="gurobi", bound=False, errors="raise")
    assert result.summary["solver"].item() == "gurobi"
    assert result.episodes["profit"].mean() > 0


@pytest.mark.parametrize("spec", ["continuation-value", "two-stage", "expected-value", "multistage"])
@pytest.mark.parametrize("lead_time", [0, 1])
def test_what_costs_nothing_to_get_is_not_piled_up(spec, lead_time):
    costs = {"cost": 0, "price": 0, "holding_cost": 1, "backorders": True, "backorder_cost": 9}
    plant = atogym.Instance(bom=[[1]], **costs, lead_time=lead_time, horizon=10, demand={"kind": "poisson", "mean": 5})
    order = make_policy(spec, plant, solver="highs").act_batch(State.initial(plant).observation())
    assert order[0, 0] <= stats.poisson.ppf(1 - 1e-4, 5 * (1 + lead_time))
    if spec == "expected-value":
        assert order[0, 0] == pytest.approx(5 * (1 + lead_time))
