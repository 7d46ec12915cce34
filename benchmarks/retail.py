"""Replay the last weeks of a real order history, forecasting and planning afresh in each.

    python -m benchmarks.retail --retail FOLDER

The folder holds the tables of the UCI Online Retail data, by week, with each item as its own component.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

import atogym
from atogym.demand import Forecast, History
from atogym.instance import holdout, refitted
from atogym.policies import BatchPolicy, Refitting
from atogym.simulation import Episodes, State
from benchmarks._common import arguments, publish

Array = NDArray[Any]

WEEKS = 12
CLOSING_VALUE = 0.8  # Of the cost.
# The rules of thumb get the best of these settings in hindsight, which the planner does not.
WINDOW = 8
DEVIATIONS = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
HALF_LIVES = (2, 4, 8)
LEVELS = (0.9, 0.95, 0.98)


class OrderUpTo(BatchPolicy):
    """Orders up to a level that `rule` takes from all the demand so far, (weeks, J)."""

    def __init__(self, instance: atogym.Instance, history: Array, rule: Callable[[Array], Array]) -> None:
        super().__init__(instance)
        self.history = history
        self.rule = rule

    def decide_from(self, state: State) -> Array:
        levels = np.array([self.rule(np.vstack([self.history, past])) for past in state.past])
        return (self.instance.parts_of(levels) - state.inventory).clip(0)


def moving_average(k: float) -> Callable[[Array], Array]:
    return lambda demand: demand[-WINDOW:].mean(axis=0) + k * demand[-WINDOW:].std(axis=0)


def gamma_quantile(half_life: float, level: float) -> Callable[[Array], Array]:
    def rule(demand: Array) -> Array:
        weights = 0.5 ** (np.arange(len(demand))[::-1] / half_life)
        mean = np.average(demand, axis=0, weights=weights).clip(1e-9)
        variance = np.average((demand - mean) ** 2, axis=0, weights=weights).clip(1e-12)
        return special.gammaincinv(mean**2 / variance, level) * variance / mean

    return rule


def replay(plant: atogym.Instance, policy: BatchPolicy, demand: Array) -> dict[str, float]:
    """Profit, the fill rate in units, and the stock at the ends of the weeks, at cost."""
    episodes = Episodes(plant, demand)
    outcomes = []
    while not episodes.ended:
        outcomes.append(episodes.step(policy.decide_from(episodes.state)))
    stock = [float(outcome.state.inventory[0] @ plant.cost[0]) for outcome in outcomes]
    return {
        "profit": sum(float(outcome.reward[0]) for outcome in outcomes),
        "fill_rate": sum(float(outcome.sales.sum()) for outcome in outcomes) / demand.sum(),
        "mean_stock": float(np.mean(stock)),
        "closing_stock": stock[-1],
    }


def coverage(plant: atogym.Instance, demand: Array) -> dict[str, float]:
    """How often a week's demand lay below, within and above the 90% range, for items with a forecast above zero."""
    below = []
    above = []
    for week, actual in enumerate(demand[0]):
        rest = refitted(plant, demand[0, :week])
        low, high = (rest.sampler.quantile(rest.sampler.start, level) for level in (0.05, 0.95))
        live = rest.mean_demand[0] > 0
        below += list((actual < low)[live])
        above += list((actual > high)[live])
    under = float(np.mean(below))
    over = float(np.mean(above))
    return {"below_range": under, "within_range": 1 - under - over, "above_range": over}


def backtest(source: atogym.Instance, policy: str = "base-stock") -> pd.DataFrame:
    """One row a method."""
    assert isinstance(source.demand, Forecast)
    plant, demand = holdout(source.replace(initial_inventory=0, salvage_value=CLOSING_VALUE * source.cost[0]), WEEKS)
    history = source.demand.values[:-WEEKS]
    rows: list[dict[str, Any]] = []
    for method, rules in {
        "moving average": {f"k={k}": moving_average(k) for k in DEVIATIONS},
        "gamma quantile": {f"half-life={h}, level={q}": gamma_quantile(h, q) for h in HALF_LIVES for q in LEVELS},
    }.items():
        tried = {setting: replay(plant, OrderUpTo(plant, history, rule), demand) for setting, rule in rules.items()}
        best = max(tried, key=lambda setting: tried[setting]["profit"])
        rows.append({"method": method, "setting": best, **tried[best]})
    for method, fitted in (("history", plant.replace(demand=History(history))), ("forecast", plant)):
        played = replay(fitted, Refitting(fitted, policy), demand)
        rows.append({"method": method, "setting": policy, **played, **coverage(fitted, demand)})
    return pd.DataFrame(rows)


def plan_seconds(folder: Path) -> float:
    """The whole command, from the tables to the order list, once compiled code is cached."""
    command = [sys.executable, "-m", "atogym", "plan", str(folder)]
    subprocess.run(command, check=True, capture_output=True)
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    folder = arguments(__doc__, retail="The folder of tables.").retail
    if folder is None:
        raise SystemExit("Give the folder of tables, as --retail FOLDER.")
    table = backtest(atogym.load(folder))
    table.loc[table["method"] == "forecast", "plan_seconds"] = plan_seconds(folder)
    publish("retail", table)
