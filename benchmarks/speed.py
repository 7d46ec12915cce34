"""The solvers written here, as ratios to HiGHS in the same run."""

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import pandas as pd

import atogym
from atogym.models import Plan
from atogym.solvers._external.highs import Highs
from benchmarks._common import publish

SMALL = atogym.load("thesis-multistage")
LARGE = atogym.load("thesis-two-stage")
WORK: list[tuple[str, atogym.Instance, str, dict[str, Any]]] = [
    ("recourse, 35 x 50, 500 scenarios", LARGE, "recourse", {"scenarios": 500}),
    ("ldr, the same", LARGE, "ldr", {"scenarios": 500}),
    ("dldr, the same", LARGE, "dldr", {"scenarios": 500}),
    ("tree [30, 10, 5], 10 x 30", SMALL.replace(horizon=3), "multistage", {"branching": [30, 10, 5]}),
    ("500 paths of five periods, 10 x 30", SMALL, "multi-period", {"scenarios": 500}),
    ("multistage dldr, 200 paths of five periods", SMALL, "dldr", {"scenarios": 200}),
    ("the bound, 256 scenarios a period", SMALL, "base-stock", {"scenarios": 256, "tune": False}),
]
AGREEMENT = {"structured": 1e-5, "first-order": 5e-4}  # Of the objectives with HiGHS', or the run fails.


def _median_of_three(solve: Callable[..., Plan], solver: str) -> Plan:
    return sorted((solve(solver=solver) for _ in range(3)), key=lambda plan: plan.seconds)[1]


def _model_rows(name: str, solve: Callable[..., Plan], ours: list[Plan]) -> list[dict[str, Any]]:
    """Against HiGHS' interior point, which beats its simplex on all these models."""
    with mock.patch("atogym.solvers._session.Highs", partial(Highs, method="ipm")):
        theirs = solve(solver="highs")
    rows = []
    for plan in ours:
        if (difference := abs(theirs.objective / plan.objective - 1)) > AGREEMENT[plan.solver]:
            raise SystemExit(f"{name}: the objectives differ by {difference:.1e}")
        row = {"work": name, "solver": plan.solver, "seconds": plan.seconds, "highs_seconds": theirs.seconds}
        rows.append(row | {"ratio": theirs.seconds / plan.seconds, "objective_difference": difference})
    return rows


def main() -> None:
    measured = []
    for name, plant, model, options in WORK:
        solve = partial(atogym.plan, plant, model, **options)
        solvers = ["structured"] if "ldr" in model else AGREEMENT
        measured.append((name, solve, [_median_of_three(solve, solver) for solver in solvers]))
    print("Now HiGHS, which uses one core.", flush=True)
    publish("speed", pd.DataFrame([row for each in measured for row in _model_rows(*each)]))


if __name__ == "__main__":
    main()
