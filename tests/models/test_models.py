import itertools

import numpy as np
import pytest
from hypothesis import given

import atogym
from atogym.models import FORMULATIONS
from atogym.models._formulations.rule_features import similarity
from atogym.simulation import Episodes
from tests.gurobi import SOLVERS
from tests.plants import case, random_plant, seeds, tree_optimum, turnover


def played(plant, production, demand):
    """Each path's profit in a plant of one period."""
    return Episodes(plant, demand).step(np.tile(production, (len(demand), 1))).reward


def objective(plant, model, **options):
    return atogym.plan(plant, model, "highs", **options).objective


def assert_ascending(plant, values):
    assert (np.diff(values) >= -1e-6 * turnover(plant)).all(), values


@given(seeds)
def test_every_formulation_reaches_the_obvious_optimum(seed):
    plant = random_plant(seed)
    found = [objective(plant, "multistage", branching="all", formulation=form) for form in FORMULATIONS]
    assert found == pytest.approx([tree_optimum(plant)] * 5, abs=1e-6 * turnover(plant))


@given(seeds)
def test_freer_models_earn_more_in_sample(seed):
    plant = random_plant(seed, horizon=1, outcomes=15, limits=False)
    values = [objective(plant, "ldr", threshold=0.5)]
    assert_ascending(plant, values + [objective(plant, m) for m in ("ldr", "dldr", "recourse", "perfect-information")])
    assert_ascending(plant, [objective(plant, m) for m in ("robust-ldr", "robust-dldr", "robust", "cvar", "recourse")])


@given(seeds)
def test_freer_models_earn_more_over_several_periods(seed):
    plant = random_plant(seed, horizon=3, outcomes=3, limits=False)
    rules = [("ldr", {}), ("dldr", {}), ("dldr", {"memory": "full"})]
    trees = [("multistage", {}), ("multi-period", {}), ("perfect-information", {})]
    assert_ascending(plant, [objective(plant, model, **options) for model, options in rules + trees])
    assert_ascending(plant, [objective(plant, "ldr", production_rule=rule) for rule in ("component", "product")])


@given(seeds)
def test_a_robust_plan_has_the_better_worst_case(seed):
    plant = random_plant(seed, horizon=1, outcomes=12, limits=False)

    def worst(model):
        return played(plant, atogym.plan(plant, model, "highs").production, plant.demand.values[:, None]).min()

    assert worst("robust") == pytest.approx(objective(plant, "robust"), abs=1e-6 * turnover(plant))
    assert_ascending(plant, [worst("recourse"), worst("robust")])
    for rule in ("ldr", "dldr"):
        assert_ascending(
            plant, [worst_under_rule(plant, rule), objective(plant, f"robust-{rule}"), worst(f"robust-{rule}")]
        )


def worst_under_rule(plant, model):
    """The ordinary rule's worst scenario, with sales as the rule has them."""
    from atogym.models._formulations.window import whole_horizon
    from atogym.models._options import parse_options
    from atogym.models._problem import build

    options = parse_options(plant, model, {"solver": "highs"})
    window = whole_horizon(plant)
    solution = build(window, options, None).solve(window.opening)
    sales, made = solution["sales 0"], solution["production 0"][0]
    earned = sales @ plant.price[0] - (plant.demand.values - sales) @ plant.lost_sale_cost[0]
    earned += solution["leftover 0"] @ plant.salvage_value
    return earned.min() - made @ plant.cost[0] - plant.initial_inventory @ plant.holding_cost[0]


@pytest.mark.parametrize("solver", SOLVERS)
def test_cvar_in_its_three_forms(solver):
    # Making x from 200 to 400 earns 7600 - 10 x at the lowest demand (probability 0.3), and 2280 + 16.6 x on average.
    plant = case("pop-up-shop")

    def solved(**options):
        plan = atogym.plan(plant, "cvar", solver, alpha=0.7, **options)
        return plan.objective, plan.production[0]

    assert solved() == pytest.approx((5600, 200))
    assert solved(min_profit=7260) == pytest.approx((4600, 300))
    assert solved(min_cvar=4600) == pytest.approx((7260, 300))


