"""The structured solver and the assembly kernel, as ratios to HiGHS in the same run. It needs an idle machine."""

import sys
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
from atogym.solvers._highs import Highs
from benchmarks._common import HERE, publish

SMALL, LARGE = atogym.load("thesis-multistage"), atogym.load("thesis-two-stage")
WORK: list[tuple[str, int, atogym.Instance, str, dict[str, Any]]] = [
    ("recourse, 35 x 50, 500 scenarios", 20, LARGE, "recourse", {"scenarios": 500}),
    ("ldr, the same", 30, LARGE, "ldr", {"scenarios": 500}),
    ("dldr, the same", 30, LARGE, "dldr", {"scenarios": 500}),
    ("tree [30, 10, 5], 10 x 30", 12, SMALL.replace(horizon=3), "multistage", {"branching": [30, 10, 5]}),
    ("500 paths of five periods, 10 x 30", 12, SMALL, "multi-period", {"scenarios": 500}),
    ("multistage dldr, 200 paths of five periods", 25, SMALL, "dldr", {"scenarios": 200}),
    ("the bound, 256 scenarios a period", 10, SMALL, "base-stock", {"scenarios": 256, "tune": False}),
]


def _by_highs(solve: Callable[..., Plan], method: str, limit: float) -> Plan | None:
    with mock.patch("atogym.solvers._session.Highs", partial(Highs, method=method)):
        try:
            return solve(solver="highs", time_limit=limit)
        except atogym.SolverError:
            return None


def _model_row(name: str, floor: int, solve: Callable[..., Plan]) -> dict[str, Any]:
    """HiGHS gets 1.5 times the floor, or 100 s; past that, the ratio is a lower bound."""
    ours = sorted((solve(solver="structured") for _ in range(3)), key=lambda plan: plan.seconds)[1]
    limit, best, method = max(1.5 * floor * ours.seconds, 100), None, "neither"
    for candidate in ("ipm", "simplex"):
        if (theirs := _by_highs(solve, candidate, limit)) and theirs.seconds < limit:
            best, limit, method = theirs, theirs.seconds, candidate
    difference = abs(best.objective / ours.objective - 1) if best else np.nan
    if difference > 1e-5:
        raise SystemExit(f"{name}: the objectives differ by {difference:.1e}")
    row = {"work": name, "seconds": ours.seconds, "highs_seconds": limit, "highs_method": method}
    return row | {"ratio": limit / ours.seconds, "floor": floor, "objective_difference": difference}


def _environment_row(count: int = 1024, steps: int = 160) -> dict[str, Any]:
    """Whole steps, with their resets and demand draws, against HiGHS' assemblies alone."""
    env = gym.make_vec("atogym/ATO-v0", count, autoreset_mode="SameStep")
    level, (obs, _) = (SMALL.mean_demand[0] + 0.3 * SMALL.demand_std[0]) @ SMALL.bom.T, env.reset(seed=0)
    stock = obs["inventory"]
    info = env.step(np.tile(level, (count, 1)))[4]
    stock, started = stock + info["production"], time.perf_counter()
    for _ in range(steps):
        obs = env.step((level - obs["inventory"]).clip(0))[0]
    ours = (time.perf_counter() - started) / steps

    highs, (components, products) = highspy.Highs(), SMALL.bom.shape
    highs.setOptionValue("output_flag", False)
    highs.addVars(products, np.zeros(products), info["demand"][0])
    columns = np.arange(products, dtype=np.int32)
    highs.changeColsCost(products, columns, -SMALL.price[0])
    for row, amount in zip(SMALL.bom, stock[0], strict=True):
        highs.addRow(-np.inf, amount, np.count_nonzero(row), columns[row > 0], row[row > 0])
    assert components == highs.getNumRow() and (stock == stock[0]).all()  # So only the demand changes.
    revenue, started = [], time.perf_counter()
    for demand in info["demand"]:
        highs.changeColsBounds(products, columns, 0 * demand, demand)
        highs.run()
        revenue.append(-highs.getObjectiveValue())
    theirs = time.perf_counter() - started
    row = {"work": "a step of 1,024 environments, 10 x 30", "seconds": ours, "highs_seconds": theirs}
    difference = np.abs(revenue / info["revenue"] - 1).max()
    return row | {"highs_method": "simplex", "ratio": theirs / ours, "floor": 15, "objective_difference": difference}


def main() -> None:
    """Row numbers as arguments measure just those rows again."""
    measures: list[Callable[[], dict[str, Any]]] = [_environment_row]
    for name, floor, plant, model, options in WORK:
        measures.append(partial(_model_row, name, floor, partial(atogym.plan, plant, model, **options)))
    chosen = [int(number) for number in sys.argv[1:]]
    rows = dict(enumerate(pd.read_csv(HERE / "results" / "speed.csv").to_dict("records"))) if chosen else {}
    for number in chosen or range(len(measures)):
        rows[number] = measures[number]()
    publish("speed", pd.DataFrame(rows.values()))


if __name__ == "__main__":
    main()
