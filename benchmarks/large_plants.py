"""Whole commands on large plants, and their LP against HiGHS in the same run.

    python -m benchmarks.large_plants --data FOLDER

The folder holds large/chain-38.json, large/chain-34-lead.json, retail/ and appliances/, which are not distributed.
"""

import json
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import highspy
import pandas as pd

import atogym
from atogym.solvers._external.highs import Highs
from benchmarks._common import arguments, publish, run_python

PLANTS = ("large/chain-38.json", "large/chain-34-lead.json", "retail")
CUT_OFF = {"ipm": 300, "pdlp": 60}  # Seconds.
GAP = 5e-4  # The first-order solver's own, which HiGHS' PDLP is given too.


class _Tolerant(highspy.Highs):
    def __init__(self) -> None:
        super().__init__()
        self.setOptionValue("kkt_tolerance", GAP)


def _commands(path: Path) -> dict[str, Any]:
    plan = run_python("-m", "atogym", "plan", str(path))
    bench = run_python(
        "-m", "atogym", "bench", str(path), "--policy", "base-stock", "--policy", "safety-stock", "--json"
    )
    base, safety = (row["percent_of_bound"] for row in json.loads(bench.output)["summary"])
    ours = atogym.plan(path, solver="first-order", tune=False)
    row = {"plant": path.stem, "plan_seconds": plan.seconds, "plan_mb": plan.peak_mb, "bench_seconds": bench.seconds}
    return row | {"base_stock": base, "safety_stock": safety, "lp_seconds": ours.seconds, "gap": ours.gap}


def _highs_seconds(path: Path, method: str) -> float:
    """The cut-off, where HiGHS has not finished by then."""
    with (
        mock.patch("atogym.solvers._session.Highs", partial(Highs, method=method)),
        mock.patch("highspy.Highs", _Tolerant if method == "pdlp" else highspy.Highs),
    ):
        try:
            return min(
                atogym.plan(path, solver="highs", tune=False, time_limit=CUT_OFF[method]).seconds, CUT_OFF[method]
            )
        except atogym.SolverError:
            return CUT_OFF[method]


def _accuracy(name: str, plant: atogym.Instance) -> dict[str, Any]:
    """Against the structured solver, on the same samples. The levels are not tuned, which would hide a difference."""
    solvers = ("first-order", "structured")
    ours, exact = (atogym.upper_bound(plant, solver=each, scenarios=32, precision=1).value for each in solvers)
    specs = [f"base-stock:tune=false,scenarios=64,solver={each}" for each in solvers]
    profits = atogym.evaluate(plant, specs, 1000, bound=False).summary["mean_profit"]
    return {
        "plant": name,
        "bound_percent": 100 * (ours / exact - 1),
        "levels_percent": 100 * (profits[0] / profits[1] - 1),
    }


def main() -> None:
    data = arguments(__doc__, data="The folder of plants.").data
    run_python("-m", "atogym", "plan", "lead-times", "--solver", "first-order")  # Compiles the kernels.
    table = pd.DataFrame([_commands(data / path) for path in PLANTS])
    publish("large-plants", table)

    plants = {name: atogym.load(name) for name in ("thesis-multistage", "seasonal", "lead-times", "backorders")}
    plants["appliances"] = atogym.load(data / "appliances/appliances.json")
    plants["130 x 118"] = atogym.generate({"n_items": 130, "n_components": 118, "perc_inventory": 0.05}, horizon=4)
    publish("first-order-accuracy", pd.DataFrame([_accuracy(*entry) for entry in plants.items()]))

    for method in ("pdlp", "ipm"):  # HiGHS uses one core.
        table[f"{method}_seconds"] = [_highs_seconds(data / path, method) for path in PLANTS]
        table[f"{method}_ratio"] = table[f"{method}_seconds"] / table["lp_seconds"]
        publish("large-plants", table)


if __name__ == "__main__":
    main()