def test_an_unreachable_floor_is_named():
    with pytest.raises(atogym.InputError, match="min_profit is 9000"):
        atogym.plan(case("pop-up-shop"), "cvar", min_profit=9000)


def test_the_quantile_model_plans_for_that_quantile():
    plant = case("pop-up-shop")
    assert [atogym.plan(plant, "quantile", quantile=q).production[0] for q in (0.2, 0.8, 0.95)] == [200, 400, 650]


def test_a_given_sample_replaces_the_draw():
    plan = atogym.plan(case("pop-up-shop"), "recourse", sample=np.array([[[10.0]], [[10.0]]]))
    assert (plan.objective, *plan.production) == pytest.approx((280, 10))


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_an_integer_plan_is_the_best_of_all_whole_plans(solver):
    plant = atogym.Instance(
        bom=[[2, 3], [1, 0]],
        cost=[1, 2],
        price=[9, 7],
        demand={"kind": "scenarios", "values": [[1, 2], [3, 0.8]]},
        processing_time=[[2, 3]],
        capacity=[20.5],
        integer=True,
    )
    demand = np.rint(plant.demand.values)[:, None]
    whole = [x for x in itertools.product(range(11), range(7)) if 2 * x[0] + 3 * x[1] <= 20.5]
    best = max(played(plant, np.array(x, float), demand).mean() for x in whole)
    assert atogym.plan(plant, "recourse", solver).objective == pytest.approx(best)
    assert best < objective(
        plant.replace(integer=False, demand={"kind": "scenarios", "values": demand[:, 0]}), "recourse"
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", ["recourse", "ldr", "base-stock"])
def test_capacity_is_worth_what_more_of_it_earns(model, solver):
    plant = case("pop-up-shop").replace(processing_time=[[2]], capacity=[300])
    assert atogym.plan(plant, model, solver).capacity_value == pytest.approx([(40 - 12) / 2], rel=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", ["multistage", "multi-period", "dldr"])
def test_a_reserve_price_is_the_later_margin_less_holding(model, solver):
    demand = {"kind": "scenarios", "values": [[10], [12]]}
    plant = atogym.Instance(
        bom=[[1]], cost=2, price=[[5], [9]], holding_cost=1, demand=demand, horizon=2, processing_time=[[1]], capacity=3
    )
    assert atogym.plan(plant, model, solver).reserve_prices == pytest.approx([8], rel=1e-5)


def test_similarity_counts_component_types():
    assert similarity(np.array([[1, 5], [2, 0], [0, 1], [0, 0]]))[0].tolist() == [1, 1 / 3]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("recurse", {}, "did you mean 'recourse'"),
        ("recourse", {"scenario": 5}, "did you mean 'scenarios'"),
        ("recourse", {"scenarios": 0}, "whole number"),
        ("recourse", {"scenarios": 10**9}, "too large"),
        ("recourse", {"solver": "cplex"}, "solver"),
        ("recourse", {"seed": -1}, "seed"),
        ("recourse", {"sample": np.ones((2, 1, 3))}, "sample has shape"),
        ("recourse", {"sample": np.full((2, 1, 10), np.nan)}, "finite"),
        ("multi-period", {"sample": np.ones((2, 1, 10))}, "sample has 1 periods"),
        ("multistage", {"branching": [100]}, "too large"),
        ("multistage", {"branching": [3, 0]}, "branching"),
        ("multistage", {"branching": "all"}, "scenarios or history"),
        ("cvar", {"alpha": 1}, "alpha"),
        ("dldr", {"memory": "some"}, "memory"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(atogym.InputError, match=message):
        atogym.plan("thesis-multistage", model, **options)
