"""The models that decide lots and set-ups: against published optima, an exact optimum, base stock and the bound.

    python -m benchmarks.lot_models [known] [tiny] [resolving] [bound] [seconds]

Rows are stored as they are found, and one that is stored is not found again. `seconds` wants a quiet machine.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import atogym
from atogym.policies import make_policy
from atogym.simulation import Episodes
from benchmarks._common import HERE, publish
from tests.mixed import oracle
from tests.mixed.plants import mixed_plant
from tests.mixed.test_mixed_plants import exact_profit
from tests.models.lots import classics

SETUP_PLANTS = ("setup-small-lost", "setup-small-backorders", "setup-mixed-lost")
BY_RULE = "multi-period:later_orders=rule,scenarios=128,rationing=true"
RESOLVERS = {"multistage": "highs", BY_RULE: "auto"}  # With the solver that each is timed on. Rules are slow on HiGHS.
TINY_SEEDS = range(1000, 1030)  # No setting was chosen on these plants,
SEED = 2028  # or on these episodes.
EPISODES = 32
MANY_EPISODES = 4000

Row = dict[str, Any]


def known(name: str) -> Row:
    plant, optimum = (classics.pp08a(), classics.PP08A_OPTIMUM) if name == "pp08a" else classics.known_demand()[name]
    costs = {lots: -atogym.plan(plant, "multi-period", "highs", lots=lots).objective for lots in ("auto", "heuristic")}
    return {"optimum": optimum, **costs}


def tiny(seed: str) -> Row:
    """Every figure is an exact expectation."""
    plant = mixed_plant(int(seed), {"lots", "setups", "machines"})
    policies = {spec: exact_profit(plant, spec) for spec in ("multistage", "multistage:lots=heuristic")}
    return {"optimum": oracle.optimum(plant)[1], "nothing": exact_profit(plant), **policies}


def resolving(case: str) -> Row:
    """The lead over base stock on the same episodes, in percent of its profit, with the standard error."""
    name, spec = case.split()
    plant = _plant(name)
    demand = plant.sample_demand(MANY_EPISODES, SEED)
    if name not in _base_stock:
        _base_stock[name] = _profits(plant, "base-stock", demand)
    base = _base_stock[name]
    lead = 100 * (_profits(plant, spec, demand[:EPISODES]) - base[:EPISODES]) / base.mean()
    return {"base_stock": base.mean(), "lead": lead.mean(), "stderr": lead.std(ddof=1) / np.sqrt(EPISODES)}


def bound(name: str) -> Row:
    plant = _plant(name)
    found = atogym.upper_bound(plant, precision=5e-3)
    return {"bound": found.value, "stderr": found.stderr, "kind": found.kind}


def seconds(case: str) -> Row:
    """A decision, over one episode, with the building of each period's model."""
    name, spec = case.split()
    plant = _plant(name)
    started = time.process_time()
    _profits(plant, spec, plant.sample_demand(1, SEED), solver=RESOLVERS[spec])
    return {"solver": RESOLVERS[spec], "seconds": (time.process_time() - started) / plant.horizon}


_base_stock: dict[str, Any] = {}


def _plant(name: str) -> atogym.Instance:
    return atogym.load(classics.CASES / f"{name}.json")


def _profits(plant: atogym.Instance, spec: str, demand: Any, **options: Any) -> Any:
    policy = make_policy(spec, plant, **options)
    episodes = Episodes(plant, demand, allocation=getattr(policy, "allocate", None))
    return sum(episodes.step(policy.act_batch(episodes.state.observation())).reward for _ in range(plant.horizon))


def fill(find: Callable[[str], Row], cases: Iterable[str]) -> None:
    name = f"lot-models-{find.__name__}"
    file = HERE / "results" / f"{name}.csv"
    rows = pd.read_csv(file, dtype={"case": str}).to_dict("records") if file.exists() else []
    for case in cases:
        if all(row["case"] != case for row in rows):
            rows.append({"case": case, **find(case)})
            publish(name, pd.DataFrame(rows))


def main() -> None:
    warnings.filterwarnings("ignore", "order_cost is never paid")
    pairs = [f"{name} {spec}" for spec, name in product(RESOLVERS, SETUP_PLANTS)]
    tables: dict[Callable[[str], Row], Iterable[str]] = {
        known: [*classics.known_demand(), "pp08a"],
        tiny: map(str, TINY_SEEDS),
        resolving: pairs,
        bound: SETUP_PLANTS,
        seconds: pairs,
    }
    for find, cases in tables.items():
        if find.__name__ in sys.argv[1:] or not sys.argv[1:]:
            fill(find, cases)


if __name__ == "__main__":
    main()
