"""Time and memory as the models grow, and where `auto` changes solver. Run it on an idle machine."""

import sys
from functools import partial
from typing import Any
from unittest import mock

import pandas as pd

import atogym
from atogym.analysis import solve_times
from atogym.models import FORMULATIONS
from benchmarks._common import publish, run_python

SMALL = atogym.load("thesis-multistage")
LARGE = atogym.load("thesis-two-stage")


def _of_size(products: int) -> atogym.Instance:
    return atogym.generate({"n_items": products, "n_components": products * 3 // 2, "perc_inventory": 0.05}, horizon=4)


# Each is measured at a size, and at ten times that.
WORK: dict[str, tuple[int, Any]] = {
    "scenarios of recourse, 35 x 50": (500, lambda n: partial(atogym.plan, LARGE, "recourse", scenarios=n)),
    "paths of multi-period, 10 x 30": (200, lambda n: partial(atogym.plan, SMALL, "multi-period", scenarios=n)),
    "scenarios of the bound, 10 x 30": (256, lambda n: partial(atogym.plan, SMALL, scenarios=n, tune=False)),
    "products of the bound": (200, lambda n: partial(atogym.plan, _of_size(n), scenarios=64, tune=False)),
}


def _seconds(name: str, size: int, solver: str) -> float:
    atogym.plan("w-system", "recourse", solver)  # Loads the compiled code.
    return WORK[name][1](size)(solver=solver).seconds


def _growth(name: str, solver: str) -> dict[str, Any]:
    """Each size has a process of its own, for its own peak memory."""
    size = WORK[name][0]
    small, large = (run_python("-m", "benchmarks.scaling", name, str(n), solver) for n in (size, 10 * size))
    row = {"work": name, "size": size, "solver": solver, "seconds": float(small.output), "peak_mb": small.peak_mb}
    return row | {
        "time_ratio": float(large.output) / float(small.output),
        "memory_ratio": large.peak_mb / small.peak_mb,
    }


def _crossover() -> pd.DataFrame:
    """Both exact free solvers around the size at which `auto` changes between them, as it does without Gurobi."""
    rows = []
    for model, sizes in (("recourse", (4, 16, 32, 64)), ("multi-period", (2, 4, 8, 16)), ("ldr", (2, 4, 8, 16))):
        for scenarios in sizes:
            solve = partial(atogym.plan, SMALL, model, scenarios=scenarios)
            seconds = {solver: min(solve(solver).seconds for _ in range(3)) for solver in ("highs", "structured")}
            with mock.patch("atogym.solvers._external.gurobi.licence", lambda: (0, "Gurobi is left out of this run")):
                chosen = solve().solver
            row = {"model": model, "scenarios": scenarios, **seconds, "auto": chosen}
            rows.append(row | {"over_best": seconds[chosen] / min(seconds.values())})
    return pd.DataFrame(rows)


def main() -> None:
    rows = [_growth(name, "first-order") for name in WORK]
    publish("scaling", pd.DataFrame(rows + [_growth(name, "structured") for name in list(WORK)[:3]]))
    publish("crossover", _crossover())
    trees = [f"multistage:branching=[4],formulation={form}" for form in FORMULATIONS]
    times = [
        solve_times(SMALL, trees, horizons=[2, 3, 4], solver="highs", time_limit=20),
        solve_times(SMALL, [trees[0], "multi-period", "ldr", "dldr"], horizons=[2, 3, 4, 5], solver="structured"),
    ]
    publish("horizons", pd.concat(times))


if __name__ == "__main__":
    if sys.argv[1:]:
        print(_seconds(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
    else:
        main()
