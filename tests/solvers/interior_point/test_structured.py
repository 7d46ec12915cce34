import numpy as np
import pytest
from hypothesis import example, given

import atogym
from atogym.solvers._interior_point import driver
from atogym.solvers._interior_point.dense_cholesky import TILE
from tests.plants import case, random_plant, seeds, shared, turnover

MODELS = [
    ("multistage", {}),
    ("multistage", {"formulation": "compact-explicit", "lookahead": 2, "value": "replacement"}),
    ("multi-period", {}),
    ("perfect-information", {}),
    ("ldr", {"production_rule": "product"}),
    ("dldr", {"threshold": 0.3, "memory": "full"}),
    ("robust", {}),
    ("robust-dldr", {}),
    ("cvar", {"alpha": 0.6}),
    ("cvar", {"alpha": 0.6, "min_cvar": -1e7}),
    ("base-stock", {"tune": False}),
]


@pytest.mark.parametrize(("model", "options"), MODELS)
@given(seed=seeds)
@example(seed=75)  # Costs five orders apart, and no interior.
@example(seed=166)
def test_it_matches_highs_on_random_plants(model, options, seed):
    plant = random_plant(seed)
    ours, theirs = (atogym.plan(plant, model, solver, **options) for solver in ("structured", "highs"))
    assert ours.solver == "structured"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-7 * turnover(plant))


def hard_plants():
    plant = case("beta-medium").replace(horizon=3)
    spread = np.logspace(-3, 3, 30)
    twins = np.tile(plant.bom[:, :1], 10)
    return {
        "zero demand": plant.replace(demand={"kind": "uniform", "low": 0, "high": 0}),
        "half without demand": plant.replace(demand={"kind": "uniform", "low": 0, "high": [0, 400] * 5}),
        "constant demand": plant.replace(demand={"kind": "uniform", "low": 200, "high": 200}),
        "zero capacity": plant.replace(capacity=0, initial_inventory=500),
        "identical products": plant.replace(bom=twins, price=plant.price[0, 0]),
        "six orders of cost": plant.replace(cost=spread, holding_cost=spread / 10, price=1.4 * spread @ plant.bom),
        "limits": plant.replace(inventory_limit=[0, 300, np.inf] * 10, salvage_value=0.5),
        "all at a loss": plant.replace(price=1),
    }


@pytest.mark.parametrize("model", ["multi-period", "dldr", "base-stock"])
@pytest.mark.parametrize("name", hard_plants())
def test_it_matches_highs_on_hard_plants(name, model):
    plant, options = hard_plants()[name], {"tune": False} if model == "base-stock" else {}
    ours, theirs = (atogym.plan(plant, model, solver, scenarios=12, **options) for solver in ("structured", "highs"))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-7 * turnover(plant))


@pytest.mark.parametrize("model", ["recourse", "multi-period", "ldr"])
def test_it_matches_highs_on_the_appliances_plant(model):
    plant = atogym.load(shared("data/appliances/appliances.json")).replace(horizon=3)
    ours, theirs = (atogym.plan(plant, model, solver, scenarios=24) for solver in ("structured", "highs"))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)


def test_it_matches_highs_where_a_node_takes_several_tiles():
    rng, products = np.random.default_rng(0), TILE + 9
    bom = np.eye(products + 3, products) + (rng.random((products + 3, products)) < 0.02)
    demand = {"kind": "uniform", "low": 0, "high": rng.uniform(10, 50, products)}
    plant = atogym.Instance(bom=bom, cost=1, price=2 * bom.sum(axis=0), demand=demand, horizon=2, holding_cost=0.1)
    ours, theirs = (
        atogym.plan(plant, "base-stock", solver, scenarios=4, tune=False) for solver in ("structured", "highs")
    )
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)


@pytest.mark.parametrize(("model", "scenarios"), [("multi-period", 64), ("dldr", 40)])
def test_the_number_of_threads_changes_no_bit(model, scenarios, monkeypatch):
    plans = []
    for threads in "13":
        monkeypatch.setenv("ATOGYM_THREADS", threads)
        plans.append(atogym.plan("thesis-multistage", model, "structured", scenarios=scenarios).production)
    assert np.array_equal(*plans)


def test_a_failed_check_is_an_error_or_a_recorded_fallback(monkeypatch):
    monkeypatch.setattr(driver, "_ITERATIONS", 3)
    monkeypatch.setattr("atogym.solvers._external.gurobi.licence", lambda: (0, "no licence"))
    with pytest.raises(atogym.SolverError, match="failed its check"):
        atogym.plan("thesis-multistage", "recourse", "structured", scenarios=100)
    plan = atogym.plan("thesis-multistage", "recourse", scenarios=100)
    assert plan.solver == "highs" and "failed its check" in plan.fallback
    assert plan.objective == atogym.plan("thesis-multistage", "recourse", "highs", scenarios=100).objective
    monkeypatch.setattr("atogym.solvers._selection._LONG_WORK_IF_PREFERRED", np.inf)  # Policies then start there too.
    row = atogym.evaluate("thesis-multistage", ["two-stage:scenarios=100"], 1, bound=False).summary.iloc[0]
    assert (row["solver"], row["fallbacks"]) == ("highs", 5)
