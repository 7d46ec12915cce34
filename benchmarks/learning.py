"""Learned against optimised policies: the figures of docs/learning.md.

    ATOGYM_THREADS=1 OMP_NUM_THREADS=1 python -m benchmarks.learning [APPLIANCES] [--plant NAME]... [--policy SPEC]...

Each run replaces its own rows of results/learning.csv. Training resumes from runs/learning/, so empty that folder to
train afresh. Times are processor seconds.
"""

import argparse
import time
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import atogym
from atogym.learning import train
from atogym.policies import make_policy
from benchmarks._common import HERE, publish

ROOT = HERE.parent
RESULTS = ROOT / "benchmarks/results/learning.csv"
RUNS = ROOT / "runs/learning"
PRESETS = ("thesis-multistage", "thesis-two-stage", "seasonal", "w-system")
CASES = ("beta-medium", "beta-low-margin", "beta-tight")
ALGORITHMS = ("ppo", "sac", "td3")
OPTIMISED = ("base-stock", "base-stock:rationing=false", "dldr", "safety-stock")
OFF_POLICY_PLANTS = ("thesis-multistage", "seasonal")
SEEDS = (0, 1, 2)
# No setting was chosen on this demand.
EPISODES = 2000
DEMAND_SEED = 2024
SCORES = ["solver", "episodes", "mean_profit", "percent_of_bound", "percent_low", "percent_high", "roi"]


def learned(name: str, plant: atogym.Instance, algo: str, seed: int) -> tuple[Any, dict[str, Any]]:
    out = RUNS / f"{name}-{algo}-{seed}.npz"
    done = train(plant, algo, seed=seed, out=out, resume=out.with_suffix(".checkpoint").exists())
    last = done.curve.iloc[-1]
    spent = {"preparation_seconds": last["seconds"], "environment_share": last["environment_seconds"] / last["seconds"]}
    print(f"{out.stem}: {last['seconds']:.0f} s", flush=True)
    return done.policy, {"policy": algo, "seed": seed, "steps": last["steps"], **spent}


def optimised(plant: atogym.Instance, spec: str) -> tuple[Any, dict[str, Any]]:
    """These solve once, at their first decision."""
    observation = gym.make("atogym/ATO-v0", instance=plant).reset(seed=0)[0]
    started = time.process_time()
    policy = make_policy(spec, plant)
    policy.act(observation)
    return policy, {"policy": spec, "preparation_seconds": time.process_time() - started}


def decision_seconds(plant: atogym.Instance, policy: Any) -> float:
    """The median for one observation at a time. In batches, all of these policies are many times faster."""
    env = gym.make("atogym/ATO-v0", instance=plant, rationing=policy.rationing)
    times = []
    for seed in range(20):
        observation = env.reset(seed=seed)[0]
        ended = False
        while not ended:
            started = time.perf_counter()
            action = policy.act(observation)
            times.append(time.perf_counter() - started)
            observation, _, ended, _, _ = env.step(action)
    return float(np.median(times))


def measure(name: str, plant: atogym.Instance, specs: list[str]) -> pd.DataFrame:
    bound = atogym.upper_bound(plant)
    prepared = []
    for spec in specs:
        prepared += [learned(name, plant, spec, s) for s in SEEDS] if spec in ALGORITHMS else [optimised(plant, spec)]
    players = {str(index): policy for index, (policy, _) in enumerate(prepared)}
    result = atogym.evaluate(plant, players, EPISODES, DEMAND_SEED, bound=bound)
    if result.errors:
        raise RuntimeError(result.errors)
    rows = [{"plant": name, **row, "decision_seconds": decision_seconds(plant, policy)} for policy, row in prepared]
    return pd.DataFrame(rows).join(result.summary[SCORES])


def markdown(results: pd.DataFrame) -> str:
    """One row for each plant and policy: the mean over seeds, and the range."""

    def shown(values: pd.Series, style: str, unit: str = "") -> str:
        return "-" if values.isna().all() else f"{values.mean():{style}}{unit}"

    lines = [
        "| plant | policy | % of bound | over seeds | ROI | training or solving | one decision |",
        "|---" * 7 + "|",
    ]
    for name, of_plant in results.groupby("plant", sort=False):
        groups = sorted(of_plant.groupby("policy"), key=lambda group: -group[1]["percent_of_bound"].mean())
        for index, (policy, rows) in enumerate(groups):
            share = rows["percent_of_bound"]
            cells = (
                name * (index == 0),
                f"**{policy}**" if policy in ALGORITHMS else policy,
                shown(share, ".1f"),
                f"{share.min():.1f} to {share.max():.1f}" * (len(rows) > 1),
                shown(rows["roi"], ".1%"),
                shown(rows["preparation_seconds"], ".0f" if policy in ALGORITHMS else ".1f", " s"),
                shown(rows["decision_seconds"] * 1e3, ".2f", " ms"),
            )
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("appliances", nargs="?", help="The appliances plant, which is not in the repository.")
    parser.add_argument("--plant", action="append", choices=(*PRESETS, *CASES, "appliances"))
    parser.add_argument("--policy", action="append", choices=(*ALGORITHMS, *OPTIMISED))
    arguments = parser.parse_args()
    sources = {name: name for name in PRESETS} | ({"appliances": arguments.appliances} if arguments.appliances else {})
    sources |= {name: ROOT / f"tests/cases/{name}.json" for name in CASES}
    if missing := set(arguments.plant or ()) - sources.keys():
        parser.error(f"give the path of {missing.pop()}")
    results = pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=["plant", "policy"])
    order = [*PRESETS, "appliances", *CASES]
    for name in arguments.plant or sources:
        suited = (*ALGORITHMS[: 3 if name in OFF_POLICY_PLANTS else 1], *OPTIMISED[: 2 if name in CASES else None])
        if specs := [spec for spec in arguments.policy or suited if spec in suited]:
            table = measure(name, atogym.load(sources[name]), specs)
            kept = results[~(results["plant"].eq(name) & results["policy"].isin(specs))]
            results = pd.concat([kept, table]) if len(kept) else table
            results = results.sort_values("plant", key=lambda names: names.map(order.index), kind="stable")
            publish("learning", results)
    print(markdown(pd.read_csv(RESULTS)))


if __name__ == "__main__":
    main()
