"""Extensions of models, against the same thing stated in the plant."""

import highspy
import numpy as np
import pandas as pd
import pytest

import atogym
from atogym.models import MODELS, write_model
from atogym.policies import make_policy
from atogym.simulation import State
from tests.gurobi import SOLVERS
from tests.plants import CASES

LISTED = {"kind": "scenarios", "values": [[150, 320], [300, 180], [240, 260]], "probabilities": [0.2, 0.5, 0.3]}
PLANT = atogym.load("w-system").replace(demand=LISTED)
DELAYED = atogym.load(CASES / "lead-small.json").replace(demand=LISTED, horizon=3, backorders=True, backorder_cost=8)
COST, BUDGET = PLANT.cost[0], 15_000


def budget(model):
    for production in model.production:
        model.require(production @ COST <= BUDGET)


def with_budget_as_machine(plant):
    time, capacity = np.vstack([plant.processing_time, COST]), np.append(plant.capacity[0], BUDGET)
    return plant.replace(processing_time=time, capacity=capacity, machines=None)


def solved(plant, model, solver="highs", **options):
    return atogym.plan(plant, model, solver, **({"tune": False} if model == "base-stock" else {}), **options)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("plant", [PLANT, DELAYED], ids=["plain", "delayed"])
def test_a_budget_equals_the_same_limit_stated_as_a_machine(plant, model, solver):
    found = solved(plant, model, solver, extend=budget)
    assert found.objective == pytest.approx(solved(with_budget_as_machine(plant), model).objective, rel=1e-6)
    assert found.production @ COST <= BUDGET * (1 + 1e-6)
    assert found.objective < solved(plant, model).objective - 100


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", [name for name in MODELS if name != "base-stock"])
def test_what_is_earned_equals_the_same_change_of_prices(model, solver):
    def fees(view):
        for step in range(view.periods):
            view.earn(view.sales[step] @ [5, -3] - 2 * (view.demand[step] - view.sales[step]).sum())
            view.earn(-view.inventory[step]["frame"])

    same = PLANT.replace(price=PLANT.price + np.array([5, -3]), lost_sale_cost=PLANT.lost_sale_cost + 2)
    same = same.replace(holding_cost=PLANT.holding_cost + np.array([1, 0, 0]))
    assert solved(PLANT, model, solver, extend=fees).objective == pytest.approx(solved(same, model).objective, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_variable_buys_more_budget_where_that_pays(solver):
    def credit(model):
        loan = model.variable("loan", upper=1000)
        model.require(model.production[0] @ COST <= BUDGET - 1000 + loan)
        model.earn(-0.01 * loan)

    found = atogym.plan(PLANT, "recourse", solver, extend=credit)
    assert found.variables["loan"] == pytest.approx(1000, rel=1e-5)
    assert found.objective == pytest.approx(solved(PLANT, "recourse", extend=budget).objective - 10, rel=1e-6)


@pytest.mark.parametrize("model", ["recourse", "multistage", "multi-period", "dldr"])
def test_the_solvers_agree_on_means_equations_and_variables_by_node(model):
    def service(view):
        view.require(sum(view.sales).mean() >= 0.97 * sum(view.demand).mean())
        view.require(view.production[0]["city kit"] == view.production[0]["trail kit"])
        overflow = view.variable("overflow", like=view.inventory[1])
        view.require(view.inventory[1] <= 20 + overflow)
        view.earn(-3 * overflow)

    plant = PLANT.replace(capacity=1e5)
    by_highs = atogym.plan(plant, model, "highs", extend=service)
    assert by_highs.production[1] == pytest.approx(by_highs.production[2])
    assert by_highs.objective < atogym.plan(plant, model, "highs").objective
    if model == "dldr":
        with pytest.raises(atogym.InputError, match=r"decision rules with.*use 'highs'"):
            atogym.plan(plant, model, "structured", extend=service)
    else:
        assert atogym.plan(plant, model, "structured", extend=service).objective == pytest.approx(by_highs.objective)


def test_auto_takes_a_solver_that_can_and_a_named_one_says_why_it_cannot():
    def set_up(model):
        is_on = model.variable("on", like=model.production[0], upper=1, integer=True)
        model.require(model.production[0] <= 1000 * is_on)
        model.earn(-is_on @ [0, 0, 1e5])

    found = atogym.plan(PLANT, "recourse", scenarios=800, extend=set_up)
    assert found.solver in ("highs", "gurobi") and found.production[2] == 0 < found.production[1]
    for solver, reason in (("structured", "integer variables"), ("first-order", "extensions")):
        with pytest.raises(atogym.InputError, match=reason):
            atogym.plan(PLANT, "recourse", solver, extend=set_up)


@pytest.mark.parametrize("solver", [*SOLVERS, "auto"])
def test_an_extension_without_an_optimum_gets_a_clear_error(solver):
    with pytest.raises(atogym.InputError, match=r"infeasible.*'all sold'"):
        atogym.plan(PLANT, "multistage", solver, extend=lambda m: m.require(m.sales[0] >= 400, "all sold"))
    with pytest.raises(atogym.InputError, match="unbounded"):
        atogym.plan(PLANT, "recourse", solver, extend=lambda m: m.earn(m.variable("gift")))


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (lambda m: m.production[0] @ COST <= 5, "returned an expression"),
        (lambda m: m.require(0 <= m.production[0].sum() <= 5), "each side"),
        (lambda m: m.require(m.production[0].sum() < 5), "write <="),
        (lambda m: m.require(m.production[0] * m.production[0] <= 5), "not linear"),
        (lambda m: m.require(m.production[0] <= m.sales[0]), "do not match"),
        (lambda m: m.require(m.production[1] <= 5), r"range\(model.periods\)"),
        (lambda m: m.require(m.production[0][1] <= 5), r"x\[:, 0\]"),
        (lambda m: m.require(m.production[0] <= np.nan), "finite"),
        (lambda m: m.require(m.production[0]["fram"] <= 5), "did you mean 'frame'"),
        (lambda m: m.earn(m.sales[0].sum() - m.sales[0]), "once for each column"),
        (7, "give a function"),
    ],
)
def test_a_mistake_is_named(extend, words):
    with pytest.raises(atogym.InputError, match=words):
        atogym.plan(PLANT, "recourse", "highs", extend=extend)


