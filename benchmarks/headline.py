"""The README's table and plot: `atogym bench` with no arguments, and how long the everyday work takes."""

import subprocess
import sys
import tempfile
import time
import timeit

import gymnasium as gym
import pandas as pd

import atogym
from atogym.evaluation import Evaluation, plots
from benchmarks._common import FIGURES, publish


def _timed(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.check_output([sys.executable, *arguments])
    return time.perf_counter() - started


def _environment_rows(episodes: int = 400) -> list[tuple[str, float]]:
    """Each is the best of five trials."""
    plant = atogym.load("thesis-multistage")
    env = gym.make("atogym/ATO-v0").unwrapped
    order = plant.bom @ plant.mean_demand[0] * 0.8
    trials = [0.0] * 5
    for trial in range(len(trials)):
        for episode in range(episodes):
            env.reset(seed=episode)
            trials[trial] += timeit.timeit(lambda: env.step(order), number=plant.horizon)
    envs = gym.make_vec("atogym/ATO-v0", 1024)
    reset = min(timeit.repeat(lambda: envs.reset(seed=0), number=1))
    return [("a single environment's step", min(trials) / episodes / plant.horizon), ("a seeded reset of 1,024", reset)]


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        seconds = _timed("-m", "atogym", "bench", "--out", out)
        result = Evaluation.load(out)
    publish("headline", result.summary)
    plots.ranking(result).savefig(FIGURES / "ranking.png", dpi=100)
    starts = {code: ["-c", code] for code in ("import gymnasium", "import atogym")}
    starts["atogym --help"] = ["-m", "atogym", "--help"]
    rows = [(name, min(_timed(*arguments) for _ in range(5))) for name, arguments in starts.items()]
    rows += [
        ("atogym bench --out", seconds),
        ("atogym bench lead-times", _timed("-m", "atogym", "bench", "lead-times")),
    ]
    publish("commands", pd.DataFrame(rows + _environment_rows(), columns=["command", "seconds"]))


if __name__ == "__main__":
    main()
