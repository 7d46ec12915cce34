"""Base stock on bills of several levels: serial systems against their optima, and real chains against `mrp`."""

from pathlib import Path

import pandas as pd

import atogym
from benchmarks._classic_gaps import publish_gaps
from benchmarks._common import arguments, publish
from benchmarks._stored_rows import Row, stored_row

_CHAINS = ("chain-08", "chain-21")
_EPISODES = 1024
_MRP = [f"mrp:k={k}" for k in (-1, -0.5, -0.25, 0, 0.25, 0.5, 1, 2)]
_SOLVING = ("dldr", "continuation-value", "multi-period", "multistage")
_SOLVED_EPISODES = 16  # A model takes over a second for each episode of the larger chain.
_COLUMNS = ["policy", "episodes", "mean_profit", "stderr", "over_base_stock", "low", "high"]


def _against_base_stock(plant: atogym.Instance, base_stock: object, specs: list[str], episodes: int) -> Row:
    policies = {"base-stock": base_stock} | {spec: spec for spec in specs}
    result = atogym.evaluate(plant, policies, episodes, bound=False, errors="raise")
    profits = result.episodes.groupby("policy")["profit"]
    rows = {}
    for spec in policies:
        paired = [0.0] * 3 if spec == "base-stock" else result.compare(spec, "base-stock")[:3]
        rows[spec] = [episodes, profits.mean()[spec], profits.sem()[spec], *paired]
    return rows


def _bound(plant: atogym.Instance) -> Row:
    bound = atogym.upper_bound(plant)
    return {"mean_profit": bound.value, "stderr": bound.stderr}


def chain(path: Path, solving: tuple[str, ...] = _SOLVING) -> pd.DataFrame:
    """Each policy's profit, and its paired difference from base stock with the 95% interval."""
    plant = atogym.load(path)
    base_stock = atogym.policies.BaseStock(plant)
    rows = stored_row(f"{path.stem}-rules", _against_base_stock, plant, base_stock, _MRP, _EPISODES)
    for spec, episodes in {"gradient": _EPISODES, **dict.fromkeys(solving, _SOLVED_EPISODES)}.items():
        rows[spec] = stored_row(f"{path.stem}-{spec}", _against_base_stock, plant, base_stock, [spec], episodes)[spec]
    table = pd.DataFrame([[spec, *row] for spec, row in rows.items()], columns=_COLUMNS)
    bound = pd.DataFrame([{"policy": "bound"} | stored_row(f"{path.stem}-bound", _bound, plant)])
    return pd.concat([table, bound]).assign(plant=path.stem)[["plant", *_COLUMNS]]


def main() -> None:
    given = arguments(__doc__, chains="the folder with chain-08.json and chain-21.json")
    publish_gaps("serial", "base-stock")
    if given.chains:
        publish("chains", pd.concat(chain(given.chains / f"{name}.json") for name in _CHAINS))


if __name__ == "__main__":
    main()
