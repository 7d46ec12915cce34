"""Base stock, the gradient policy, the re-solving policies and the bound, on plants with lead times.

python -m benchmarks.lead_times [--appliances FILE]
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import atogym
from atogym.learning import train
from atogym.policies import BaseStock, Gradient
from benchmarks._common import HERE, arguments, publish

CASES = ["lead-equal-lost", "lead-equal-backorders", "lead-mixed-lost", "lead-mixed-backorders"]
# With their episodes. The best of them gets more, to tell it from the gradient policy.
RESOLVING = {
    "continuation-value:rationing=true": 400,
    "multi-period:rationing=true": 40,
    "multistage:rationing=true": 40,
    "dldr": 40,
}
SEED = 2027  # No setting was chosen on these episodes.
MANY_EPISODES = 4000  # For the policies that solve nothing as they play.
TREE_BRANCHING = 6


def compare(name: str, plant: atogym.Instance, resolving: dict[str, int]) -> tuple[list[dict[str, Any]], ...]:
    """Each quick policy's profit, as a share of the bound; and each policy's paired lead over the two best."""
    bound = atogym.upper_bound(plant, SEED, solver="structured" if resolving else "first-order")
    leaders = {"base-stock": BaseStock(plant), "gradient": Gradient(plant)}
    quick = {**leaders, "base-stock:balance=false": "base-stock:balance=false", "safety-stock": "safety-stock"}
    many = atogym.evaluate(plant, quick, MANY_EPISODES, SEED, bound=bound, errors="raise")
    profits = [
        {
            "plant": name,
            "policy": row.policy,
            "profit": row.percent_of_bound / 100 * bound.value,  # With control variates, unlike the plain mean.
            "percent_of_bound": row.percent_of_bound,
            "percent_plus_minus": (row.percent_high - row.percent_low) / 2,
            "bound": bound.value,
            "bound_stderr": bound.stderr,
        }
        for row in many.summary.itertuples()
    ]
    pairs = [(many, "gradient", "base-stock")]
    for spec, episodes in resolving.items():
        policy = spec.partition(":")[0]
        few = atogym.evaluate(plant, leaders | {policy: spec}, episodes, SEED, bound=False, errors="raise")
        pairs += [(few, policy, leader) for leader in leaders]
    leads = []
    for result, policy, leader in pairs:
        lead = result.compare(policy, leader)
        percent = profits[0]["profit"] / 100
        interval = np.array([lead.difference, lead.ci_low, lead.ci_high]) / percent
        row = dict(zip(["percent_ahead", "low", "high"], interval, strict=True))
        leads.append({"plant": name, "policy": policy, "against": leader, **row, "episodes": lead.episodes})
    return profits, leads


def trees(plants: dict[str, atogym.Instance]) -> pd.DataFrame:
    """What trees take off the bound, on the same samples."""
    rows = []
    for name, plant in plants.items():
        for branching in (None, TREE_BRANCHING):
            bound = atogym.upper_bound(plant, SEED, scenarios=256, branching=branching)
            rows.append({"plant": name, "branching": branching, "bound": bound.value, "stderr": bound.stderr})
    return pd.DataFrame(rows)


def training() -> pd.DataFrame:
    """CPU seconds of each default run on the `lead-times` preset, and until it has PPO's final profit."""
    curves = {}
    seconds = {}
    for algo in ("gradient", "ppo"):
        started = time.process_time()
        curves[algo] = train("lead-times", algo).curve
        seconds[algo] = time.process_time() - started
    goal = curves["ppo"]["validation_profit"].max()
    return pd.DataFrame(
        {
            "algo": algo,
            "validation_profit": curve["validation_profit"].max(),
            "seconds": seconds[algo],
            "seconds_to_ppo_profit": curve.loc[curve["validation_profit"] >= goal, "seconds"].min(),
        }
        for algo, curve in curves.items()
    )


def main(appliances: Path | None) -> None:
    plants = {name: atogym.load(HERE.parent / "tests" / "cases" / f"{name}.json") for name in CASES}
    compared = [compare(name, plant, RESOLVING) for name, plant in plants.items()]
    if appliances:
        compared.append(compare("appliances-lead", atogym.load(appliances), {}))
    publish("lead-times", pd.DataFrame([row for profits, _ in compared for row in profits]))
    publish("lead-times-paired", pd.DataFrame([row for _, leads in compared for row in leads]))
    publish("lead-times-training", training())
    publish("lead-times-trees", trees({name: plant for name, plant in plants.items() if "mixed" in name}))


if __name__ == "__main__":
    main(arguments(__doc__, appliances="The appliances plant with lead times.").appliances)
