import os
import subprocess
import sys

import pytest

import atogym
from tests.gurobi import SOLVERS, needs_free_licence, needs_gurobi
from tests.plants import case


@needs_gurobi
def test_w_system_runs_every_policy_on_gurobi():
    policies = ["continuation-value", "continuation-value:value=sensitivity", "dldr", "multi-period", "multistage"]
    policies += ["expected-value", "two-stage", "ldr", "base-stock"]
    assert set(atogym.evaluate("w-system", policies, episodes=2, bound=False).summary["solver"]) == {"gurobi"}


@needs_free_licence
def test_a_named_solver_is_never_swapped():
    assert atogym.plan("thesis-multistage", "recourse", scenarios=100).solver == "structured"
    with pytest.raises(atogym.InputError, match="2,000 rows"):
        atogym.plan("thesis-multistage", "recourse", "gurobi", scenarios=100)
    with pytest.raises(atogym.InputError, match="integer models"):
        atogym.plan(case("furniture").replace(integer=True), "recourse", "structured")


def test_rules_are_refused_for_memory_only_where_they_would_not_fit():
    with pytest.raises(atogym.SolverError, match="time_limit"):  # 850,000 nonzeros, so it is admitted.
        atogym.plan("thesis-two-stage", "ldr", "highs", scenarios=500, time_limit=1e-9)
    wide = atogym.generate({"n_items": 600, "n_components": 900}, horizon=1)
    with pytest.raises(atogym.InputError, match="GB of memory"):
        atogym.plan(wide, "ldr", "highs", scenarios=500)


def test_without_a_licence_it_goes_on_and_says_so_once(tmp_path):
    (tmp_path / "gurobi.lic").write_text("TYPE=NODE\nVERSION=1\nEXPIRATION=2001-01-01\n")
    script = "import atogym; print(*(atogym.plan('w-system', 'recourse').solver for _ in range(2)))"
    environment = os.environ | {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout == "highs highs\n"
    assert done.stderr.count("no valid licence") == 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solve_that_times_out_is_an_error(solver):
    with pytest.raises(atogym.SolverError, match="time_limit"):
        atogym.plan("w-system", "dldr", solver, time_limit=1e-9)


def test_an_integer_model_at_its_limit_gives_a_flagged_plan():
    plant = case("beta-tight").replace(integer=True)
    plan = atogym.plan(plant, "multi-period", "highs", scenarios=6, time_limit=2, gap=0)
    assert not plan.optimal and plan.gap > 0
    assert (plan.production % 1 == 0).all() and (plant.processing_time @ plan.production <= plant.capacity[0]).all()
