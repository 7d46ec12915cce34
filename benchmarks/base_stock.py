"""Base stock against the bound and against the other policies, and what the default sample sizes cost."""

import numpy as np
import pandas as pd

import atogym
from atogym.runner._statistics.intervals import paired_share
from benchmarks._common import arguments, publish, study

_SHARE = ["percent_of_bound", "percent_low", "percent_high"]
_GRID = ["demand", "perc_low_margin_item", "n_common_components", "n_specific_components"]


def _sample_sizes(jobs: int) -> pd.DataFrame:
    profits = study("sample-sizes", jobs)[1].pivot(index="episode", columns="policy", values="profit")
    rows = []
    for larger in (name for name in profits if ":" in name):
        share = paired_share(profits[larger.partition(":")[0]].to_numpy(), profits[larger].to_numpy())
        rows.append((larger, share.value, *share.interval))
    return pd.DataFrame(rows, columns=["against", "default_percent", "low", "high"])


def main() -> None:
    given = arguments(
        __doc__,
        appliances="the appliances plant",
        families="the seasonal families plant",
        paths="its paths: a CSV file of episode, period and one column a product",
    )
    publish("base-stock-cases", study("base-stock-cases", given.jobs)[0][["plant", "policy", *_SHARE]])
    publish("base-stock-grid", study("base-stock-grid", given.jobs)[0][[*_GRID, *_SHARE]])
    columns = ["plant", "tightness", "policy", "mean_profit", *_SHARE, "gap_to_best", "gap_low", "within_noise"]
    publish("seasonal", study("seasonal", given.jobs)[0][columns])
    publish("sample-sizes", _sample_sizes(given.jobs))
    specs = ["base-stock", "base-stock:tune=false"]
    if given.appliances:
        publish("appliances", atogym.evaluate(given.appliances, specs, 10_000).summary[["policy", *_SHARE]])
    if given.families and given.paths:
        plant = atogym.load(given.families)
        paths = np.loadtxt(given.paths, delimiter=",", skiprows=1)[:, 2:].reshape(-1, *plant.mean_demand.shape)
        summary = atogym.evaluate(plant, [*specs, "perfect-information"], demand=paths).summary
        publish("families", summary[["policy", "mean_profit"]].round().astype({"mean_profit": int}))


if __name__ == "__main__":
    main()
