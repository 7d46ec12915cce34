"""Published optima. tests/cases/README.md gives their sources."""

import pytest

import atogym
from atogym.analysis import value_of_information
from tests.gurobi import SOLVERS
from tests.plants import case, shared

pytestmark = pytest.mark.parametrize("solver", SOLVERS)


def test_pop_up_shop(solver):
    plant = case("pop-up-shop")
    plan = atogym.plan(plant, "recourse", solver)
    assert (plan.objective, *plan.production) == pytest.approx((8920, 400)) and plan.solver == solver
    assert atogym.plan(plant, "perfect-information", solver).objective == pytest.approx(10220)
    assert value_of_information(plant, solver=solver)["value"].tolist() == pytest.approx([8339, 8920, 10220, 581, 1300])


def test_furniture(solver):
    plant = case("furniture")
    plan = atogym.plan(plant, "recourse", solver)
    assert (plan.objective, *plan.production) == pytest.approx((1730, 1300, 540, 325))
    assert atogym.plan(plant, "expected-value", solver).objective == pytest.approx(4165)
    assert value_of_information(plant, solver=solver)["value"][0] == pytest.approx(1545)


def test_families(solver):
    plant = atogym.load(shared("reference/cases/families-one-period.json"))
    assert atogym.plan(plant, "recourse", solver).objective == pytest.approx(453817.0437)
    assert atogym.plan(plant, "expected-value", solver).objective == pytest.approx(1504279.8904)
    assert atogym.plan(plant, "cvar", solver, alpha=0.75).objective == pytest.approx(250690.4164)
