"""Backtest a service level of 95% on demand that it has not seen, beside `mrp` at the same fill rate.

    python -m benchmarks.service_level [--series FOLDER] [--retail FOLDER]

Each period forecasts from the history so far and plans afresh, over the horizon that tables get by default. The series
are CSV files with one column an item, and the retail folder holds the tables of the UCI Online Retail data.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

import atogym
from atogym.demand import Forecast, fit_forecast
from atogym.policies import MRP, ServiceLevel
from atogym.simulation import Episodes, Scenario, State
from benchmarks._common import arguments, publish
from benchmarks._stored_rows import stored_row

Array = NDArray[Any]

TARGET = 0.95
DEVIATIONS = (-1.0, -0.5, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.5, 7.0)
PRESETS = ("lead-times", "backorders", "multi-level", "lot-sizing", "unreliable")
HISTORY = 52
REPLAYED = 104
SEASONS = {"hospital": 12, "carparts": 1, "jewelry": 52}
SERIES_PERIODS = 18
ITEMS = 300  # Of each real catalogue, evenly spaced.
PERIODS_AFTER_ARRIVAL = 4


def backtest(plant: atogym.Instance, demand: Array, replayed: int, season_length: int = 1) -> dict[str, float]:
    """Replay the last rows of `demand` (periods, J). The periods before any order can arrive are not counted."""
    lead_time = int(plant.cumulative_lead_time.max())
    horizon = lead_time + PERIODS_AFTER_ARRIVAL
    played = plant.replace(horizon=replayed + horizon)
    path = np.vstack([demand[-replayed:], np.zeros((horizon, demand.shape[1]))])
    one = Scenario.seeded(played, path[None], 0)
    episodes = Episodes(played, one[np.zeros(1 + len(DEVIATIONS), int)])
    slowest_part = (plant.sparse_bom.sign().T * plant.cumulative_lead_time).max(axis=1).toarray().ravel()
    outcomes = []
    for period in range(replayed):
        history = demand[: len(demand) - replayed + period]
        forecast = fit_forecast(history, horizon, season_length=season_length, lead_time=slowest_part)
        orders = []
        for row, k in enumerate((None, *DEVIATIONS)):
            state = episodes.state[[row]]
            now = plant.replace(
                demand=forecast,
                horizon=horizon,
                initial_inventory=state.inventory[0],
                on_order=state.on_order[0] if state.on_order.size else None,
                initial_backlog=state.backlog[0],
            )
            policy = ServiceLevel(now, level=TARGET) if k is None else MRP(now, k=k)
            orders.append(policy.decide_from(State.initial(now))[0])
        outcomes.append(episodes.step(np.array(orders)))

    counted = outcomes[lead_time:]
    on_time = np.sum([step.on_time for step in counted], axis=(0, 2))
    fill_rate = on_time / np.sum([step.demand for step in counted], axis=(0, 2))
    stock = np.mean([step.state.inventory @ plant.cumulative_cost[0] for step in counted], axis=0)
    rising = np.maximum.accumulate(fill_rate[1:])
    return {
        "fill_rate": fill_rate[0],
        "stock": stock[0],
        "mrp_k": np.interp(fill_rate[0], rising, DEVIATIONS, np.nan, np.nan),
        "mrp_stock": np.interp(fill_rate[0], rising, stock[1:], np.nan, np.nan),
        "mrp_best_fill_rate": rising[-1],
    }


def on_preset(name: str) -> dict[str, float]:
    plant = atogym.load(name)
    demand = plant.sampler.paths(plant.sampler.start, HISTORY + REPLAYED, 1, np.random.default_rng(0))[0]
    return backtest(plant, demand, REPLAYED)


def on_catalogue(demand: Array, season_length: int) -> dict[str, float]:
    """Each item is its own component, which costs 1 and takes one period to arrive."""
    demand = demand[:, np.linspace(0, demand.shape[1] - 1, min(ITEMS, demand.shape[1])).astype(int)]
    count = demand.shape[1]
    plant = atogym.Instance(
        bom=sparse.eye_array(count), cost=1, price=2, lead_time=1, horizon=2, demand=Forecast(np.ones((1, count)))
    )
    return backtest(plant, demand, SERIES_PERIODS, season_length)


def read_series(path: Path) -> Array:
    return pd.read_csv(path, index_col=0).to_numpy(float)


if __name__ == "__main__":
    given = arguments(__doc__, series="The folder of series.", retail="The folder of tables.")
    rows = {name: stored_row(f"service-level-{name}", on_preset, name) for name in PRESETS}
    for name, season in SEASONS.items() if given.series else ():
        series = read_series(given.series / f"{name}.csv")
        rows[name] = stored_row(f"service-level-{name}", on_catalogue, series, season)
    if given.retail:
        process = atogym.load(given.retail).demand
        assert isinstance(process, Forecast)
        rows["retail"] = stored_row("service-level-retail", on_catalogue, process.values, 1)
    publish("service-level", pd.DataFrame(rows).T.rename_axis("demand").reset_index())
