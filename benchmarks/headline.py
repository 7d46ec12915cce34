"""The README's table and plot: `atogym bench` with no arguments, and how long that and starting up take."""

import subprocess
import sys
import tempfile
import time

import pandas as pd

from atogym.evaluation import Evaluation, plots
from benchmarks._common import FIGURES, publish


def _timed(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.check_output([sys.executable, *arguments])
    return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        seconds = _timed("-m", "atogym", "bench", "--out", out)
        result = Evaluation.load(out)
    publish("headline", result.summary)
    plots.ranking(result).savefig(FIGURES / "ranking.png", dpi=100)
    starts = {code: ["-c", code] for code in ("import gymnasium", "import atogym")}
    starts["atogym --help"] = ["-m", "atogym", "--help"]
    rows = [(name, min(_timed(*arguments) for _ in range(5))) for name, arguments in starts.items()]
    publish("commands", pd.DataFrame([*rows, ("atogym bench --out", seconds)], columns=["command", "seconds"]))


if __name__ == "__main__":
    main()