def test_labels_are_honoured_and_an_infinite_limit_is_none():
    cost, most = (pd.Series(row, PLANT.components)[::-1] for row in (COST, [np.inf, 80, np.inf]))

    def limits(model):
        model.require((cost * model.production[0]).sum(axis=1) <= BUDGET)
        model.require(model.production[0] <= most)

    def by_position(model):
        model.require(model.production[0] @ COST <= BUDGET)
        model.require(model.production[0][:, 1] <= 80)

    plans = [solved(PLANT, "recourse", extend=extend).production for extend in (limits, by_position)]
    assert plans[0] == pytest.approx(plans[1]) and plans[0][1] == pytest.approx(80)


POLICIES = ["expected-value", "two-stage", "continuation-value", "ldr", "dldr", "multi-period", "multistage"]


@pytest.mark.parametrize("lots", [0, 40])
@pytest.mark.parametrize("name", [*POLICIES, "base-stock"])
def test_every_policy_keeps_a_budget_in_every_period(name, lots):
    plant = atogym.load("w-system").replace(order_multiple=lots)
    steps = atogym.evaluate(plant, [f"{name}:extend={__file__}:budget"], 6, bound=False, record=True).steps
    made = steps[steps["variable"] == "production"]["value"].to_numpy().reshape(-1, 3)
    assert 0.9 * BUDGET < (made @ COST).max() <= BUDGET * (1 + 1e-6)


def test_what_cannot_keep_a_requirement_solves_again_or_refuses():
    def floor(model):
        model.require(model.production[0] + model.inventory[0] >= 100)

    rule = atogym.policies.DLDRHeuristic(PLANT, extend=floor)
    assert rule.solves_each_period and not make_policy("dldr", PLANT).solves_each_period
    assert rule.act_batch(State.initial(PLANT).observation()).min() >= 100
    with pytest.raises(atogym.InputError, match="only limits on a period's orders"):
        atogym.policies.BaseStock(PLANT, extend=floor)
    assert atogym.plan(PLANT.replace(min_order=50), "recourse", extend=floor).production.min() >= 100 - 1e-6


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("plant", [PLANT.replace(holding_cost=0), DELAYED], ids=["plain", "delayed"])
def test_a_written_model_has_the_same_optimum_and_readable_names(plant, model, suffix, tmp_path):
    plant = plant.replace(components=["frame: 28″", "city kit", "city+kit"])
    write_model(plant, path := tmp_path / f"model{suffix}", model, extend=budget)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solved(plant, model, extend=budget).objective, rel=1e-6)
    assert "inventory(city_kit)" in highs.getLp().col_names_ or "inventory(city_kit)" in path.read_text()
    assert any(name.startswith(("sales_0(", "span_0(")) and "city_bike" in name for name in highs.getLp().col_names_)


STEADY = atogym.Instance(bom=[[1], [1]], cost=1, price=9, horizon=3, demand={"kind": "scenarios", "values": [[10]]})


def first_entry(model):
    model.require(model.production[0].sum() <= 8)


def next_entry(model):
    for production in model.production[1:2]:
        model.require(production.sum() <= 8)


def shared_out(model):
    for production in model.production:
        model.require(production.sum() <= 24 / model.periods)


@pytest.mark.parametrize("name", ["two-stage", "multistage", "dldr", "base-stock"])
def test_entry_0_is_the_period_being_decided_for_every_policy(name):
    result = atogym.evaluate(STEADY, [f"{name}:extend={__file__}:first_entry"], 1, bound=False, errors="raise")
    assert result.episodes["profit"].item() == pytest.approx(3 * 4 * 7, rel=1e-4)


@pytest.mark.parametrize("extend", ["next_entry", "shared_out"])
@pytest.mark.parametrize("name", ["multistage", "dldr", "base-stock"])
def test_limits_that_depend_on_the_window_are_refused_with_how_to_write_them(name, extend):
    with pytest.raises(atogym.InputError, match=r"model\.period \+ step"):
        make_policy(f"{name}:extend={__file__}:{extend}", STEADY)


def test_a_rule_solves_again_where_one_call_would_charge_only_the_first_period():
    def fees(entries):
        return lambda model: model.earn(-sum(model.production[:entries]))

    assert atogym.policies.DLDRHeuristic(STEADY, extend=fees(1)).solves_each_period
    assert not atogym.policies.DLDRHeuristic(STEADY, extend=fees(None)).solves_each_period


def test_a_written_model_keeps_any_names_apart_in_the_same_way_in_every_block(tmp_path):
    plant = PLANT.replace(components=["灯罩", "M4 винт", "M4 гайка"], products=["vélo", "+"])
    write_model(plant, path := tmp_path / "model.lp", "recourse")
    for label in ("component.0", "M4.1", "M4.2"):
        assert f"inventory({label})" in path.read_text() and f"production_0({label})" in path.read_text()
    assert ",velo)" in path.read_text() and ",product.1)" in path.read_text()
