"""The upper bound on each of the first twelve tasks of the `ato` suite, at the effort that the suite gives it.

    python -m benchmarks.bounds [TASK:EFFORT ...]

Each row is stored as it is found, and one that is stored is not found again.
"""

import sys
import time

import pandas as pd

import atogym
from benchmarks._common import HERE, publish

PRECISION = 3e-3
EFFORTS = {
    "intermittent": 2,
    "shared-part": 4,
    "bundle": 8,
    "dependent": 4,
    "long-lead-times": 4,
    "lots": 4,
    "peak": 1,
    "tight-capacity": 1,
    "backorders": 1,
    "lead-times": 1,
    "seasons": 1,
    "large": 1,
}


def main() -> None:
    file = HERE / "results" / "bounds.csv"
    rows = pd.read_csv(file).to_dict("records") if file.exists() else []
    asked = [(task, int(effort)) for task, _, effort in (each.partition(":") for each in sys.argv[1:])]
    for task, effort in asked or EFFORTS.items():
        if any((row["task"], row["effort"]) == (task, effort) for row in rows):
            continue
        started = time.process_time()
        bound = atogym.upper_bound(f"ato/{task}", precision=PRECISION, effort=effort)
        row = {"task": task, "effort": effort, "kind": bound.kind, "bound": bound.value, "stderr": bound.stderr}
        rows.append(row)
        publish("bounds", pd.DataFrame(rows))
        print(f"{time.process_time() - started:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
