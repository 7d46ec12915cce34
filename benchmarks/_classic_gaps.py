"""How far base stock and `gradient` are above the optimal cost, on the files of classic/."""

import pandas as pd

from atogym.policies import BaseStock, Gradient
from benchmarks import _classic
from benchmarks._common import HERE, publish
from benchmarks._stored_rows import Row, stored_row

_POLICIES = {"base-stock": BaseStock, "gradient": Gradient}
_EVERY = {"base-stock": 1, "gradient": 3}  # Training is slow, so `gradient` plays rows 0, 3, 6 and so on.


def read(test_bed: str) -> pd.DataFrame:
    return pd.read_csv(HERE / "classic" / f"{test_bed}.csv")


def gap(test_bed: str, number: int, policy: str) -> Row:
    """In percent of the optimum. `stderr` is 0 where the cost is exact."""
    row = read(test_bed).iloc[number]
    plant = getattr(_classic, test_bed.replace("-", "_"))(row)
    cost = _classic.long_run_cost(plant, _POLICIES[policy](plant, solver="highs").decide_from)
    found = {"cost": cost.mean, "gap": 100 * (cost.mean / row.optimum - 1), "stderr": 100 * cost.stderr / row.optimum}
    return {"row": number, "policy": policy, "optimum": row.optimum} | found


def publish_gaps(test_bed: str, *policies: str) -> None:
    """Write results/TEST_BED.csv, and print each policy's mean and worst gap, and those of each row's best."""
    table = pd.DataFrame(
        stored_row(f"{test_bed}-{number}-{policy}", gap, test_bed, number, policy)
        for policy in policies
        for number in range(0, len(read(test_bed)), _EVERY[policy])
    )
    publish(test_bed, table)
    gaps = table.pivot(index="row", columns="policy", values="gap")
    print(gaps.assign(best=gaps.min(axis=1)).agg(["count", "mean", "max"]).round(2), flush=True)
