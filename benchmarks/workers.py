"""How a study scales: two workers against one thread, and memory against the cells already done.

Run ``python -m benchmarks.workers`` on an idle machine. It takes about two minutes, and writes results/workers.csv.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
import tomli_w

import atogym
from atogym.evaluation import load_study
from benchmarks._common import publish

PLANT = "thesis-multistage"
WORK = 60  # Seconds on one thread. The episodes are chosen to fill them.

# No row runs on Gurobi, whose licence restricts publishing its times.
SPEED: dict[str, Any] = {
    "seeds": list(range(24)),
    "bound": False,
    "solver": "structured",
    "policies": ["multi-period"],
    "plants": [{"name": "thesis", "instance": PLANT}],
}
# Each piece is 0.5 MB, so keeping them would show as 150 MB.
MEMORY: dict[str, Any] = {
    "episodes": 2000,
    "seeds": list(range(300)),
    "bound": False,
    "policies": ["safety-stock"],
    "plants": [{"name": "w", "instance": "w-system"}],
}


def start(study: dict[str, Any], folder: Path, jobs: int) -> psutil.Popen:
    folder.mkdir()
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    command = [sys.executable, "-m", "atogym", "study", "study.toml", "--out", "out", "--jobs", str(jobs)]
    return psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)


def finish(process: psutil.Popen) -> None:
    if process.wait():
        raise SystemExit("The study failed.")


def seconds(study: dict[str, Any], folder: Path, jobs: int) -> float:
    """The whole command, with the start of its workers and its report."""
    started = time.perf_counter()
    finish(start(study, folder, jobs))
    return time.perf_counter() - started


def speed(scratch: Path) -> list[dict[str, Any]]:
    seconds(SPEED | {"episodes": 4, "seeds": [0, 1]}, scratch / "trial", 1)  # Its first cell fills Numba's cache.
    each = load_study(scratch / "trial/out")["seconds_per_decision"].iloc[-1] * atogym.load(PLANT).horizon
    study = SPEED | {"episodes": max(round(WORK / each / len(SPEED["seeds"])), 2)}
    taken = {jobs: seconds(study, scratch / f"jobs-{jobs}", jobs) for jobs in (1, 2)}
    if len({(scratch / f"jobs-{jobs}/out/episodes.csv").read_bytes() for jobs in taken}) > 1:
        raise SystemExit("The results depend on the number of workers.")
    rows = [
        {"measure": "seconds", "workers": jobs, "cells": len(SPEED["seeds"]), "value": s} for jobs, s in taken.items()
    ]
    return [*rows, rows[-1] | {"measure": "speed-up", "value": taken[1] / taken[2]}]


def memory(scratch: Path) -> list[dict[str, Any]]:
    """The resident memory of the command and its workers, as each fifth of the cells is done."""
    process = start(MEMORY, scratch / "memory", 2)
    cells = len(MEMORY["seeds"])
    marks = [cells * fifth // 5 - 10 for fifth in range(1, 6)]
    rows = []
    while marks and process.poll() is None:
        done = len(list((scratch / "memory/out/pieces").glob("*.npz")))
        if done >= marks[0]:
            with suppress(psutil.NoSuchProcess):
                size = sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
                rows.append({"measure": "megabytes", "workers": 2, "cells": done, "value": size / 1e6})
            del marks[0]
        time.sleep(0.01)
    finish(process)
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        publish("workers", pd.DataFrame(speed(Path(scratch)) + memory(Path(scratch))).round(2))


if __name__ == "__main__":
    main()
