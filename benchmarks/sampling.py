"""Which way of sampling gives the best plan for its size."""

import numpy as np
import pandas as pd

import atogym
from atogym.analysis import stability
from benchmarks._common import publish


def main() -> None:
    rows = []
    for preset in ("thesis-multistage", "thesis-two-stage", "seasonal"):
        plant = atogym.load(preset)
        best = stability(plant, sizes=[2048], samples=2, sampling="lhs").set_index("kind")["mean"]["independent"]
        for method in ("random", "lhs", "sobol", "reduction"):
            table = stability(plant, sizes=[32, 128], samples=12, sampling=method).query("kind == 'independent'")
            loss = 100 * (1 - table["mean"] / best)
            error = 100 * table["std"] / best / np.sqrt(12)
            rows.append(table[["scenarios"]].assign(plant=preset, sampling=method, percent_lost=loss, stderr=error))
    publish("sampling", pd.concat(rows).sort_values(["plant", "scenarios"]))


if __name__ == "__main__":
    main()
