"""A step of 1,024 environments, as a ratio to HiGHS' warm assemblies in the same run. Five runs, by their ratio."""

import time
from typing import Any

import gymnasium as gym
import highspy
import numpy as np
import pandas as pd

import atogym
from benchmarks._common import publish

PLANT = atogym.load("thesis-multistage")


def _one_run(count: int = 1024, steps: int = 160) -> dict[str, Any]:
    """Whole steps, with their resets and demand draws, against HiGHS' assemblies alone."""
    env = gym.make_vec("atogym/ATO-v0", count, autoreset_mode="SameStep")
    level = (PLANT.mean_demand[0] + 0.3 * PLANT.demand_std[0]) @ PLANT.bom.T
    obs, _ = env.reset(seed=0)
    stock = obs["inventory"]
    info = env.step(np.tile(level, (count, 1)))[4]
    stock = stock + info["production"]
    started = time.perf_counter()
    for _ in range(steps):
        obs = env.step((level - obs["inventory"]).clip(0))[0]
    ours = (time.perf_counter() - started) / steps

    highs = highspy.Highs()
    components, products = PLANT.bom.shape
    highs.setOptionValue("output_flag", False)
    highs.addVars(products, np.zeros(products), info["demand"][0])
    columns = np.arange(products, dtype=np.int32)
    highs.changeColsCost(products, columns, -PLANT.price[0])
    for row, amount in zip(PLANT.bom, stock[0], strict=True):
        highs.addRow(-np.inf, amount, np.count_nonzero(row), columns[row > 0], row[row > 0])
    assert components == highs.getNumRow() and (stock == stock[0]).all()  # So only the demand changes.
    revenue = []
    started = time.perf_counter()
    for demand in info["demand"]:
        highs.changeColsBounds(products, columns, 0 * demand, demand)
        highs.run()
        revenue.append(-highs.getObjectiveValue())
    theirs = time.perf_counter() - started
    row = {"seconds": ours, "highs_seconds": theirs}
    difference = np.abs(revenue / info["revenue"] - 1).max()
    return row | {"ratio": theirs / ours, "objective_difference": difference}


def main() -> None:
    publish("vector-step", pd.DataFrame([_one_run() for _ in range(5)]).sort_values("ratio"))


if __name__ == "__main__":
    main()
