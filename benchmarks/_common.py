"""What the runners share."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from atogym._io.files import write_atomically
from atogym.evaluation import run_study

HERE = Path(__file__).parent
FIGURES = HERE.parent / "docs" / "figures"


def arguments(description: str | None, **paths: str) -> argparse.Namespace:
    """The runner's command line: `--jobs`, and an optional path for each keyword."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=1)
    for name, meaning in paths.items():
        parser.add_argument(f"--{name}", type=Path, help=meaning)
    return parser.parse_args()


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def run_python(*arguments: str, folder: Path | None = None) -> Run:
    """Run Python in a process of its own, for its whole time and its own peak memory."""
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True, cwd=folder) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"python {' '.join(arguments)} failed.")
    return Run(time.perf_counter() - started, usage.ru_maxrss / 1024, output)


def study(name: str, jobs: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run or resume studies/NAME.toml in runs/NAME. Returns its results and its episodes."""
    out = HERE.parent / "runs" / name
    results = run_study(HERE / "studies" / f"{name}.toml", out, jobs=jobs, progress=True)
    if (failed := results[results["error"].fillna("") != ""]).size:
        raise SystemExit(f"{name}: {len(failed)} results failed; the first with {failed['error'].iloc[0]}")
    return results, pd.read_csv(out / "episodes.csv")


def publish(name: str, table: pd.DataFrame, is_printed: bool = True) -> None:
    """Print a table, and write it to results/NAME.csv. Gurobi's licence forbids publishing its times."""
    table = table.copy()
    if "solver" in table:
        times = [column for column in table if "seconds" in column]
        table.loc[table["solver"].fillna("").str.contains("gurobi"), times] = None
    write_atomically(HERE / "results" / f"{name}.csv", table.to_csv(index=False, float_format="%.6g"))
    if is_printed:
        print(f"\n{name}\n{table.to_string(index=False, float_format='{:,.3f}'.format)}", flush=True)
