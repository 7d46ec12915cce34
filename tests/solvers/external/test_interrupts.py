"""Ctrl-C and forks."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

import atogym
from atogym.solvers import assemble
from atogym.solvers._external import gurobi, highs
from atogym.solvers._external.interrupts import run_interruptibly
from atogym.solvers._interior_point import multifrontal
from tests.gurobi import needs_gurobi

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and fork")


@pytest.fixture
def press_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def solves(monkeypatch, press_ctrl_c):
    """Press Ctrl-C as each solve begins. For each solve, an event that is set when it ends."""
    gurobi.licence()
    ends = []

    def interrupted(work, *others):
        def press_and_work():
            press_ctrl_c()
            work()
            ends[-1].set()

        ends.append(threading.Event())
        run_interruptibly(press_and_work, *others)

    for module in (gurobi, highs):
        monkeypatch.setattr(module, "run_interruptibly", interrupted)
    return ends


@pytest.mark.parametrize(
    ("solver", "integer", "model", "scenarios"),
    [
        pytest.param("auto", True, "recourse", 40, marks=needs_gurobi),
        pytest.param("auto", False, "recourse", 2, marks=needs_gurobi),  # Ends before it can be stopped.
        ("highs", True, "recourse", 40),
        ("highs", False, "multi-period", 25),
        ("highs", False, "multi-period", 60),
    ],
)
def test_ctrl_c_stops_the_solver_and_starts_no_other(solves, solver, integer, model, scenarios):
    plant = atogym.load("thesis-multistage").replace(integer=integer)
    with pytest.raises(KeyboardInterrupt):
        atogym.plan(plant, model, solver, scenarios=scenarios, gap=0)
    assert len(solves) == 1
    assert solves[0].wait(60)


def test_ctrl_c_ends_a_long_factorisation_early(monkeypatch, press_ctrl_c):
    factor, untouched = multifrontal.TreeFactor._factor, []

    def interrupted(self, weights, stop):
        self._panels[:] = np.nan
        press_ctrl_c()
        while not stop[0]:
            time.sleep(0.001)
        factor(self, weights, stop)
        untouched.append(np.isnan(self._panels).all())

    monkeypatch.setattr(multifrontal, "_LONG_WORK", 0)
    monkeypatch.setattr(multifrontal.TreeFactor, "_factor", interrupted)
    with pytest.raises(KeyboardInterrupt):
        atogym.plan("thesis-multistage", "multistage", "structured")
    assert untouched == [True]


def integer_assembly():
    return assemble(np.array([[2.0, 3.0]]), np.array([[3.0, 4.0]]), np.array([[7.0]]), np.full((1, 2), 9.0), True)[0]


def test_ctrl_c_stops_an_integer_assembly(solves):
    with pytest.raises(KeyboardInterrupt):
        integer_assembly()


def test_work_that_ignores_ctrl_c_is_left_behind(press_ctrl_c):
    release = threading.Event()
    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(lambda: (press_ctrl_c(), release.wait()), lambda: None, patience=0.01)
    release.set()


def test_an_error_in_the_work_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_interruptibly(lambda: 1 / 0, lambda: None)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_highs_runs_beside_a_users_pool_of_threads_and_after_a_fork():
    def solve_in_both():
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.maximize(own.addVariable(0, 1))
        with multiprocessing.get_context("fork").Pool(1) as pool:
            return integer_assembly().tolist(), pool.apply_async(integer_assembly).get(60).tolist()

    integer_assembly()
    with ThreadPoolExecutor(1) as thread:  # Keeps that pool away from the other tests.
        assert thread.submit(solve_in_both).result() == ([[2, 1]], [[2, 1]])
