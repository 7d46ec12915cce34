"""The time and memory of `atogym plan` on a large bill of several levels, as it is and with lots and set-ups."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import atogym
from benchmarks._common import arguments, publish, run_python

_MINIMUM = 1.5  # Periods of a component's mean use.
_COVER = 3.0  # Periods that an economic order lasts, from which each set-up cost follows.


def with_lots(plant: atogym.Instance) -> atogym.Instance:
    """Every component gets a set-up cost, and every other one a minimum."""
    use = plant.requirements_of(plant.mean_demand.mean(axis=0))
    has_minimum = np.arange(len(use)) % 2 == 0
    setup_cost = _COVER**2 * plant.holding_cost.mean(axis=0) * use / 2
    return plant.replace(min_order=np.ceil(_MINIMUM * use) * has_minimum, setup_cost=setup_cost)


def main() -> None:
    given = arguments(__doc__, chain="chain-35.json")
    if not given.chain:
        raise SystemExit("Name the plant with --chain.")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        in_lots = Path(folder) / "lots.json"
        with_lots(atogym.load(given.chain)).save(in_lots)
        run_python("-m", "atogym", "plan", "lot-sizing")  # Compiles the loops.
        for name, path in {"as it is": given.chain, "with lots and set-ups": in_lots}.items():
            run = run_python("-m", "atogym", "plan", str(path))
            rows.append((name, run.seconds, run.peak_mb))
    publish("large-bill", pd.DataFrame(rows, columns=["plant", "seconds", "peak_mb"]))


if __name__ == "__main__":
    main()
