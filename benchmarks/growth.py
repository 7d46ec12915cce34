"""Time and memory of a plant with levels, at a usual size and at ten times its levels, components or periods."""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import atogym
from benchmarks._common import publish

USUAL = {"levels": 3, "width": 10, "periods": 12}
_INPUTS = 2  # Of each component that is made, and so of the products too.
_EPISODES = 256


def layered(levels: int, width: int, periods: int) -> atogym.Instance:
    """`width` components on each level, and as many products. Only the lowest level has a lead time.

    So more levels bring more components, but no longer a pipeline.
    """
    shares = sum(np.roll(np.eye(width), step, axis=0) for step in range(_INPUTS)) / _INPUTS
    count = levels * width
    return atogym.Instance(
        bom=np.vstack([np.zeros((count - width, width)), shares]),
        component_bom=np.kron(np.eye(levels, k=1), shares),
        cost=30 / levels,
        holding_cost=np.repeat(np.arange(1, levels + 1) / levels, width),
        lead_time=np.repeat(np.arange(levels) == 0, width) * 2,
        price=np.linspace(45, 60, width),
        demand={"kind": "gamma", "mean": 100, "std": 40},
        horizon=periods,
    )


WORK: dict[str, Callable[[atogym.Instance], Any]] = {
    "playing mrp": partial(atogym.evaluate, policies=["mrp"], episodes=_EPISODES, bound=False),
    "fitting base stock": atogym.plan,
}


def _measured(work: str, sizes: dict[str, int]) -> tuple[float, float]:
    """CPU seconds, and the peak of the megabytes that Python and NumPy allocate."""
    started = time.process_time()
    WORK[work](layered(**sizes))
    seconds = time.process_time() - started
    tracemalloc.start()
    WORK[work](layered(**sizes))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    rows = []
    for work in WORK:
        WORK[work](layered(**USUAL))  # Loads the compiled code.
        seconds, megabytes = _measured(work, USUAL)
        for grown, size in USUAL.items():
            large_seconds, large_megabytes = _measured(work, USUAL | {grown: 10 * size})
            row = {"work": work, "ten_times": grown, "seconds": seconds, "megabytes": megabytes}
            rows.append(row | {"time_ratio": large_seconds / seconds, "memory_ratio": large_megabytes / megabytes})
            print(rows[-1], file=sys.stderr)
    publish("growth", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
