"""The solvers written here and the assembly kernel, as ratios to HiGHS in the same run."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import gymnasium as gym
import highspy
import numpy as np
import pandas as pd

import atogym
from atogym.models import Plan
from atogym.solvers._external.highs import Highs
from benchmarks._common import publish

SMALL = atogym.load("thesis-multistage")
LARGE = atogym.load("thesis-two-stage")
WORK: list[tuple[str, atogym.Instance, str, dict[str, Any]]] = [
    ("recourse, 35 x 50, 500 scenarios", LARGE, "recourse", {"scenarios": 500}),
    ("ldr, the same", LARGE, "ldr", {"scenarios": 500}),
    ("dldr, the same", LARGE, "dldr", {"scenarios": 500}),
    ("tree [30, 10, 5], 10 x 30", SMALL.replace(horizon=3), "multistage", {"branching": [30, 10, 5]}),
    ("500 paths of five periods, 10 x 30", SMALL, "multi-period", {"scenarios": 500}),
    ("multistage dldr, 200 paths of five periods", SMALL, "dldr", {"scenarios": 200}),
    ("the bound, 256 scenarios a period", SMALL, "base-stock", {"scenarios": 256, "tune": False}),
]
AGREEMENT = {"structured": 1e-5, "first-order": 5e-4}  # Of the objectives with HiGHS', or the run fails.


def _median_of_three(solve: Callable[..., Plan], solver: str) -> Plan:
    return sorted((solve(solver=solver) for _ in range(3)), key=lambda plan: plan.seconds)[1]


def _model_rows(name: str, solve: Callable[..., Plan], ours: list[Plan]) -> list[dict[str, Any]]:
    """Against HiGHS' interior point, which beats its simplex on all these models."""
    with mock.patch("atogym.solvers._session.Highs", partial(Highs, method="ipm")):
        theirs = solve(solver="highs")
    rows = []
    for plan in ours:
        if (difference := abs(theirs.objective / plan.objective - 1)) > AGREEMENT[plan.solver]:
            raise SystemExit(f"{name}: the objectives differ by {difference:.1e}")
        row = {"work": name, "solver": plan.solver, "seconds": plan.seconds, "highs_seconds": theirs.seconds}
        rows.append(row | {"ratio": theirs.seconds / plan.seconds, "objective_difference": difference})
    return rows


def _environment_row(count: int = 1024, steps: int = 160) -> dict[str, Any]:
    """Whole steps, with their resets and demand draws, against HiGHS' assemblies alone."""
    env = gym.make_vec("atogym/ATO-v0", count, autoreset_mode="SameStep")
    level = (SMALL.mean_demand[0] + 0.3 * SMALL.demand_std[0]) @ SMALL.bom.T
    (obs, _) = env.reset(seed=0)
    stock = obs["inventory"]
    info = env.step(np.tile(level, (count, 1)))[4]
    stock = stock + info["production"]
    started = time.perf_counter()
    for _ in range(steps):
        obs = env.step((level - obs["inventory"]).clip(0))[0]
    ours = (time.perf_counter() - started) / steps

    highs = highspy.Highs()
    (components, products) = SMALL.bom.shape
    highs.setOptionValue("output_flag", False)
    highs.addVars(products, np.zeros(products), info["demand"][0])
    columns = np.arange(products, dtype=np.int32)
    highs.changeColsCost(products, columns, -SMALL.price[0])
    for row, amount in zip(SMALL.bom, stock[0], strict=True):
        highs.addRow(-np.inf, amount, np.count_nonzero(row), columns[row > 0], row[row > 0])
    assert components == highs.getNumRow() and (stock == stock[0]).all()  # So only the demand changes.
    revenue = []
    started = time.perf_counter()
    for demand in info["demand"]:
        highs.changeColsBounds(products, columns, 0 * demand, demand)
        highs.run()
        revenue.append(-highs.getObjectiveValue())
    theirs = time.perf_counter() - started
    row = {"work": "a step of 1,024 environments, 10 x 30", "solver": "", "seconds": ours, "highs_seconds": theirs}
    difference = np.abs(revenue / info["revenue"] - 1).max()
    return row | {"ratio": theirs / ours, "objective_difference": difference}


def main() -> None:
    rows = [sorted((_environment_row() for _ in range(5)), key=lambda row: row["ratio"])[2]]
    measured = []
    for name, plant, model, options in WORK:
        solve = partial(atogym.plan, plant, model, **options)
        solvers = ["structured"] if "ldr" in model else AGREEMENT
        measured.append((name, solve, [_median_of_three(solve, solver) for solver in solvers]))
    print("Now HiGHS, which uses one core.", flush=True)
    publish("speed", pd.DataFrame([*rows, *(row for each in measured for row in _model_rows(*each))]))


if __name__ == "__main__":
    main()
