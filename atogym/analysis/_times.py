"""Solve time against horizon."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.errors import SolverError
from atogym._core.validation import array, whole
from atogym._io.spec_strings import split_spec
from atogym.instance import Source, load
from atogym.models import FORMULATIONS, plan

_MODELS = (*(f"multistage:branching=[4],formulation={form}" for form in FORMULATIONS), "multi-period", "ldr", "dldr")


def solve_times(
    instance: Source,
    models: Sequence[str] = _MODELS,
    *,
    horizons: Sequence[int] = (1, 2, 3, 4),
    solver: str = "auto",
    time_limit: float = 60.0,
    seed: int = 0,
) -> pd.DataFrame:
    """Time each model, given as ``name:key=value``, at each horizon. By default: the tree formulations, and the rules.

    The columns are `model`, `horizon`, `solver`, `seconds`, `objective` and `error`. A model that fails, or reaches
    the time limit, has its `error` and is not tried at longer horizons. Gurobi's licence forbids publishing its times.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    models, horizons
        The SPECs to time, and the numbers of periods to time each on.
    time_limit
        Seconds for one solve.
    seed, solver
        As in `atogym.plan`.
    """
    plant = load(instance)
    rows = []
    plants = [plant.replace(horizon=whole("horizons", each)) for each in sorted(array("horizons", horizons, ("n",)))]
    for model in ("recourse", "ldr"):
        plan("w-system", model, "structured", scenarios=4)  # So that no row pays for loading the compiled code.
    for spec in [models] if isinstance(models, str) else models:
        name, options = split_spec(spec)
        given: dict[str, Any] = {"solver": solver, "seed": seed, "time_limit": time_limit, **options}
        for each in plants:
            try:
                solved = plan(each, name, **given)
            except SolverError as error:
                rows.append((spec, each.horizon, "", np.nan, np.nan, str(error)))
                break
            rows.append((spec, each.horizon, solved.solver, solved.seconds, solved.objective, ""))
    return pd.DataFrame(rows, columns=["model", "horizon", "solver", "seconds", "objective", "error"])
