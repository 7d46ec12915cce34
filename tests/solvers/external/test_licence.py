"""When Gurobi's licence is taken and given back, and what `auto` does when a solver fails."""

import math
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

import atogym
from atogym.solvers import keeping_licence
from atogym.solvers._external import gurobi
from atogym.solvers._external.highs import Highs
from tests.gurobi import needs_gurobi

gurobipy = pytest.importorskip("gurobipy")


@pytest.fixture
def server(monkeypatch):
    """A token server, which counts the environments and can be made to refuse them."""
    server = SimpleNamespace(opened=0, held=0, is_down=False)

    class Counted(gurobipy.Env):
        has_token = False

        def __init__(self, **options):
            if server.is_down:
                raise gurobipy.GurobiError(gurobipy.GRB.Error.NETWORK, "no answer from the token server")
            super().__init__(**options)
            server.opened += 1
            server.held += 1
            self.has_token = True

        def dispose(self):  # gurobipy 13.0.0 calls this again when it collects the object.
            server.held -= self.has_token
            self.has_token = False
            super().dispose()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    gurobi._size_limit.cache_clear()
    return server


def fail(engine, settings):
    raise atogym.SolverError("out of memory")


def first_action(policy):
    return policy.act(gymnasium.make("atogym/ATO-v0", instance="w-system").reset(seed=0)[0])


@needs_gurobi
def test_every_call_gives_the_licence_back(server):
    assert atogym.plan("w-system", "recourse").solver == "gurobi"
    assert server.opened and not server.held
    policy = atogym.policies.TwoStage("w-system")
    first_action(policy)
    assert not server.held
    atogym.evaluate("w-system", {"mine": policy}, episodes=2, bound=False)
    assert not server.held
    with pytest.raises(atogym.SolverError, match="time_limit"):
        atogym.plan("w-system", "dldr", "gurobi", time_limit=1e-9)
    assert not server.held


@needs_gurobi
def test_a_block_of_solves_shares_one_licence(server):
    with keeping_licence():
        assert not server.opened
        for seed in range(3):
            atogym.plan("w-system", "recourse", seed=seed)
    assert (server.opened, server.held) == (1, 0)


@pytest.mark.parametrize("solver", ["highs", "structured"])
def test_another_solver_takes_no_licence(server, solver):
    for model in ("recourse", "base-stock"):
        atogym.plan("w-system", model, solver)
    assert not server.opened


@needs_gurobi
def test_a_licence_that_comes_back_is_used_again(server):
    server.is_down = True
    assert atogym.plan("w-system", "recourse").solver == "highs"
    server.is_down = False
    assert atogym.plan("w-system", "recourse").solver == "gurobi"


@needs_gurobi
def test_a_policy_forgets_a_passing_failure(server):
    expected = first_action(atogym.policies.TwoStage("w-system", solver="gurobi"))
    policy = atogym.policies.TwoStage("w-system", solver="gurobi")
    server.is_down = True
    with pytest.raises(atogym.SolverError, match="token server"):
        first_action(policy)
    server.is_down = False
    assert np.array_equal(first_action(policy), expected)


@pytest.mark.parametrize(("plant", "expected"), [("w-system", "highs"), ("thesis-multistage", "structured")])
def test_with_a_full_licence_auto_falls_back_to_its_choice_without_gurobi(monkeypatch, plant, expected):
    monkeypatch.setattr(gurobi, "licence", lambda: (math.inf, ""))
    monkeypatch.setattr(gurobi.Gurobi, "solve", fail)
    plan = atogym.plan(plant, "recourse", scenarios=100)
    assert (plan.solver, plan.fallback) == (expected, "gurobi: out of memory")


def test_when_highs_fails_auto_tries_the_structured_solver(monkeypatch):
    expected = atogym.plan("w-system", "recourse", "highs").objective
    monkeypatch.setattr(gurobi, "licence", lambda: (0, "no licence"))
    monkeypatch.setattr(Highs, "solve", fail)
    plan = atogym.plan("w-system", "recourse")
    assert (plan.solver, plan.fallback) == ("structured", "highs: out of memory")
    assert plan.objective == pytest.approx(expected)
    with pytest.raises(atogym.SolverError, match=r"highs: out of memory.*structured: .*time limit"):
        atogym.plan("w-system", "ldr", scenarios=8, time_limit=1e-9)
    hurried = atogym.plan("w-system", "recourse", time_limit=1e-9)
    assert (hurried.solver, hurried.optimal) == ("first-order", False)


def test_a_floor_that_no_solver_reaches_is_bad_input():
    with pytest.raises(atogym.InputError, match="no plan reaches"):
        atogym.plan("w-system", "cvar", min_cvar=1e9)


def test_an_expired_free_licence_is_named_with_its_mend(monkeypatch):
    def expired(**options):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired 2025-11-24")

    monkeypatch.setattr(gurobipy, "Env", expired)
    gurobi._size_limit.cache_clear()
    assert atogym.plan("w-system", "recourse").solver == "highs"
    with pytest.raises(atogym.InputError, match=r"expired.*upgrade gurobipy"):
        atogym.plan("w-system", "recourse", "gurobi")
