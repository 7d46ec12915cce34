"""The suites' optima, against a dynamic program that shares no code with the simulator."""

import numpy as np
import pytest

import atogym
from atogym.studies._tasks import tasks_of
from benchmarks._dynamic_program import DynamicProgram, Optimal

# The most stock, the largest order and the least stock that the program considers.
RANGES = {
    "classic/poisson-p4-L1": ([20], [10]),
    "classic/small-ato-1": ([8, 6], [5, 3]),
    "classic/small-ato-4": ([10, 3, 3], [4, 2, 2]),
    "classic/setup-1": ([50], [70], -30),
    "classic/setup-7": ([40], [18]),
    "classic/dual-3": ([10, 0], [4, 6], -6),
    "classic/unreliable-1": ([30], [110], -90),
    "classic/unreliable-3": ([45], [24], -45),
    "ato/small-levels": ([17, 11, 6], [17, 9, 6]),
    "ato/small-sources": ([12, 0, 4], [5, 4, 4]),
}


def program_of(address):
    (task,) = tasks_of(address)
    return task, DynamicProgram(task.instance(), *RANGES[address])


@pytest.mark.parametrize("address", [address for address in RANGES if address.startswith("classic")])
def test_value_iteration_finds_the_optimum(address):
    task, program = program_of(address)
    assert -program.long_run_mean() == pytest.approx(task.best_known, rel=2e-4)


@pytest.mark.parametrize("address", ["classic/poisson-p4-L1", "classic/dual-3"])
def test_no_policy_that_counts_its_steps_gains_by_it(address):
    """This is the least score of any policy that knows the period, and the weight of each."""
    task, program = program_of(address)
    least = -program.best_total([*np.zeros(task.scored[0]), *task.weights])
    assert least == pytest.approx(-program.long_run_mean(), rel=2e-4)


@pytest.mark.parametrize("address", ["ato/small-levels", "ato/small-sources"])
def test_a_small_task_s_optimum_is_what_its_optimal_policy_earns(address):
    task, program = program_of(address)
    policy = Optimal(program)
    assert policy.expected_profit == pytest.approx(task.best_known, abs=1e-3)
    profits = atogym.evaluate(address, {"optimal": policy}, 10_000, bound=False).episodes["profit"]
    assert profits.mean() == pytest.approx(task.best_known, abs=3 * profits.sem())
