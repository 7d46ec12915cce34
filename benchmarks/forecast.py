"""Score the forecast that tables give by default on real series, from rolling origins.

    python -m benchmarks.forecast --series FOLDER

The folder holds carparts.csv, hospital.csv and jewelry.csv, from the R package expsmooth, with one column a series.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from atogym.instance import read
from benchmarks._common import arguments, publish

Array = NDArray[Any]

SERIES = {"carparts": (3, 12), "hospital": (3, 12), "jewelry": (4, 52)}  # The periods ahead, and the season's length.
LEVELS = np.array([0.5, 0.9, 0.95, 0.99])
ORIGINS = 5
SAMPLE = 300  # Series of each file.
PATHS = 512
SPIKE = 10  # Times the series' mean, in one of the last three periods before the origin.


def quantiles(history: pd.DataFrame, ahead: int, settings: dict[str, Any]) -> Array:
    """(levels, J): of the demand over the next periods, for products whose one part takes that long to come."""
    names = history.columns
    tables = {
        "components": pd.DataFrame({"name": names, "cost": 1, "lead_time": ahead - 1}),
        "products": pd.DataFrame({"name": names, "price": 2}),
        "bom": pd.DataFrame({"product": names, "component": names, "quantity": 1}),
        "demand": history.copy().reset_index(),
        "settings": pd.DataFrame((settings | {"horizon": ahead}).items(), columns=["key", "value"]),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        instance = read(folder).instance
    return np.quantile(instance.sample_demand(PATHS).sum(axis=1), LEVELS, axis=0)


def loss(series: pd.DataFrame, ahead: int, settings: dict[str, Any], is_spiked: bool) -> float:
    """The mean pinball loss for each period, over the mean error of repeating the last period."""
    rng = np.random.default_rng(0)
    losses = []
    for origin in range(len(series) - ORIGINS * ahead, len(series), ahead):
        history = series.iloc[:origin].astype(float)
        scale = history.diff().abs().mean().to_numpy()
        if is_spiked:
            is_hit = np.arange(origin)[:, None] == origin - rng.integers(1, 4, history.shape[1])
            history = history + SPIKE * history.mean().to_numpy() * is_hit
        error = series.iloc[origin : origin + ahead].sum().to_numpy() - quantiles(history, ahead, settings)
        pinball = np.maximum(LEVELS[:, None] * error, (LEVELS[:, None] - 1) * error).mean(axis=0)
        losses.append(np.mean(pinball[scale > 0] / (ahead * scale[scale > 0])))
    return float(np.mean(losses))


def scores(folder: Path) -> pd.DataFrame:
    rows = []
    for name, (ahead, season_length) in SERIES.items():
        series = pd.read_csv(folder / f"{name}.csv", index_col="date")
        series = series.sample(min(SAMPLE, series.shape[1]), axis=1, random_state=0)
        told = {"season_length": season_length, "peaks": "keep"}
        cases: dict[str, tuple[dict[str, Any], bool]] = {
            "default": ({}, False),
            "season_given": (told, False),
            "no_season": (told | {"season_length": 1}, False),
            "spiked_default": ({}, True),
            "spiked_peaks_kept": (told, True),
        }
        rows.append({"series": name} | {case: loss(series, ahead, *how) for case, how in cases.items()})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    folder = arguments(__doc__, series="The folder of series.").series
    if folder is None:
        raise SystemExit("Give the folder of series, as --series FOLDER.")
    publish("forecast", scores(folder))
