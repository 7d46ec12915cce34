"""Base stock and `gradient` with whole units, lots and set-ups, against exact optima and reference rules."""

import pandas as pd

import atogym
from benchmarks._classic_gaps import publish_gaps
from benchmarks._common import HERE, arguments, publish
from benchmarks._stored_rows import Row, stored_row
from tests.mixed import oracle
from tests.mixed.plants import mixed_plant
from tests.mixed.test_mixed_plants import exact_profit

# What a separate implementation earned, to within 0.7%: a tuned (s, S) rule, and a network on top of it.
_REFERENCE = {
    "setup-small-lost": {"base-stock": 78_700, "gradient": 81_100},
    "setup-small-backorders": {"base-stock": 11_390, "gradient": 11_860},
    "setup-mixed-lost": {"base-stock": 293_900, "gradient": 298_000},
}
_EPISODES = 8192
_TINY_SEEDS = range(1000, 1040)  # No test uses these, and nothing was tuned on them.


def setup_plant(name: str, policy: str) -> Row:
    plant = atogym.load(HERE.parent / "tests" / "cases" / f"{name}.json")
    profits = atogym.evaluate(plant, [policy], _EPISODES, bound=False, errors="raise").episodes["profit"]
    reference = _REFERENCE[name][policy]
    found = {"mean_profit": profits.mean(), "stderr": profits.sem(), "reference": reference}
    return {"plant": name, "policy": policy, **found, "percent": 100 * profits.mean() / reference}


def tiny_plant(seed: int) -> Row:
    """Exact expected profits. The gap is in percent of the optimum's size."""
    plant = mixed_plant(seed, {"lots", "setups", "machines"})
    optimum = oracle.optimum(plant)[1]
    profit = exact_profit(plant, "base-stock")
    gap = 100 * (optimum - profit) / max(abs(optimum), 1e-6)
    return {"seed": seed, "optimum": optimum, "base_stock": profit, "nothing": exact_profit(plant), "gap": gap}


def main() -> None:
    arguments(__doc__)
    tiny = pd.DataFrame(stored_row(f"tiny-lots-{seed}", tiny_plant, seed) for seed in _TINY_SEEDS)
    publish("tiny-lots", tiny)
    print(tiny["gap"].describe().round(2))
    pairs = [(name, policy) for name, policies in _REFERENCE.items() for policy in policies]
    publish("setup-plants", pd.DataFrame(stored_row("-".join(pair), setup_plant, *pair) for pair in pairs))
    publish_gaps("setup-costs", "base-stock")
    publish_gaps("joint-orders", "base-stock", "gradient")
    publish_gaps("small-ato", "base-stock", "gradient")


if __name__ == "__main__":
    main()
