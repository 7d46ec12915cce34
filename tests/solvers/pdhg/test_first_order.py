"""The first-order solver, against HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import atogym
from atogym._core import progress
from atogym.models import Replanner
from atogym.simulation import State
from atogym.solvers._pdhg import problem_data
from atogym.solvers._pdhg import solver as first_order
from tests.gurobi import needs_free_licence
from tests.plants import case, delayed_plant, random_plant, seeds, tree_optimum, turnover

MODELS = {
    "expected-value": {},
    "recourse": {"value": "replacement"},
    "multi-period": {},
    "multistage": {},
    "perfect-information": {},
    "base-stock": {"tune": False},
}


def wide_plant(items, seed=0):
    """Each product has a part of its own, and two that it shares with its neighbours."""
    rng = np.random.default_rng(seed)
    bom = sparse.diags_array([1.0, 2.0, 1.0], offsets=[0, -1, -2], shape=(items + 2, items))
    cost, mean = rng.uniform(1, 5, items + 2), rng.uniform(5, 50, items)
    demand = {"kind": "gamma", "mean": mean, "std": mean / 2}
    return atogym.Instance(bom=bom, cost=cost, price=1.4 * cost @ bom, holding_cost=cost / 20, demand=demand, horizon=2)


@pytest.mark.parametrize("make", [random_plant, delayed_plant])
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6)
@given(seed=seeds)
def test_it_matches_highs_within_the_gap_that_it_reports(make, model, seed):
    plant = make(seed, outcomes=3)
    ours, theirs = (atogym.plan(plant, model, solver, **MODELS[model]) for solver in ("first-order", "highs"))
    assert ours.solver == "first-order" and ours.optimal
    assert ours.objective == pytest.approx(theirs.objective, rel=max(2 * ours.gap, 1e-5), abs=2e-5 * turnover(plant))


@pytest.mark.parametrize("make", [random_plant, delayed_plant])
@pytest.mark.parametrize("time_limit", [1e-9, None])
@settings(max_examples=10)
@given(seed=seeds)
def test_its_bound_holds_at_any_iterate(make, time_limit, seed):
    plant = make(seed, horizon=3, outcomes=2)
    ours = atogym.upper_bound(plant, solver="first-order", time_limit=time_limit)
    assert ours.value >= tree_optimum(plant) - 2e-5 * turnover(plant)


def badly_scaled_plant(seed):
    """Costs span seven decades. The cheapest component is short: of machine time, or until its first order arrives."""
    rng = np.random.default_rng(seed)
    bom = rng.integers(0, 3, (5, 3)) + np.eye(5, 3)
    bom[0] += 1
    cost = 10 ** np.array([-3.5, *rng.uniform(-3.5, 3.5, 3), 3.5])
    mean = rng.uniform(20, 200, 3)
    use = bom @ mean
    short = rng.choice([0.5, 0.9, 0.99])
    scarce = {"processing_time": np.eye(1, 5), "capacity": [short * use[0]]}
    if seed % 2:
        scarce = {"lead_time": [2, 0, 1, 0, 0], "initial_inventory": 2 * use * [short, 0, 1, 0, 0]}
    demand = {"kind": "gamma", "mean": mean, "std": mean * rng.uniform(0.02, 0.4)}
    price = cost @ bom * rng.uniform(1.1, 2, 3)
    return atogym.Instance(bom=bom, cost=cost, price=price, holding_cost=cost / 50, demand=demand, horizon=3, **scarce)


@pytest.mark.parametrize("model", ["recourse", "multi-period", "base-stock"])
@pytest.mark.parametrize("seed", range(4))
def test_its_gap_is_true_where_a_cheap_component_is_the_bottleneck(model, seed):
    plant = badly_scaled_plant(seed)
    options = {"scenarios": 8} | MODELS[model]
    ours = atogym.plan(plant, model, "first-order", **options)
    exact = atogym.plan(plant, model, "highs", **options)
    assert ours.optimal and abs(ours.objective / exact.objective - 1) <= ours.gap <= 5e-4
    assert (plant.processing_time @ ours.production <= 1.002 * plant.capacity[0]).all()


def test_its_bound_holds_where_salvage_is_above_the_lowest_cost():
    demand = {"kind": "scenarios", "values": [[5, 15], [15, 5], [10, 10]]}
    costs = {"cost": np.outer([10, 10.5, 11], np.ones(3)), "holding_cost": 0.6, "salvage_value": 10.2}
    plant = atogym.Instance(bom=[[1, 1], [1, 0], [0, 1]], price=[30, 40], horizon=3, demand=demand, **costs)
    assert 830 <= atogym.upper_bound(plant, solver="first-order", time_limit=1e-9).value < np.inf


def test_a_bound_that_it_cannot_prove_is_refused(monkeypatch):
    monkeypatch.setattr(problem_data.ProblemData, "_proven_bound", lambda *_: np.inf)
    with pytest.raises(atogym.SolverError, match="cannot prove"):
        atogym.upper_bound("w-system", solver="first-order", scenarios=4)


@pytest.mark.parametrize("name", ["beta-tight", "lead-mixed-backorders"])
def test_its_bound_is_within_a_thousandth_of_the_exact_one(name):
    plant = case(name).replace(horizon=4)
    ours, exact = (
        atogym.upper_bound(plant, solver=s, scenarios=16, precision=1) for s in ("first-order", "structured")
    )
    assert exact.value <= ours.value <= exact.value * (1 + ours.gap) <= exact.value * 1.001


def test_its_levels_earn_what_exact_ones_do():
    specs = [f"base-stock:tune=false,scenarios=64,solver={solver}" for solver in ("first-order", "structured")]
    summary = atogym.evaluate(case("beta-tight"), specs, bound=False).summary
    assert summary["mean_profit"][0] == pytest.approx(summary["mean_profit"][1], rel=2e-3)
    assert 1e-5 < summary["solver_gap"][0] <= 5e-4 and summary["solver_gap"][1] <= 1e-6


def test_an_answer_depends_on_neither_the_batch_nor_the_threads(monkeypatch):
    plant = case("lead-mixed-lost")
    states = State.initial(plant, 5, inventory=np.random.default_rng(0).uniform(0, 500, (5, 30)))
    monkeypatch.setattr(first_order, "_SHARED_WORK", 0)

    def replanner(threads):
        monkeypatch.setenv("ATOGYM_THREADS", threads)
        return Replanner(plant, "multi-period", solver="first-order", scenarios=8)

    together, single = replanner("1").action(states), replanner("3")
    assert all((single.action(states[[row]])[0] == together[row]).all() for row in (4, 1))


def test_unconnected_parts_are_solved_as_newsvendors():
    rng = np.random.default_rng(0)
    cost, sample = 10 ** rng.uniform(-2, 2, 300), rng.gamma(4, 10, (50, 1, 300))
    plant = atogym.Instance(
        bom=sparse.eye_array(300), cost=cost, price=4 * cost, demand={"kind": "poisson", "mean": 40}
    )
    best = np.sort(sample[:, 0], axis=0)[37]  # The critical fractile is 3/4.
    assert atogym.plan(plant, "recourse", "first-order", sample=sample, gap=1e-5).production == pytest.approx(
        best, 0.02
    )


@needs_free_licence
def test_auto_takes_it_for_a_large_plant():
    found = atogym.plan(wide_plant(300), tune=False, scenarios=32)
    assert found.solver == "first-order" and 0 < found.gap <= 5e-4


@pytest.mark.parametrize("solver", ["auto", "first-order"])
def test_a_time_limit_gives_the_best_plan_so_far(solver):
    found = atogym.plan("thesis-multistage", solver=solver, time_limit=1e-9)
    assert not found.optimal and found.solver == "first-order" and found.production.sum() > 0


@pytest.mark.parametrize(("model", "reason"), [("dldr", "decision rules"), ("cvar", "risk measures")])
def test_it_refuses_what_it_cannot_take(model, reason):
    with pytest.raises(atogym.InputError, match=reason):
        atogym.plan("w-system", model, "first-order")


@pytest.mark.parametrize(
    ("model", "solver", "mend"), [("recourse", "structured", "'first-order'"), ("dldr", "auto", "sales_rule='own'")]
)
def test_a_model_that_would_not_fit_is_refused_with_what_would_serve(model, solver, mend):
    with pytest.raises(atogym.InputError, match=f"too large.*{mend}"):
        atogym.plan(wide_plant(4000), model, solver, scenarios=128)


def test_long_work_reports_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    atogym.plan("w-system", solver="first-order", progress=True)
    said = capsys.readouterr()
    assert "Solving: a gap of" in said.err and "Tuning: step 1" in said.err and not said.out
